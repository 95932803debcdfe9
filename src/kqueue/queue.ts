import { nativeKernel } from "../sys/bsd/kevent";
import { bitNames, debug, debugging } from "../sys/debug";
import { systemError } from "../sys/errors";
import type { RawEvent } from "../sys/structs";
import { monotonicNow, wallNow } from "../sys/time";
import { type Backend, STICKY_FLAGS, unitsPerSecond } from "./backend";
import * as constants from "./constants";
import {
  EV_ADD,
  EV_DELETE,
  EV_ONESHOT,
  EVFILT_READ,
  EVFILT_TIMER,
  EVFILT_USER,
  NOTE_ABSOLUTE,
  NOTE_FFAND,
  NOTE_FFCOPY,
  NOTE_FFCTRLMASK,
  NOTE_FFLAGSMASK,
  NOTE_FFOR,
  NOTE_TRIGGER,
} from "./constants";
import { LinuxBackend } from "./linux/backend";
import { EVFILT_FS } from "./mounts";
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
  /** The mask, or a user event's stored bits. */
  readonly fflags: number;
  readonly data: number;
  readonly udata: unknown;
}

/** Linux's epoll_wait takes an int of milliseconds, and macOS refuses more than a few years. */
const LONGEST_WAIT = 2 ** 31 - 1;

/** 34 years. FreeBSD adds it to its uptime, and fires at once if the sum reaches 2^31. */
const LONGEST_TIMER_S = 2 ** 30;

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
    const { ident, filter = EVFILT_READ, flags = EV_ADD } = change;
    const table = this.#table(filter);
    const existing = table.get(ident);
    const isTrigger = filter === EVFILT_USER && ((change.fflags ?? 0) & NOTE_TRIGGER) !== 0;
    // The kernels overwrite udata, the mask and a timer's period with every change, even a bare EV_ENABLE,
    // so what the caller left out is sent again.
    const kept = flags & EV_ADD && !isTrigger ? undefined : existing;
    const udata = "udata" in change ? change.udata : kept?.udata;
    const raw: RawEvent = {
      ident,
      filter,
      flags,
      fflags: (change.fflags ?? kept?.fflags ?? 0) >>> 0,
      data: change.data ?? kept?.data ?? 0,
      token: kept?.token ?? ++this.#lastToken,
    };
    let { fflags } = raw;
    if (filter === EVFILT_TIMER && !(flags & EV_DELETE)) evenOutTimer(raw, existing);
    if (filter === EVFILT_USER) {
      // The bits are stored here, because FreeBSD loses them, and `data`, when the event is a one-shot.
      fflags = combine(existing?.fflags ?? 0, change.fflags ?? 0);
      raw.fflags &= NOTE_TRIGGER;
      // Too late to take effect, and on FreeBSD EV_CLEAR would cancel a trigger.
      if (existing) raw.flags &= ~STICKY_FLAGS;
    }
    if (flags & EV_DELETE) table.delete(ident);
    this.#backend.apply(raw);
    if (!(flags & EV_DELETE)) table.set(ident, { token: raw.token, fflags, data: raw.data, udata });
  }

  /** Takes up to `max` events, and blocks for up to `timeoutMs` while there are none. Signals do not cut it short. */
  collect(max: number, timeoutMs: number): KEvent[] {
    const deadline = timeoutMs > 0 ? monotonicNow() + timeoutMs : 0;
    for (let left = timeoutMs; ; ) {
      const raw = this.#backend.collect(max, Math.min(left, LONGEST_WAIT));
      if (raw.length > 0) return raw.map((event) => this.#resolve(event));
      left = deadline && deadline - monotonicNow();
      if (left <= 0) return [];
    }
  }

  close(): void {
    this.#registrations.clear();
    this.#backend.close();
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
    if (registration?.token !== token) return { ident, filter, flags, fflags, data, udata: undefined };
    if (flags & EV_ONESHOT) table.delete(ident);
    if (filter === EVFILT_USER) ({ fflags, data } = registration);
    return { ident, filter, flags, fflags, data, udata: registration.udata };
  }
}

function evenOutTimer(change: RawEvent, existing: Registration | undefined): void {
  // macOS's rule. The others would take it, with the flags that were meant for the other kind.
  if (existing && (existing.fflags ^ change.fflags) & NOTE_ABSOLUTE) {
    throw systemError("EINVAL", "kevent", { advice: "A timer stays absolute or relative. Delete it first." });
  }
  // FreeBSD would report an absolute timer for ever, and macOS would fire a period of 0 only once.
  if (change.fflags & NOTE_ABSOLUTE) change.flags |= EV_ONESHOT;
  else if (change.data === 0 && !(change.flags & EV_ONESHOT)) change.data = 1;
  // macOS refuses a time that overflows 64 bits of nanoseconds, and an older FreeBSD a date before it booted.
  const perSecond = unitsPerSecond(change.fflags);
  const earliest = change.fflags & NOTE_ABSOLUTE ? Math.floor((wallNow() / 1000) * perSecond) : 0;
  change.data = Math.min(Math.max(change.data, earliest), earliest + LONGEST_TIMER_S * perSecond);
}

/** Applies the NOTE_FF operation in `fflags` to a user event's stored bits. */
function combine(stored: number, fflags: number): number {
  const operation = (fflags & NOTE_FFCTRLMASK) >>> 0;
  const bits = fflags & NOTE_FFLAGSMASK;
  if (operation === NOTE_FFAND) return stored & bits;
  if (operation === NOTE_FFOR) return stored | bits;
  return operation === NOTE_FFCOPY ? bits : stored;
}

/** The C name of a filter, if it is one. */
export function filterName(filter: number): string | undefined {
  return Object.entries({ ...constants, EVFILT_FS }).find(
    ([name, value]) => value === filter && name.startsWith("EVFILT_"),
  )?.[0];
}
