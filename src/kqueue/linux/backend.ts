import { close } from "../../sys/descriptors";
import { systemError } from "../../sys/errors";
import { eventfd, eventfdRing, takeCount } from "../../sys/linux/counters";
import { EPOLLIN } from "../../sys/linux/epoll";
import { Inotify } from "../../sys/linux/inotify";
import type { RawEvent } from "../../sys/structs";
import { type Backend, STICKY_FLAGS } from "../backend";
import {
  EV_ADD,
  EV_DELETE,
  EV_DISABLE,
  EV_DISPATCH,
  EV_ENABLE,
  EV_ONESHOT,
  EVFILT_PROC,
  EVFILT_READ,
  EVFILT_SIGNAL,
  EVFILT_TIMER,
  EVFILT_USER,
  EVFILT_VNODE,
  EVFILT_WRITE,
} from "../constants";
import { readFilter, writeFilter } from "./descriptor";
import type { Filter, Knote } from "./knote";
import { Lineage } from "./lineage";
import { Poller } from "./poller";
import { procFilter } from "./proc";
import { signalFilter } from "./signal";
import { timerFilter } from "./timer";
import { userFilter } from "./user";
import { vnodeFilter } from "./vnode";

const FILTERS: Readonly<Record<number, Filter>> = {
  [EVFILT_READ]: readFilter,
  [EVFILT_WRITE]: writeFilter,
  [EVFILT_VNODE]: vnodeFilter,
  [EVFILT_PROC]: procFilter,
  [EVFILT_SIGNAL]: signalFilter,
  [EVFILT_TIMER]: timerFilter,
  [EVFILT_USER]: userFilter,
};

interface Entry {
  readonly key: string;
  readonly ident: number;
  readonly filter: number;
  readonly flags: number;
  knote?: Knote;
  token: number;
  enabled: boolean;
  /** Activated, and not harvested since. */
  pending: boolean;
}

/**
 * kqueue over epoll. Filters activate their registrations, which then wait their turn in one list, so that a
 * short event list loses and starves nothing. An eventfd keeps the epoll readable while that list is not empty.
 */
export class LinuxBackend implements Backend {
  readonly #poller = new Poller();
  readonly #lineage = new Lineage(this.#poller);
  readonly #entries = new Map<string, Entry>();
  readonly #active = new Set<Entry>();
  /** The descriptors that live as long as the queue. */
  readonly #own: number[] = [this.#poller.fd];
  readonly #eventfd: number;
  #writePoller: Poller | undefined;
  #inotify: Inotify | undefined;
  #isSignalled = false;
  #busy = false;

  constructor() {
    try {
      this.#eventfd = this.#keep(eventfd(), () => {});
    } catch (error) {
      close(this.fd);
      throw error;
    }
  }

  get fd(): number {
    return this.#poller.fd;
  }

  apply(change: RawEvent): void {
    this.#work(() => this.#apply(change));
  }

  collect(max: number, timeoutMs: number): RawEvent[] {
    const events: RawEvent[] = [];
    this.#work(() => {
      this.#poller.run(this.#active.size > 0 ? 0 : timeoutMs);
      // Those that are activated again join the end of the list, and wait for the next call.
      let turns = this.#active.size;
      for (const entry of this.#active) {
        if (turns-- === 0 || events.length === max) break;
        const event = this.#harvest(entry);
        if (event) events.push(event);
      }
    });
    return events;
  }

  close(): void {
    for (const entry of this.#entries.values()) this.#drop(entry);
    for (const fd of this.#own) close(fd);
  }

  #apply(change: RawEvent): void {
    const key = `${change.filter}:${change.ident}`;
    let entry = this.#entries.get(key);
    if (entry?.knote?.isOpen?.() === false) {
      this.#drop(entry);
      entry = undefined;
    }
    if (!entry && !(change.flags & EV_ADD)) throw systemError("ENOENT", "kevent");
    if (change.flags & EV_DELETE) {
      if (entry) this.#drop(entry);
      return;
    }
    const isNew = !entry;
    entry ??= this.#attach(key, change);
    try {
      entry.knote?.update(change);
    } catch (error) {
      if (isNew) this.#drop(entry);
      throw error;
    }
    entry.token = change.token;
    const wanted = isNew || entry.enabled || (change.flags & EV_ENABLE) !== 0;
    this.#setEnabled(entry, wanted && !(change.flags & EV_DISABLE));
  }

  #attach(key: string, { ident, filter, flags, token }: RawEvent): Entry {
    const entry: Entry = { key, ident, filter, flags: flags & STICKY_FLAGS, token, enabled: false, pending: false };
    entry.knote = (FILTERS[filter] as Filter)({
      ident,
      flags: entry.flags,
      activate: () => this.#activate(entry),
      poller: this.#poller,
      lineage: this.#lineage,
      writePoller: this.#openWritePoller,
      inotify: this.#openInotify,
    });
    this.#entries.set(key, entry);
    return entry;
  }

  #activate(entry: Entry): void {
    entry.pending = true;
    if (entry.enabled) this.#active.add(entry);
    if (!this.#busy) this.#syncEventfd();
  }

  #setEnabled(entry: Entry, enabled: boolean): void {
    entry.enabled = enabled;
    entry.knote?.setEnabled?.(enabled);
    if (enabled && entry.pending) this.#active.add(entry);
    else this.#active.delete(entry);
  }

  #harvest(entry: Entry): RawEvent | undefined {
    this.#active.delete(entry);
    entry.pending = false;
    if (entry.knote?.isOpen?.() === false) {
      this.#drop(entry);
      return undefined;
    }
    const reading = entry.knote?.harvest();
    if (!reading) return undefined;
    const { ident, filter, token } = entry;
    const flags = entry.flags | (reading.flags ?? 0);
    if (flags & EV_ONESHOT) this.#drop(entry);
    else if (flags & EV_DISPATCH) this.#setEnabled(entry, false);
    return { ident, filter, flags, fflags: (reading.fflags ?? 0) >>> 0, data: reading.data ?? 0, token };
  }

  #drop(entry: Entry): void {
    entry.knote?.detach();
    this.#entries.delete(entry.key);
    this.#active.delete(entry);
  }

  /** Runs a stretch of work, during which the eventfd is left alone to save system calls. */
  #work(work: () => void): void {
    const watches = this.#inotify?.size ?? 0;
    this.#busy = true;
    try {
      work();
      // Removing a watch queues IN_IGNORED, which would leave the queue readable with no event to take.
      if (this.#inotify && this.#inotify.size < watches) this.#inotify.drain();
    } finally {
      this.#busy = false;
      this.#syncEventfd();
    }
  }

  #syncEventfd(): void {
    if (this.#isSignalled === this.#active.size > 0) return;
    this.#isSignalled = !this.#isSignalled;
    if (this.#isSignalled) eventfdRing(this.#eventfd);
    else takeCount(this.#eventfd);
  }

  readonly #openWritePoller = (): Poller => {
    if (this.#writePoller) return this.#writePoller;
    const poller = new Poller();
    this.#keep(poller.fd, () => poller.run(0));
    this.#writePoller = poller;
    return poller;
  };

  readonly #openInotify = (): Inotify => {
    if (this.#inotify) return this.#inotify;
    const inotify = new Inotify();
    this.#keep(inotify.fd, () => inotify.drain());
    this.#inotify = inotify;
    return inotify;
  };

  #keep(fd: number, onReady: () => void): number {
    this.#poller.adopt(fd, onReady, EPOLLIN);
    this.#own.push(fd);
    return fd;
  }
}
