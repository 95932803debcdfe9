import "./unsupported.cjs";

// Imports are linked before any module runs, so a name that is missing here would give a SyntaxError instead.
// biome-ignore format: a list of names
export let EVFILT_PROC, EVFILT_READ, EVFILT_SIGNAL, EVFILT_TIMER, EVFILT_USER, EVFILT_VNODE, EVFILT_WRITE, EV_ADD,
  EV_CLEAR, EV_DELETE, EV_DISABLE, EV_DISPATCH, EV_ENABLE, EV_EOF, EV_ERROR, EV_ONESHOT, EV_RECEIPT, KQueue,
  NOTE_ABSOLUTE, NOTE_ABSTIME, NOTE_ATTRIB, NOTE_CLOSE_WRITE, NOTE_DELETE, NOTE_EXEC, NOTE_EXIT, NOTE_EXITSTATUS,
  NOTE_EXTEND, NOTE_FFAND, NOTE_FFCOPY, NOTE_FFCTRLMASK, NOTE_FFLAGSMASK, NOTE_FFNOP, NOTE_FFOR, NOTE_FORK, NOTE_LINK,
  NOTE_LOWAT, NOTE_MSECONDS, NOTE_NSECONDS, NOTE_RENAME, NOTE_REVOKE, NOTE_SECONDS, NOTE_SIGNAL, NOTE_TRIGGER,
  NOTE_USECONDS, NOTE_WRITE, accumulator, merge, pathBytes, proc, pushTo, readable, signals, tail, tailAll, timer,
  vnode, watch, writable;
