import { type Pointer, toArrayBuffer } from "bun:ffi";
import { nodeFs } from "./builtins";
import { cPath } from "./disk/names";
import { check } from "./errors";
import { host } from "./host";
import { bind } from "./libc";
import { threadState } from "./thread-state";

const libc = bind({
  // Without O_CREAT, open() reads no variadic argument.
  open: { args: ["ptr", "i32"], returns: "i32" },
  access: { args: ["ptr", "i32"], returns: "i32" },
  // The number is free even after EINTR, and another thread may have it by then.
  close: { args: ["i32"], returns: "i32", once: true },
  read: { args: ["i32", "ptr", "usize"], returns: "i32" },
});
const positioned = bind({
  pread: { args: ["i32", "ptr", "usize", "i64"], returns: "i32" },
  lseek: { args: ["i32", "i64", "i32"], returns: "i64" },
});
const rare = bind({
  dup: { args: ["i32"], returns: "i32" },
  getdtablesize: { args: [], returns: "i32" },
  // F_GETFL takes no third argument.
  fcntl: { args: ["i32", "i32"], returns: "i32" },
});
const withFlags = bind({ pipe2: { args: ["ptr", "i32"], returns: "i32" } });
const plain = bind({
  pipe: { args: ["ptr"], returns: "i32" },
  // FIOCLEX takes no third argument, which Apple's arm64 would look for on the stack.
  ioctl: { args: ["i32", "u64"], returns: "i32" },
});

const SEEK_CUR = 1;

/**
 * Where the host does not show locks, the offset of each file that we open. By it, any thread tells our descriptors,
 * which take no locks, from the application's. It is arbitrary, and within what every filesystem can seek to.
 */
const OUR_OFFSET = 0x6b717565;

/** Opens a file or folder to watch it. */
export function openToWatch(path: string): number {
  return open(path, host().watchFlags);
}

/** Opens a file or folder for `readAt`. A FIFO that took its place does not block the call. */
export function openToRead(path: string): number {
  return open(path, host().readFlags);
}

function open(path: string, flags: number): number {
  const SEEK_SET = 0;
  const fd = own(check(libc().open(cPath(path), flags), "open", path));
  if (!host().showsLocks) positioned().lseek(fd, OUR_OFFSET, SEEK_SET);
  return fd;
}

/** Whether some thread's `openToWatch` or `openToRead` made a descriptor. For hosts that do not show locks. */
export function isOurs(fd: number): boolean {
  const O_ACCMODE = 3;
  const { nonblock } = host();
  if ((statusFlags(fd) & (O_ACCMODE | nonblock)) !== nonblock) return false;
  return Number(positioned().lseek(fd, 0, SEEK_CUR)) === OUR_OFFSET;
}

/** Throws what opening a path would, without the side effects of opening it. */
export function checkReadable(path: string, syscall: string): void {
  const R_OK = 4;
  check(libc().access(cPath(path), R_OK), syscall, path);
}

/** The descriptor is gone whatever close() returns, so there is no error to act on. */
export function close(fd: number): void {
  const freeGuard = guards.get(fd);
  guards.delete(fd);
  if (freeGuard) freeGuard();
  else libc().close(fd);
}

/** Closes on Bun's thread pool. Closing an inotify instance can wait 20 ms for the kernel to retire its watches. */
export function closeInBackground(fd: number): void {
  // A guard can only close at once. That is quick while a duplicate holds the file open.
  const last = Bun.isMainThread ? rare().dup(fd) : -1;
  close(fd);
  if (last < 0) return;
  setCloseOnExec(last);
  nodeFs().close(last, () => {});
}

/** Reads from a non-blocking descriptor. Returns -1 when there is nothing. */
export function readNow(fd: number, into: NodeJS.TypedArray): number {
  return libc().read(fd, into, into.byteLength);
}

/** Reads up to `length` bytes at a position. Returns 0 at the end of the file. */
export function readAt(fd: number, into: Uint8Array, position: number, length: number = into.length): number {
  return check(positioned().pread(fd, into, Math.min(length, into.length), position), "read");
}

/** In place of `writeFileSync`, which after EINTR would not say how much it had written. */
export function writeAll(fd: number, bytes: Uint8Array): void {
  for (let at = 0; at < bytes.length; ) at += nodeFs().writeSync(fd, bytes, at);
}

export function offsetOf(fd: number): number {
  return check(Number(positioned().lseek(fd, 0, SEEK_CUR)), "lseek");
}

/** How many descriptors the process may have. Unlike getrlimit(), this heeds `kern.maxfilesperproc`. */
export function descriptorLimit(): number {
  return rare().getdtablesize();
}

/** The flags that a descriptor was opened with, or -1 if it is closed. */
export function statusFlags(fd: number): number {
  const F_GETFL = 3;
  return rare().fcntl(fd, F_GETFL);
}

/** For macOS and FreeBSD, where not every call that makes a descriptor can set the flag. */
export function setCloseOnExec(fd: number): void {
  const request = host().fioclex;
  check(plain().ioctl(fd, request), "ioctl");
}

/** Neither end is owned yet, since they are for two threads. */
export function pipe(): [readEnd: number, writeEnd: number] {
  const ends = new Int32Array(2);
  const { hasPipe2, cloexec } = host();
  check(hasPipe2 ? withFlags().pipe2(ends, cloexec) : plain().pipe(ends), "pipe");
  if (!hasPipe2) for (const fd of ends) setCloseOnExec(fd);
  return [ends[0] as number, ends[1] as number];
}

/** The address of libc's close(). Not from dlsym(), which in FreeBSD's libc is a stub that always fails. */
export function closeAddress(): Pointer {
  return (libc().close as unknown as { ptr: Pointer }).ptr;
}

/** Reading a guard crashes the process. So each is held by a closure alone, where no printing of objects finds it. */
const guards = threadState("guard closures", () => new Map<number, () => void>());

/**
 * Takes charge of a new descriptor, so that it is closed even if this thread is a Worker that gets terminated.
 *
 * Such a Worker runs no more JavaScript, but its heap is finalized. So the descriptor poses as the address of a
 * buffer that nobody reads, with close() as the function that frees it.
 */
export function own(fd: number): number {
  return Bun.isMainThread ? fd : ownLingering(fd);
}

/**
 * The same on the main thread too, for the few descriptors that a timer closes after the last source has gone.
 * `bun test --isolate` drops a file's timers along with its globals, so each file would leave them open.
 */
export function ownLingering(fd: number): number {
  if (fd <= 0 || guards.has(fd)) return fd;
  const guard: ArrayBuffer = Reflect.apply(toArrayBuffer, undefined, [fd, 0, 1, closeAddress()]);
  // Detaching it frees it there and then.
  guards.set(fd, () => guard.transfer(0));
  return fd;
}
