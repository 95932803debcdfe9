// kqueue() and kevent() as macOS and FreeBSD have them, built on Linux. They see only the bytes that a C caller
// would pass. errno and signal numbers are the host's.
//
// Where they fall short of the real ones:
// - close() goes to Linux unseen, so what a descriptor held is freed by the next call or a moment later.
// - A queue's descriptor can be readable for news that turns out to interest no knote.
// - A queue belongs to the thread that made it.
// - Each filter's file lists what Linux does not let it see.

import { after } from "../../src/loop/clock";
import { EV, readKevent, SYSTEMS, viewOf, writeKevent } from "./abi";
import { simulateSysctl } from "./file-table";
import { errno, Refusal, readClock } from "./linux";
import { Queue } from "./queue";

const SOONEST_SWEEP_MS = 4;
const LATEST_SWEEP_MS = 1000;

let unfreed = 0;

/** How many of this thread's queues still hold descriptors, closed or not. */
export const unfreedQueues = () => unfreed;

/** The calls of a simulated kernel, "darwin" or "freebsd". It opens nothing until the first `kqueue()`. */
export function simulate(name) {
  const kernel = new Kernel(SYSTEMS[name]);
  return {
    kqueue: () => kernel.enter(() => kernel.kqueue()),
    kevent: (...args) => kernel.enter(() => kernel.kevent(...args)),
    sysctlbyname: simulateSysctl(SYSTEMS[name]),
  };
}

class Kernel {
  #system;
  #queues = new Map();
  #sweeper;
  #sweepDelay = 0;

  constructor(system) {
    this.#system = system;
  }

  /** Runs a call with C's way of failing. */
  enter(call) {
    if (this.#sweepDelay !== SOONEST_SWEEP_MS) this.#sweepIn(SOONEST_SWEEP_MS);
    try {
      return call();
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      errno[0] = error.errno;
      return -1;
    }
  }

  kqueue() {
    for (const fd of this.#queues.keys()) this.#find(fd);
    const queue = new Queue(this.#system, (fd) => this.#find(fd));
    this.#queues.set(queue.fd, queue);
    unfreed++;
    return queue.fd;
  }

  kevent(kq, changes, changeCount, events, eventCount, timeout) {
    const queue = this.#find(kq);
    if (!queue) throw new Refusal("EBADF");
    const system = this.#system;
    if (system.freebsd && (changeCount < 0 || eventCount < 0)) throw new Refusal("EINVAL");
    // A real kernel would run past the end of a list that was laid out for a smaller struct.
    const holds = (list, count) => count <= 0 || list?.byteLength >= count * system.size;
    if (!holds(changes, changeCount) || !holds(events, eventCount)) throw new Refusal("EFAULT");
    try {
      // macOS reads the timeout before it applies the changes, FreeBSD after.
      if (system.darwin) readTimeout(timeout);
      // What has already happened is judged by the registrations as they were.
      if (changeCount > 0) queue.gather();
      let results = this.#applyAll(queue, changes, changeCount, eventCount);
      if (!results) return 0;
      if (results.length === 0 && eventCount > 0) results = wait(queue, eventCount, readTimeout(timeout));
      const view = results.length > 0 && viewOf(events);
      for (const [index, event] of results.entries()) writeKevent(system, view, index, event);
      return results.length;
    } finally {
      queue.settle();
    }
  }

  /** Returns the entries that answer changes, or undefined where FreeBSD gives up for want of room for a receipt. */
  #applyAll(queue, changes, changeCount, room) {
    const system = this.#system;
    const answers = [];
    for (let index = 0; index < changeCount; index++) {
      const change = readKevent(system, viewOf(changes), index);
      if (system.freebsd && change.filter === 0) continue;
      change.flags &= ~EV.SYSFLAGS;
      let code = 0;
      try {
        queue.apply(change);
      } catch (error) {
        if (!(error instanceof Refusal) || answers.length >= room) throw error;
        code = error.errno;
      }
      if (code === 0 && !(change.flags & EV.RECEIPT)) continue;
      if (answers.length < room) {
        answers.push({ ...change, flags: system.darwin ? change.flags | EV.ERROR : EV.ERROR, data: code });
      } else if (system.freebsd) {
        return undefined;
      }
    }
    return answers;
  }

  #find(fd) {
    const queue = this.#queues.get(fd);
    if (!queue || queue.isOpen()) return queue;
    this.#queues.delete(fd);
    queue.destroy();
    unfreed--;
    return undefined;
  }

  /** Looks for closed descriptors soon after a call, then ever more rarely, so that an idle process stays idle. */
  #sweepIn(delay) {
    this.#sweeper?.cancel();
    this.#sweepDelay = delay;
    this.#sweeper = after(delay, () => {
      for (const fd of this.#queues.keys()) this.#find(fd)?.sweep();
      if (this.#queues.size > 0) this.#sweepIn(Math.min(delay * 2, LATEST_SWEEP_MS));
      else this.#sweepDelay = 0;
    });
  }
}

/** In milliseconds. */
function readTimeout(timespec) {
  if (!timespec) return Number.POSITIVE_INFINITY;
  if (timespec.byteLength < 16) throw new Refusal("EFAULT");
  const view = viewOf(timespec);
  const seconds = Number(view.getBigInt64(0, true));
  const nanoseconds = Number(view.getBigInt64(8, true));
  if (seconds < 0 || nanoseconds < 0 || nanoseconds >= 1e9) throw new Refusal("EINVAL");
  return seconds * 1e3 + nanoseconds / 1e6;
}

function wait(queue, max, timeoutMs) {
  const deadline = readClock() / 1e6 + timeoutMs;
  for (let left = timeoutMs; ; ) {
    const uninterrupted = queue.gather(Math.min(Math.ceil(left), 2 ** 31 - 1));
    const events = queue.take(max);
    if (events.length > 0) return events;
    if (!uninterrupted) throw new Refusal("EINTR");
    left = deadline - readClock() / 1e6;
    if (left <= 0) return events;
  }
}
