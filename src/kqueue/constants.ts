// These have the same values on every system: macOS's, where it has one. The native backend translates where FreeBSD differs.

/** `ident` is a descriptor with something to read. `data` is the byte count, or a listening socket's backlog. */
export const EVFILT_READ = -1;
/** `ident` is a descriptor that can be written. `data` is the room left. */
export const EVFILT_WRITE = -2;
/** `ident` is the descriptor of a file or folder. `fflags` picks the changes to report. */
export const EVFILT_VNODE = -4;
/** `ident` is a process id. `fflags` picks what to report. */
export const EVFILT_PROC = -5;
/** `ident` is a signal's number. `data` counts deliveries. */
export const EVFILT_SIGNAL = -6;
/** `ident` is any number. `data` is the period going in, and the periods elapsed coming out. */
export const EVFILT_TIMER = -7;
/** `ident` is any number. Fired by a change that carries `NOTE_TRIGGER`. */
export const EVFILT_USER = -10;

/** Adds a registration, or modifies the one that is there. */
export const EV_ADD = 0x1;
/** Removes a registration. */
export const EV_DELETE = 0x2;
/** Lets a disabled registration report again. */
export const EV_ENABLE = 0x4;
/** Silences a registration. It goes on gathering state. */
export const EV_DISABLE = 0x8;
/** Deletes the registration when it has reported once. */
export const EV_ONESHOT = 0x10;
/** Resets the state after each report, which makes it edge-triggered. */
export const EV_CLEAR = 0x20;
/** Answers the change with an `EV_ERROR` entry, whose `data` is 0 on success. */
export const EV_RECEIPT = 0x40;
/** Disables the registration after each report. */
export const EV_DISPATCH = 0x80;
/** Returned: the entry answers a change, and `data` is its errno. */
export const EV_ERROR = 0x4000;
/** Returned: the other end has closed, or the process has ended. */
export const EV_EOF = 0x8000;

/** Read, write: wait until there are `data` bytes. */
export const NOTE_LOWAT = 0x1;

/** Vnode: one of the file's names was unlinked. */
export const NOTE_DELETE = 0x1;
/** Vnode: the file was written, or the folder's entries changed. */
export const NOTE_WRITE = 0x2;
/** Vnode: the file grew. */
export const NOTE_EXTEND = 0x4;
/** Vnode: the attributes changed, or the file was truncated. */
export const NOTE_ATTRIB = 0x8;
/** Vnode: the link count changed. */
export const NOTE_LINK = 0x10;
/** Vnode: the file was renamed. */
export const NOTE_RENAME = 0x20;
/** Vnode: access was revoked, or the filesystem was unmounted. */
export const NOTE_REVOKE = 0x40;
/** Vnode: a descriptor that was open for writing was closed. Linux and FreeBSD only. */
export const NOTE_CLOSE_WRITE = 0x200;

/** Process: it ended. */
export const NOTE_EXIT = 0x80000000;
/** Process: it made a child. */
export const NOTE_FORK = 0x40000000;
/** Process: it ran another program. */
export const NOTE_EXEC = 0x20000000;
/** Process: it was sent a signal. macOS only. */
export const NOTE_SIGNAL = 0x08000000;
/** Process: ask for the wait status with `NOTE_EXIT`. Set in the event when `data` holds it. */
export const NOTE_EXITSTATUS = 0x04000000;

/** Timer: `data` is in seconds. */
export const NOTE_SECONDS = 0x1;
/** Timer: `data` is in milliseconds, which is the default. */
export const NOTE_MSECONDS = 0x0;
/** Timer: `data` is in microseconds. */
export const NOTE_USECONDS = 0x2;
/** Timer: `data` is in nanoseconds. */
export const NOTE_NSECONDS = 0x4;
/** Timer: `data` counts from the Unix epoch, and the timer fires once. */
export const NOTE_ABSOLUTE = 0x8;
/** Timer: FreeBSD's name for `NOTE_ABSOLUTE`. */
export const NOTE_ABSTIME = 0x8;

/** User: leave the stored bits alone. */
export const NOTE_FFNOP = 0x0;
/** User: AND the stored bits with those given. */
export const NOTE_FFAND = 0x40000000;
/** User: OR the stored bits with those given. */
export const NOTE_FFOR = 0x80000000;
/** User: replace the stored bits with those given. */
export const NOTE_FFCOPY = 0xc0000000;
/** User: the mask of the four operations. */
export const NOTE_FFCTRLMASK = 0xc0000000;
/** User: the mask of the 24 stored bits. */
export const NOTE_FFLAGSMASK = 0x00ffffff;
/** User: fire the event. */
export const NOTE_TRIGGER = 0x01000000;
