import { bitNames, debug, debugging } from "../sys/debug";
import { nativeKernel } from "../sys/kevent";
import type { RawEvent } from "../sys/structs";
import type { Backend } from "./backend";
import * as constants from "./constants";
import {
  EV_ADD,
  EV_DELETE,
  EV_ONESHOT,
  EVFILT_READ,
  EVFILT_TIMER,
  EVFILT_USER,
  NOTE_ABSOLUTE,
  NOTE_TRIGGER,
} from "./constants";
import { LinuxBackend } from "./linux/backend";
import { NativeBackend } from "./native";

/** A change to a queue: the arguments of C's `EV_SET`. */
export interface Change {
  /** A descriptor, process id, signal number, or any number for a timer or user event. */
  ident: number;
  /** Default `EVFILT_READ`. */
  filter?: number | undefined;
  /** Default `EV_ADD`. */
  flags?: number | undefined;
  /** Default 0. A change without `EV_ADD` that leaves it out keeps the registration's. */
  fflags?: number | undefined;
  /** Default 0. A change without `EV_ADD` that leaves it out keeps the registration's. */
  data?: number | undefined;
  /** Any value, handed back with each event. Only an `EV_ADD` that leaves it out resets it. */
  udata?: unknown;
}

/** An event: C's `struct kevent`. */
export interface KEvent {
  ident: number;
  filter: number;
  flags: number;
  /** Unsigned. */
  fflags: number;
  data: number;
  udata: unknown;
}

interface Registration {
  readonly token: number;
  readonly fflags: number;
  readonly data: number;
  readonly udata: unknown;
}

/** Linux's epoll_wait takes an int of milliseconds, and macOS refuses more than a few years. */
const LONGEST_WAIT = 2 ** 31 - 1;

/** A kernel queue with JavaScript values as `udata`, and the same rules on every system. Arguments are trusted. */
export class Queue {
  readonly #backend: Backend;
  /** By filter, then by ident. */
  readonly #registrations = new Map<number, Map<number, Registration>>();
  #lastToken = 0;

  constructor() {
    const kernel = nativeKernel();
    this.#backend = kernel ? new NativeBackend(kernel) : new LinuxBackend();
  }

  get fd(): number {
    return this.#backend.fd;
  }

  /** @throws the kernel's refusal, as a system error. */
  apply(change: Change): void {
    const { ident, filter = EVFILT_READ } = change;
    let { flags = EV_ADD } = change;
    const table = this.#table(filter);
    const isTrigger = filter === EVFILT_USER && ((change.fflags ?? 0) & NOTE_TRIGGER) !== 0;
    // The kernels overwrite udata, the mask and a timer's period with every change, even a bare EV_ENABLE,
    // so what the caller left out is sent again. A user event's fflags are an operation, not a setting.
    const previous = flags & EV_ADD && !isTrigger ? undefined : table.get(ident);
    const fflags = (change.fflags ?? (filter === EVFILT_USER ? 0 : previous?.fflags) ?? 0) >>> 0;
    const udata = "udata" in change ? change.udata : previous?.udata;
    let data = change.data ?? previous?.data ?? 0;
    if (filter === EVFILT_TIMER) {
      // FreeBSD would report an absolute timer for ever, and macOS would fire a period of 0 only once.
      if (fflags & NOTE_ABSOLUTE) flags |= EV_ONESHOT;
      else if (data === 0 && !(flags & EV_ONESHOT)) data = 1;
    }
    const token = previous?.token ?? ++this.#lastToken;
    if (flags & EV_DELETE) table.delete(ident);
    this.#backend.apply({ ident, filter, flags, fflags, data, token });
    if (!(flags & EV_DELETE)) table.set(ident, { token, fflags, data, udata });
  }

  /** Takes up to `max` events, and blocks for up to `timeoutMs` while there are none. Signals do not cut it short. */
  collect(max: number, timeoutMs: number): KEvent[] {
    const deadline = timeoutMs > 0 ? performance.now() + timeoutMs : 0;
    for (let left = timeoutMs; ; ) {
      const raw = this.#backend.collect(max, Math.min(left, LONGEST_WAIT));
      if (raw.length > 0) return raw.map((event) => this.#resolve(event));
      left = deadline && deadline - performance.now();
      if (left <= 0) return [];
    }
  }

  close(): void {
    this.#registrations.clear();
    this.#backend.close();
  }

  /** Instead of `close`: gives the queue's own descriptors up when this thread ends. */
  closeWithThread(): void {
    this.#backend.closeWithThread();
  }

  #table(filter: number): Map<number, Registration> {
    let table = this.#registrations.get(filter);
    if (!table) {
      table = new Map();
      this.#registrations.set(filter, table);
    }
    return table;
  }

  #resolve({ ident, filter, flags, fflags, data, token }: RawEvent): KEvent {
    if (debugging) {
      const names = `${filterName(filter)} flags=${bitNames(flags, constants, "EV_")}`;
      debug(`kevent kq=${this.fd} ident=${ident} ${names} fflags=0x${fflags.toString(16)} data=${data}`);
    }
    const table = this.#table(filter);
    const registration = table.get(ident);
    const current = registration?.token === token;
    if (current && flags & EV_ONESHOT) table.delete(ident);
    return { ident, filter, flags, fflags, data, udata: current ? registration.udata : undefined };
  }
}

/** The C name of a filter, if it is one. */
export function filterName(filter: number): string | undefined {
  return Object.entries(constants).find(([name, value]) => value === filter && name.startsWith("EVFILT_"))?.[0];
}
