import { EV_ADD, EV_DELETE, EV_DISABLE, EV_ENABLE, EV_ONESHOT, EVFILT_PROC } from "../kqueue/constants";
import { type KEvent, Queue } from "../kqueue/queue";
import { type Stat, sameFile } from "../sys/disk/stat";
import { hasCode, systemError } from "../sys/errors";
import { PollThread } from "../sys/poll-thread";
import { threadState } from "../sys/thread-state";
import { monotonicNow } from "../sys/time";
import { type Closable, Shared } from "./shared";
import { noteWakeUp } from "./turn";

/** What to register. All who subscribe to one ident and filter must give the same `flags`. */
export interface Registration {
  readonly ident: number;
  readonly filter: number;
  readonly flags: number;
  readonly fflags?: number;
  readonly data?: number;
  /** What the descriptor `ident` stands for, which tells it from a later one with the same number. */
  readonly file?: Stat;
}

/** Both run in the middle of a drain, so they only take note and wake their source. */
export interface Listener {
  /** `fflags` may hold bits that another subscriber asked for. */
  event(event: KEvent): void;
  fail(error: unknown): void;
}

export interface Subscription {
  /** Lets an `EV_DISPATCH` registration report again. */
  enable(): void;
  cancel(): void;
}

/** The kernel has one registration for an ident and a filter. This is who shares it. */
interface Slot {
  readonly key: string;
  readonly registration: Registration;
  /** With the fflags that each asked for. */
  readonly listeners: Map<Listener, number>;
  /** How many of them asked for each fflags. Thousands of paths may lead through one folder. */
  readonly askers: Map<number, number>;
}

function maskOf({ askers }: Slot): number {
  let mask = 0;
  for (const [fflags, count] of askers) if (count > 0) mask |= fflags;
  return mask;
}

function tally({ askers }: Slot, fflags: number, change: 1 | -1): void {
  askers.set(fflags, (askers.get(fflags) ?? 0) + change);
}

const BATCH = 256;

/** The thread's one queue, and the helper thread that wakes the event loop for it. */
export class Reactor implements Closable {
  readonly #queue = new Queue();
  readonly #thread: PollThread;
  readonly #slots = new Map<string, Slot>();
  #failure: unknown;

  constructor() {
    try {
      this.#thread = new PollThread(
        this.#queue.fd,
        () => {
          noteWakeUp(monotonicNow());
          this.drain();
        },
        (error) => this.#fail(error),
      );
    } catch (error) {
      this.#queue.close();
      throw error;
    }
  }

  get hasFailed(): boolean {
    return this.#failure !== undefined;
  }

  /** @throws the kernel's refusal. */
  subscribe(registration: Registration, listener: Listener): Subscription {
    if (this.#failure) throw this.#failure;
    const slot = this.#slotFor(registration);
    const { ident, filter, data, fflags = 0 } = registration;
    // A registration that is there already stays enabled or disabled as its other subscribers have it.
    const flags = EV_ADD | (slot.listeners.size > 0 ? registration.flags & ~EV_DISABLE : registration.flags);
    this.#queue.apply({ ident, filter, flags, fflags: maskOf(slot) | fflags, data, udata: slot });
    slot.listeners.set(listener, fflags);
    tally(slot, fflags, 1);
    this.#slots.set(slot.key, slot);
    return { enable: () => this.#enable(slot), cancel: () => this.#cancel(slot, listener) };
  }

  /** Delivers what is pending, without waiting. */
  drain(): void {
    try {
      // Bounded, so that events that keep coming cannot hold the thread.
      for (let rounds = 1 + this.#slots.size / BATCH; rounds > 0; rounds--) {
        const events = this.#queue.collect(BATCH, 0);
        for (const event of events) this.#deliver(event);
        if (events.length < BATCH) break;
      }
    } catch (error) {
      this.#fail(error);
    }
  }

  close(): void {
    this.#thread.close();
    this.#queue.close();
  }

  #slotFor(registration: Registration): Slot {
    const key = `${registration.filter}:${registration.ident}`;
    // A pending event is older than the new subscriber, which must not get it.
    if (this.#slots.has(key)) this.drain();
    const slot = this.#slots.get(key);
    if (slot && this.#stillHolds(slot, registration.file)) return slot;
    if (slot) this.#abandon(slot);
    return { key, registration, listeners: new Map(), askers: new Map() };
  }

  /** Whether a slot's ident still means what it did. fstat cannot tell one queue from the next, so ask the kernel too. */
  #stillHolds(slot: Slot, file: Stat | undefined): boolean {
    const known = slot.registration.file;
    if (file && known && !sameFile(file, known)) return false;
    // A pid is not reused before its exit has been reported.
    return slot.registration.filter === EVFILT_PROC || this.#change(slot, 0);
  }

  #deliver(event: KEvent): void {
    const slot = event.udata as Slot | undefined;
    if (!slot || !this.#isLive(slot)) return;
    if (event.flags & EV_ONESHOT) this.#slots.delete(slot.key);
    for (const listener of slot.listeners.keys()) listener.event(event);
  }

  #enable(slot: Slot): void {
    if (this.#isLive(slot) && !this.#change(slot, EV_ENABLE)) this.#abandon(slot);
  }

  #cancel(slot: Slot, listener: Listener): void {
    const before = maskOf(slot);
    const fflags = slot.listeners.get(listener);
    slot.listeners.delete(listener);
    if (fflags === undefined || !this.#isLive(slot)) return;
    tally(slot, fflags, -1);
    if (slot.listeners.size === 0) {
      this.#slots.delete(slot.key);
      this.#change(slot, EV_DELETE);
    } else if (maskOf(slot) !== before) this.#change(slot, 0);
  }

  /** False if the kernel has dropped the registration, because its descriptor was closed or its process ended. */
  #change(slot: Slot, flags: number): boolean {
    const { ident, filter } = slot.registration;
    try {
      this.#queue.apply({ ident, filter, flags, fflags: maskOf(slot) });
      return true;
    } catch (error) {
      if (hasCode(error, "ENOENT", "ESRCH")) return false;
      throw error;
    }
  }

  #abandon(slot: Slot): void {
    this.#slots.delete(slot.key);
    const advice = `Descriptor ${slot.registration.ident} was closed while it was watched. Close the source first.`;
    for (const listener of slot.listeners.keys()) listener.fail(systemError("EBADF", "kevent", { advice }));
  }

  #isLive(slot: Slot): boolean {
    return this.#slots.get(slot.key) === slot;
  }

  #fail(error: unknown): void {
    this.#failure = error;
    // A queue that cannot be drained would stay readable, and wake this thread for ever.
    this.#thread.stop();
    for (const slot of this.#slots.values()) for (const listener of slot.listeners.keys()) listener.fail(error);
  }
}

/** Starting the helper thread takes milliseconds, which a source that opens soon after the last need not pay. */
const LINGER_MS = 100;

export const reactor: Shared<Reactor> = threadState("reactor", () => new Shared(() => new Reactor(), LINGER_MS));

/** A subscription that holds the thread's reactor for as long as it lasts. */
export function subscribe(registration: Registration, listener: Listener): Subscription & { drain(): void } {
  const shared = reactor.acquire();
  try {
    const subscription = shared.subscribe(registration, listener);
    let held = true;
    return {
      enable: subscription.enable,
      drain: () => shared.drain(),
      cancel() {
        if (!held) return;
        held = false;
        subscription.cancel();
        reactor.release();
      },
    };
  } catch (error) {
    reactor.release();
    throw error;
  }
}
