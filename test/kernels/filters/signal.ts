// Linux has no way to observe a signal without catching it. So this catches it, and carries out the default action
// itself when nobody else has a handler. Bun runs handlers between tasks, and a kernel counts a signal as it is sent,
// so the counting is done by `count-signal.c`, in front of Bun's own handler. It works on the main thread only.

import { cc } from "bun:ffi";
import { constants } from "node:os";
import { join } from "node:path";
import { lazy } from "../../../src/sys/builtins";
import { EV } from "../abi";
import { CLOEXEC, cString, libc, NONBLOCK, Owned, POLL, Refusal } from "../linux";

const SIG_DFL = 0n;
const SIG_IGN = 1n;
const HARMLESS = new Set(["SIGCHLD", "SIGCONT", "SIGURG", "SIGWINCH"]);
const UNCATCHABLE = new Set(["SIGKILL", "SIGSTOP"]);

/** By signal name. */
const taps = new Map();

const compiled = lazy(() => {
  const symbols = { count_in: { args: ["i32", "i32", "ptr", "ptr"], returns: "void" } };
  return cc({ source: join(import.meta.dir, "count-signal.c"), flags: ["-nostdlib"], symbols }).symbols;
});

/** Has each delivery add 1 to an eventfd before the signal's handler runs. -1 stops that. */
function countIn(eventfd, signal) {
  const action = new BigUint64Array(32);
  libc.sigaction(signal, null, action);
  if (action[0] === SIG_DFL || action[0] === SIG_IGN) return;
  compiled().count_in(eventfd, signal, action, libc.dlsym(null, cString("write")));
  libc.sigaction(signal, action, null);
}

/** One handler for all the knotes on a signal. */
class Tap {
  observers = new Set();
  deliveries = new Owned(libc.eventfd(0, CLOEXEC | NONBLOCK));
  #name;
  #number;
  /** The `struct sigaction` that holds when the program has no handler. */
  #action = new BigUint64Array(32);

  constructor(name, number) {
    this.#name = name;
    this.#number = number;
    if (process.listenerCount(name) === 0) libc.sigaction(number, null, this.#action);
  }

  /** Puts the handler in place, where it may be already, unless removeAllListeners() has taken it away. */
  arm() {
    // First in line, so that it still finds a `once` handler in place.
    if (!process.listeners(this.#name).includes(this.#caught)) process.prependListener(this.#name, this.#caught);
    countIn(this.deliveries.fd, this.#number);
  }

  /** Tells every knote of the deliveries since the last call. */
  collect() {
    const count = new BigUint64Array(1);
    if (libc.read(this.deliveries.fd, count, 8) < 0) return;
    if (this.#name === "SIGCHLD" && this.#actionInForce() === SIG_IGN) return;
    for (const observe of this.observers) observe(Number(count[0]));
  }

  close() {
    countIn(-1, this.#number);
    this.deliveries.close();
    process.off(this.#name, this.#caught);
    if (process.listenerCount(this.#name) === 0) libc.sigaction(this.#number, this.#action, null);
  }

  /** Undefined while the program has a handler. */
  #actionInForce() {
    return process.listenerCount(this.#name) === 1 ? this.#action[0] : undefined;
  }

  #caught = () => {
    this.collect();
    if (this.#actionInForce() !== SIG_DFL || HARMLESS.has(this.#name)) return;
    const handler = new BigUint64Array(32);
    libc.sigaction(this.#number, this.#action, handler);
    libc.kill(process.pid, this.#number);
    libc.sigaction(this.#number, handler, null);
  };
}

/** EVFILT_SIGNAL. */
export function signalFilter(knote, queue) {
  const number = Number(knote.ident);
  const name = Object.keys(constants.signals).find((key) => constants.signals[key] === number);
  if (!name) throw new Refusal("EINVAL");
  knote.flags |= EV.CLEAR;
  if (UNCATCHABLE.has(name) || !Bun.isMainThread) return { check: () => false };

  if (!taps.has(name)) taps.set(name, new Tap(name, number));
  const tap = taps.get(name);
  tap.arm();
  // What has been delivered so far was before this knote's time.
  tap.collect();
  const observe = (count) => {
    knote.data += count;
    queue.notify(knote);
  };
  tap.observers.add(observe);
  const entry = queue.epoll.add(tap.deliveries.fd, POLL.IN, () => tap.collect());
  return {
    check: () => knote.data > 0,
    detach() {
      entry.remove();
      tap.observers.delete(observe);
      if (tap.observers.size > 0) return;
      taps.delete(name);
      tap.close();
    },
  };
}
