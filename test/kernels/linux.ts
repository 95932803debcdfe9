// The Linux calls that the simulated kernels are built on.

import { dlopen, toArrayBuffer } from "bun:ffi";
import { fstatSync, readFileSync, readlinkSync } from "node:fs";
import { constants } from "node:os";

const int = (...args) => ({ args, returns: "i32" });
// By what this process has loaded, since a machine may have both.
const isMusl = readFileSync("/proc/self/maps", "latin1").includes("musl");

export const LIBC = isMusl ? "libc.so" : "libc.so.6";

export const libc = dlopen(LIBC, {
  __errno_location: { args: [], returns: "ptr" },
  dlsym: { args: ["ptr", "ptr"], returns: "ptr" },
  bind: int("i32", "ptr", "u32"),
  clock_gettime: int("i32", "ptr"),
  close: int("i32"),
  epoll_create1: int("i32"),
  epoll_ctl: int("i32", "i32", "i32", "ptr"),
  epoll_wait: int("i32", "ptr", "i32", "i32"),
  eventfd: int("u32", "i32"),
  fcntl: int("i32", "i32", "i64"),
  getsockopt: int("i32", "i32", "i32", "ptr", "ptr"),
  inotify_add_watch: int("i32", "ptr", "u32"),
  inotify_init1: int("i32"),
  inotify_rm_watch: int("i32", "i32"),
  ioctl: int("i32", "u64", "ptr"),
  kill: int("i32", "i32"),
  lseek: { args: ["i32", "i64", "i32"], returns: "i64" },
  poll: int("ptr", "u64", "i32"),
  pread: int("i32", "ptr", "u64", "i64"),
  read: int("i32", "ptr", "u64"),
  sigaction: int("i32", "ptr", "ptr"),
  socket: int("i32", "i32", "i32"),
  syscall: int("i64", "i64", "i64"),
  timerfd_create: int("i32", "i32"),
  timerfd_settime: int("i32", "i32", "ptr", "ptr"),
  write: int("i32", "ptr", "u64"),
}).symbols;

export const CLOEXEC = 0x80000;
export const NONBLOCK = 0x800;
/** poll() and epoll share these bits. */
export const POLL = { IN: 0x1, PRI: 0x2, OUT: 0x4, ERR: 0x8, HUP: 0x10, RDHUP: 0x2000, EDGE: 0x80000000 };

export const ERRNO = constants.errno;
/** This thread's errno, at index 0. */
export const errno = new Int32Array(toArrayBuffer(libc.__errno_location(), 0, 4));

/** An error that the kernel reports to its caller. Anything else that is thrown is a fault in the simulation. */
export class Refusal {
  constructor(code) {
    this.errno = ERRNO[code] ?? code;
  }
}

export const CLOCK = { REALTIME: 0, MONOTONIC: 1 };
const timespec = new BigInt64Array(2);

/** In nanoseconds. A test's fake timers stop JavaScript's clocks, and no kernel's. */
export function readClock(clock = CLOCK.MONOTONIC) {
  libc.clock_gettime(clock, timespec);
  return Number(timespec[0]) * 1e9 + Number(timespec[1]);
}

export const cString = (text) => Buffer.from(`${text}\0`, "latin1");

const closeAddress = libc.dlsym(null, cString("close"));

/** A descriptor of the kernel's own, which is also closed if its thread is terminated. */
export class Owned {
  #guard;

  /** A real kevent needs no descriptors, so running out of them shows as running out of memory. */
  constructor(fd) {
    if (fd < 0) throw new Refusal("ENOMEM");
    this.fd = fd;
    // The number poses as the address of a buffer whose deallocator is close(). The buffer is never read.
    this.#guard = toArrayBuffer(fd, 0, 1, closeAddress);
  }

  close() {
    this.#guard.transfer(0);
  }
}

const pollfd = new Int32Array(2);

/** The poll() bits that hold now. */
export function pollNow(fd, wanted) {
  pollfd[0] = fd;
  pollfd[1] = wanted;
  while (libc.poll(pollfd, 1, 0) < 0 && errno[0] === ERRNO.EINTR);
  return pollfd[1] >>> 16;
}

/** What the descriptor was opened as, one character for each byte: a path, or such as "pipe:[1]". */
export function nameOf(fd) {
  try {
    return Buffer.from(readlinkSync(`/proc/self/fd/${fd}`, "buffer")).toString("latin1");
  } catch (error) {
    if (error.code === "ENAMETOOLONG") return "/";
    throw error;
  }
}

const F_GETFD = 1;
const F_SETSIG = 10;
const F_GETSIG = 11;
let lastMark = 0;

export const isOpen = (fd) => libc.fcntl(fd, F_GETFD, 0) >= 0;

/**
 * What a descriptor stands for, held without a reference, which would keep a pipe from closing.
 *
 * The inode cannot tell a file from the same one opened again, so the open file is marked too. The mark is its
 * F_SETSIG number, which does nothing without O_ASYNC.
 */
export class OpenFile {
  #mark;

  constructor(fd) {
    if (libc.fcntl(fd, F_GETSIG, 0) === 0) libc.fcntl(fd, F_SETSIG, 1 + (lastMark++ % 64));
    this.#mark = libc.fcntl(fd, F_GETSIG, 0);
    this.fd = fd;
    this.first = fstatSync(fd);
  }

  /** Undefined once the descriptor has been closed, even if its number is in use again. */
  stat() {
    if (libc.fcntl(this.fd, F_GETSIG, 0) !== this.#mark || !isOpen(this.fd)) return undefined;
    const now = fstatSync(this.fd);
    return now.dev === this.first.dev && now.ino === this.first.ino ? now : undefined;
  }
}
