/**
 * What differs between the kernels behind `kevent`. Both are 64-bit little-endian, the same on x64 and arm64,
 * and agree on every number that is not listed here.
 */
export interface KeventAbi {
  readonly name: "darwin" | "freebsd";
  /** `sizeof(struct kevent)`. FreeBSD 12 and later end it with four `ext` words. */
  readonly size: number;
  readonly evfiltUser: number;
  /** The timer fflags. Milliseconds need none. `critical` keeps macOS from firing it late, together with others. */
  readonly timer: { seconds: number; microseconds: number; nanoseconds: number; absolute: number; critical: number };
  /** The process fflags that only macOS has; 0 on FreeBSD. */
  readonly proc: { exitStatus: number; signal: number };
  /** Whether there is NOTE_CLOSE_WRITE. macOS uses its bit for leases. */
  readonly hasCloseWrite: boolean;
  /** Whether kqueue() sets close-on-exec by itself. */
  readonly closesOnExec: boolean;
  /** Whether EVFILT_PROC gives ESRCH for a process that has ended and is not reaped yet. */
  readonly refusesZombies: boolean;
  /** The sysctl that counts the system's open files. */
  readonly openFiles: string;
}

export const DARWIN: KeventAbi = {
  name: "darwin",
  size: 32,
  evfiltUser: -10,
  timer: { seconds: 1, microseconds: 2, nanoseconds: 4, absolute: 8, critical: 0x20 },
  proc: { exitStatus: 0x04000000, signal: 0x08000000 },
  hasCloseWrite: false,
  closesOnExec: true,
  refusesZombies: true,
  openFiles: "kern.num_files",
};

export const FREEBSD: KeventAbi = {
  name: "freebsd",
  size: 64,
  evfiltUser: -11,
  timer: { seconds: 1, microseconds: 4, nanoseconds: 8, absolute: 16, critical: 0 },
  proc: { exitStatus: 0, signal: 0 },
  hasCloseWrite: true,
  closesOnExec: false,
  refusesZombies: false,
  openFiles: "kern.openfiles",
};
