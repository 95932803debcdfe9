// Linux has no way to observe a signal without catching it. So this catches it, and carries out the default action
// itself when nobody else has a handler. Bun runs handlers between tasks and on the main thread only: a signal
// is counted then, or at once if it arrives while kevent() blocks.

import { constants } from "node:os";
import { EV } from "../abi";
import { CLOEXEC, libc, NONBLOCK, Owned, POLL, Refusal } from "../linux";

const SIG_DFL = 0n;
const SIG_IGN = 1n;
const HARMLESS = new Set(["SIGCHLD", "SIGCONT", "SIGURG", "SIGWINCH"]);
const UNCATCHABLE = new Set(["SIGKILL", "SIGSTOP"]);

/** By signal name. */
const taps = new Map();

/** One handler for all the knotes on a signal. */
class Tap {
  observers = new Set();
  #name;
  #number;
  /** The `struct sigaction` that holds when the program has no handler. */
  #action = new BigUint64Array(32);

  constructor(name, number) {
    this.#name = name;
    this.#number = number;
    if (process.listenerCount(name) === 0) libc.sigaction(number, null, this.#action);
    // First in line, so that it still finds a `once` handler in place.
    process.prependListener(name, this.#caught);
  }

  close() {
    process.off(this.#name, this.#caught);
    if (process.listenerCount(this.#name) === 0) libc.sigaction(this.#number, this.#action, null);
  }

  #caught = () => {
    const action = process.listenerCount(this.#name) === 1 ? this.#action[0] : undefined;
    if (action === SIG_IGN && this.#name === "SIGCHLD") return;
    for (const observe of this.observers) observe();
    if (action !== SIG_DFL || HARMLESS.has(this.#name)) return;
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
  if (UNCATCHABLE.has(name)) return { check: () => false };

  // Both witnesses may see one delivery. The handler sees them all, but late.
  const seen = { handler: 0, signalfd: 0 };
  const witness = (who) => {
    const known = Math.max(seen.handler, seen.signalfd);
    if (who === "handler") seen.handler++;
    else seen.signalfd = known + 1;
    knote.data += Math.max(seen.handler, seen.signalfd) - known;
    queue.notify(knote);
  };
  const mask = new BigUint64Array(16).fill(1n << BigInt(number - 1), 0, 1);
  const pending = new Owned(libc.signalfd(-1, mask, CLOEXEC | NONBLOCK));
  const entry = queue.epoll.add(pending.fd, POLL.IN | POLL.EDGE, () => witness("signalfd"));
  const observe = () => witness("handler");
  if (!taps.has(name)) taps.set(name, new Tap(name, number));
  const tap = taps.get(name);
  tap.observers.add(observe);
  return {
    check: () => knote.data > 0,
    detach() {
      entry.remove();
      pending.close();
      tap.observers.delete(observe);
      if (tap.observers.size > 0) return;
      taps.delete(name);
      tap.close();
    },
  };
}
