// What each call can fail with, by the manuals of Linux, macOS and FreeBSD.
//
// Two kinds are left out. EBADF, EFAULT and EINVAL are for wrong arguments. ENOENT, ESRCH, EAGAIN from an empty queue
// and their like are answers about the system, which other tests get from real files and processes.

const DESCRIPTOR = ["EMFILE", "ENFILE", "ENOMEM"];
// The manuals leave out that on FUSE and NFS any call on a file can be interrupted.
const STAT = ["EIO", "ENOMEM", "EOVERFLOW", "EACCES", "EINTR"];
const OPEN = [...DESCRIPTOR, "EIO", "EACCES", "EPERM", "EINTR"];
const READ = ["EIO", "ENOMEM", "EINTR"];
const WRITE = ["EIO", "ENOSPC", "EDQUOT", "EINTR"];

export const ERRORS = {
  access: STAT,
  close: ["EIO", "EINTR"],
  dup: ["EMFILE"],
  epoll_create1: DESCRIPTOR,
  epoll_ctl: ["ENOMEM", "ENOSPC"],
  epoll_wait: ["EINTR"],
  eventfd: [...DESCRIPTOR, "ENODEV"],
  fstat: ["EIO", "ENOMEM", "EOVERFLOW", "EINTR"],
  fsync: WRITE,
  getdents64: READ,
  getsockopt: ["ENOBUFS"],
  inotify_add_watch: ["ENOSPC", "ENOMEM", "EACCES"],
  inotify_init1: DESCRIPTOR,
  "kevent, adding": ["ENOMEM"],
  "kevent, waiting": ["EINTR"],
  kqueue: DESCRIPTOR,
  open: OPEN,
  pidfd_open: [...DESCRIPTOR, "ENODEV"],
  pipe: ["EMFILE", "ENFILE"],
  pipe2: ["EMFILE", "ENFILE"],
  poll: ["ENOMEM", "EINTR"],
  pread: READ,
  // Only for the kernel's own queues and counters.
  read: ["EINTR"],
  readdir: OPEN,
  readFile: OPEN,
  readlink: STAT,
  rename: [...WRITE, "EACCES", "EROFS"],
  signalfd: [...DESCRIPTOR, "ENODEV"],
  stat: STAT,
  statfs: [...STAT, "ENOSYS"],
  statfs64: STAT,
  statx: STAT,
  sysctlbyname: ["EPERM"],
  timerfd_create: [...DESCRIPTOR, "ENODEV"],
  unlink: ["EIO", "EACCES", "EROFS"],
  waitid: ["EINTR"],
  write: WRITE,

  // These fail only for wrong arguments, as we call them.
  clock_gettime: [],
  eventfd_write: [],
  fcntl: [],
  getdtablesize: [],
  inotify_rm_watch: [],
  ioctl: [],
  isatty: [],
  lseek: [],
  sigaction: [],
  strerror: [],
  timerfd_settime: [],
};

const BY_NUMBER = { 61: "getdents64", 217: "getdents64", 291: "statx", 332: "statx", 434: "pidfd_open" };
const EPOLL_CTL_ADD = 1;
const EV_ADD = 1;
/** In `struct kevent`. */
const FLAGS_AT = 10;

/** The manual's name for a call of libc or `node:fs`. Undefined if it cannot fail with these arguments. */
export function manualName(name, args) {
  if (name === "__errno_location" || name === "__error") return undefined;
  // Only a new entry takes memory. An ADD without events asks whether one is there, and gets EEXIST before that.
  if (name === "epoll_ctl" && (args[1] !== EPOLL_CTL_ADD || args[3].every((byte) => byte === 0))) return undefined;
  if (name === "kevent" && args[2] === 0) return "kevent, waiting";
  if (name === "kevent") return args[1][FLAGS_AT] & EV_ADD ? "kevent, adding" : undefined;
  if (name === "syscall") return BY_NUMBER[args[0]] ?? `syscall ${args[0]}`;
  return name.replace(/^promises\.|Sync$/g, "").replace("lstat", "stat");
}
