import { EV } from "./abi";
import { Epoll } from "./epoll";
import { readFilter, writeFilter } from "./filters/descriptor";
import { fsFilter } from "./filters/fs";
import { procFilter } from "./filters/proc";
import { signalFilter } from "./filters/signal";
import { timerFilter } from "./filters/timer";
import { userFilter } from "./filters/user";
import { vnodeFilter } from "./filters/vnode";
import { CLOEXEC, errno, isOpen, libc, OpenFile, Owned, POLL, Refusal } from "./linux";

/**
 * A filter takes a new knote and returns its hooks, or throws a `Refusal`:
 * - `check()` brings the knote's `fflags`, `data` and `flags` up to date, and says whether it has an event.
 * - `touch(change)` takes a later change. Without it, the change replaces the knote's `wanted` and `argument`.
 * - `toggle()` follows each change and each disabling, so that a disabled knote need not make the queue readable.
 * - `report()` gives fields that replace the knote's own in an event.
 * - `reset()` follows a delivery under EV_CLEAR.
 * - `detach()` frees what it holds.
 */
const FILTERS = {
  read: readFilter,
  write: writeFilter,
  vnode: vnodeFilter,
  proc: procFilter,
  signal: signalFilter,
  timer: timerFilter,
  user: userFilter,
  fs: fsFilter,
};
const ON_DESCRIPTORS = new Set(["read", "write", "vnode"]);
const ACTIONS = EV.ADD | EV.DELETE | EV.ENABLE | EV.DISABLE;
const CHECKS_PER_SWEEP = 256;

/**
 * One kqueue. Its descriptor is an epoll of all that can bring news, and of a bell that rings while knotes are
 * active. News is read, and turned into active knotes, only during a call.
 */
export class Queue {
  /** For macOS's rule on nesting. 0 until it holds a queue or is held by one. */
  level = 0;
  #knotes = new Map();
  #active = new Set();
  #facilities = new Map();
  #bell;
  #bellEntry;
  #ringing = false;
  #sweeping = [].values();

  /** `findQueue` gives the queue behind a descriptor, if there is one. */
  constructor(system, findQueue) {
    this.system = system;
    this.findQueue = findQueue;
    this.fd = libc.epoll_create1(system.darwin ? CLOEXEC : 0);
    const bell = this.fd < 0 ? -1 : libc.eventfd(1, CLOEXEC);
    if (bell < 0) {
      const refusal = new Refusal(errno[0]);
      if (this.fd >= 0) libc.close(this.fd);
      throw refusal;
    }
    this.epoll = new Epoll(this.fd);
    this.#bell = new Owned(bell);
    this.#bellEntry = this.epoll.add(bell, 0, () => {});
  }

  /** No other epoll holds this bell, so a number that was closed and reused does not pass. */
  isOpen() {
    return this.#bellEntry.modify(this.#ringing ? POLL.IN : 0);
  }

  /** What the knotes of one filter share, made on first use. It has `isIdle()` and `close()`. */
  facility(Kind) {
    if (!this.#facilities.has(Kind)) this.#facilities.set(Kind, new Kind(this));
    return this.#facilities.get(Kind);
  }

  facilityIfAny(Kind) {
    return this.#facilities.get(Kind);
  }

  /** @throws a `Refusal`. */
  apply(change) {
    const { system } = this;
    const { ident, flags } = change;
    const kind = Object.keys(system.filters).find((name) => system.filters[name] === change.filter);
    // FreeBSD would carry the `ext` words along. Here they can only be a neighbour's bytes, read at a wrong stride.
    if (!kind || change.ext !== 0n) throw new Refusal("EINVAL");
    if (system.freebsd && flags & EV.ENABLE && flags & EV.DISABLE) throw new Refusal("EINVAL");
    const adds = flags & EV.ADD && !(system.darwin && flags & EV.DELETE);
    if (ON_DESCRIPTORS.has(kind) && (adds || system.freebsd) && !(ident < 2 ** 31 && isOpen(Number(ident)))) {
      throw new Refusal("EBADF");
    }
    const key = `${kind}:${ident}`;
    let knote = this.#knotes.get(key);
    if (knote && this.#dropIfClosed(knote)) knote = undefined;
    if (!knote) {
      if (!adds) throw new Refusal("ENOENT");
      knote = this.#attach(key, kind, change);
    } else if (flags & EV.DELETE) {
      this.drop(knote);
      return;
    } else {
      if (knote.hooks.touch) knote.hooks.touch(change);
      else Object.assign(knote, { wanted: change.fflags, argument: change.data });
      knote.udata = change.udata;
    }
    if (flags & EV.DISABLE) knote.enabled = false;
    else if (flags & EV.ENABLE) knote.enabled = true;
    knote.hooks.toggle?.();
    if (!knote.enabled) this.#active.delete(knote);
    this.notify(knote);
  }

  /** Called when a knote's state may have changed. */
  notify(knote) {
    if (this.#knotes.get(knote.key) !== knote || this.#dropIfClosed(knote)) return;
    if (!knote.hooks.check() || !knote.enabled) return;
    this.#active.add(knote);
    this.#ring(true);
  }

  deactivate(knote) {
    this.#active.delete(knote);
  }

  drop(knote) {
    this.#knotes.delete(knote.key);
    this.#active.delete(knote);
    knote.hooks.detach?.();
  }

  /** Reads the news, and waits for some if no knote is active. Returns false if a signal cut the wait short. */
  gather(timeoutMs = 0) {
    this.settle();
    return this.epoll.dispatch(timeoutMs);
  }

  /** How many knotes are active. As in the real kernels, some may prove stale when they are taken. */
  pending() {
    this.gather();
    return this.#active.size;
  }

  take(max) {
    const events = [];
    const again = [];
    for (const knote of this.#active) {
      if (events.length === max) break;
      this.#active.delete(knote);
      if (this.#dropIfClosed(knote)) continue;
      const unchecked = this.system.freebsd && knote.flags & EV.ONESHOT;
      if (!unchecked && !knote.hooks.check()) continue;
      const { ident, filter, flags, fflags, data, udata } = knote;
      events.push({ ident, filter, flags, fflags, data, udata, ...(unchecked ? {} : knote.hooks.report?.()) });
      if (this.#afterDelivery(knote)) again.push(knote);
    }
    for (const knote of again) this.#active.add(knote);
    return events;
  }

  /** Makes the descriptor's readiness agree with the active list. */
  settle() {
    this.#ring(this.#active.size > 0);
  }

  /** Frees what closed descriptors have left behind, a bounded share at a time, and facilities that nothing uses. */
  sweep() {
    for (let i = 0; i < CHECKS_PER_SWEEP; i++) {
      const { done, value } = this.#sweeping.next();
      if (done) {
        this.#sweeping = this.#knotes.values();
        break;
      }
      this.#dropIfClosed(value);
    }
    for (const [Kind, facility] of this.#facilities) {
      if (!facility.isIdle()) continue;
      this.#facilities.delete(Kind);
      facility.close();
    }
    this.settle();
  }

  /** For when the descriptor has been closed. Its number may be another epoll's by now. */
  destroy() {
    this.epoll.fd = -1;
    for (const knote of this.#knotes.values()) this.drop(knote);
    for (const facility of this.#facilities.values()) facility.close();
    this.#bell.close();
  }

  #attach(key, kind, { ident, filter, flags, fflags, data, udata }) {
    const knote = {
      key,
      ident,
      filter,
      udata,
      flags: this.system.darwin ? flags : flags & ~ACTIONS,
      wanted: fflags,
      argument: data,
      fflags: 0,
      data: 0,
      enabled: true,
      file: ON_DESCRIPTORS.has(kind) ? new OpenFile(Number(ident)) : undefined,
    };
    knote.hooks = FILTERS[kind](knote, this);
    this.#knotes.set(key, knote);
    return knote;
  }

  /** Returns whether the knote stays active. */
  #afterDelivery(knote) {
    if (knote.flags & EV.ONESHOT) {
      this.drop(knote);
      return false;
    }
    if (knote.flags & EV.CLEAR) {
      knote.fflags = 0;
      knote.data = 0;
      knote.hooks.reset?.();
    }
    if (knote.flags & EV.DISPATCH) {
      knote.enabled = false;
      knote.hooks.toggle?.();
    }
    return !(knote.flags & (EV.CLEAR | EV.DISPATCH));
  }

  #dropIfClosed(knote) {
    if (!knote.file || knote.file.stat()) return false;
    this.drop(knote);
    return true;
  }

  #ring(ringing) {
    if (ringing === this.#ringing) return;
    this.#ringing = ringing;
    this.#bellEntry.modify(ringing ? POLL.IN : 0);
  }
}
