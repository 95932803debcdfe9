import { ownLingering } from "../descriptors";
import { check, systemError } from "../errors";
import { isX64 } from "../host";
import { bind, EINTR, errno } from "../libc";
import { Block, getInt64 } from "../structs";

const libc = bind({
  epoll_create1: { args: ["i32"], returns: "i32" },
  epoll_ctl: { args: ["i32", "i32", "i32", "ptr"], returns: "i32" },
  // Its caller knows how much of the timeout is left.
  epoll_wait: { args: ["i32", "ptr", "i32", "i32"], returns: "i32", once: true },
  poll: { args: ["ptr", "u64", "i32"], returns: "i32" },
});

// poll() uses the same numbers.
export const EPOLLIN = 0x1;
export const EPOLLOUT = 0x4;
export const EPOLLERR = 0x8;
export const EPOLLHUP = 0x10;
export const EPOLLRDHUP = 0x2000;
export const EPOLLET = 0x80000000;

export const EPOLL_CTL_ADD = 1;
export const EPOLL_CTL_DEL = 2;
export const EPOLL_CTL_MOD = 3;

/** `struct epoll_event` is a u32 and a u64: packed on x64, padded on arm64. */
export function epollLayout(packed: boolean): { size: number; data: number } {
  return packed ? { size: 12, data: 4 } : { size: 16, data: 8 };
}

const LAYOUT = epollLayout(isX64);
const BATCH = 256;
const change = new Block(16);
const ready = new Block(BATCH * LAYOUT.size);
const pollfd = new Int32Array(2);

export function epollCreate(): number {
  const EPOLL_CLOEXEC = 0x80000;
  return ownLingering(check(libc().epoll_create1(EPOLL_CLOEXEC), "epoll_create1"));
}

/** Returns the errno or 0, because callers learn from the failures. */
export function epollControl(epoll: number, operation: number, fd: number, events: number, token: number): number {
  change.view.setUint32(0, events, true);
  change.view.setUint32(LAYOUT.data, token >>> 0, true);
  change.view.setUint32(LAYOUT.data + 4, Math.floor(token / 2 ** 32), true);
  return libc().epoll_ctl(epoll, operation, fd, change.bytes) < 0 ? errno() : 0;
}

/** The tokens of all that is ready. A signal ends the wait with none. */
export function epollWait(epoll: number, timeoutMs: number): Set<number> {
  const tokens = new Set<number>();
  for (let timeout = Math.ceil(timeoutMs); ; timeout = 0) {
    const count = libc().epoll_wait(epoll, ready.bytes, BATCH, timeout);
    if (count < 0) {
      const code = errno();
      if (code !== EINTR) throw systemError(code, "epoll_wait");
    }
    const before = tokens.size;
    for (let i = 0; i < count; i++) tokens.add(getInt64(ready.view, i * LAYOUT.size + LAYOUT.data));
    if (count < BATCH || tokens.size === before) return tokens;
  }
}

/** Which of `events` hold for a descriptor at this moment, with any error or hang-up. */
export function pollNow(fd: number, events: number): number {
  pollfd[0] = fd;
  pollfd[1] = events;
  check(libc().poll(pollfd, 1, 0), "poll");
  return (pollfd[1] as number) >>> 16;
}
