import { EV_ADD, EV_DELETE, EV_DISABLE, EV_ENABLE, EV_ONESHOT } from "../kqueue/constants";
import { type KEvent, Queue } from "../kqueue/queue";
import { hasCode, systemError } from "../sys/errors";
import { PollThread } from "../sys/poll-thread";
import { type Stat, sameFile } from "../sys/stat";
import { type Closable, Shared } from "./shared";

/** What to register. All who subscribe to one ident and filter must give the same `flags`. */
export interface Interest {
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
  readonly interest: Interest;
  readonly listeners: Map<Listener, number>;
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
        () => this.drain(),
        (error) => this.#fail(error),
      );
    } catch (error) {
      this.#queue.close();
      throw error;
    }
  }

  /** @throws the kernel's refusal. */
  subscribe(interest: Interest, listener: Listener): Subscription {
    if (this.#failure) throw this.#failure;
    const slot = this.#slotFor(interest);
    const listeners = new Map(slot.listeners).set(listener, interest.fflags ?? 0);
    // A registration that is there already stays enabled or disabled as its other subscribers have it.
    this.#register(slot, listeners, slot.listeners.size > 0 ? interest.flags & ~EV_DISABLE : interest.flags);
    slot.listeners.set(listener, interest.fflags ?? 0);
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

  closeWithThread(): void {
    this.#thread.closeWithThread();
    this.#queue.closeWithThread();
  }

  #slotFor(interest: Interest): Slot {
    const key = `${interest.filter}:${interest.ident}`;
    // What is pending happened before the newcomer's time.
    if (this.#slots.has(key)) this.drain();
    const slot = this.#slots.get(key);
    if (slot && (!interest.file || sameFile(interest.file, slot.interest.file))) return slot;
    if (slot) this.#abandon(slot);
    return { key, interest, listeners: new Map() };
  }

  #register(slot: Slot, listeners: Slot["listeners"], flags: number): void {
    const { ident, filter, data } = slot.interest;
    let fflags = 0;
    for (const bits of listeners.values()) fflags |= bits;
    this.#queue.apply({ ident, filter, flags: flags | EV_ADD, fflags, data, udata: slot });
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
    if (!slot.listeners.delete(listener) || slot.listeners.size > 0 || !this.#isLive(slot)) return;
    this.#slots.delete(slot.key);
    this.#change(slot, EV_DELETE);
  }

  /** False if the kernel has dropped the registration, because its descriptor was closed or its process ended. */
  #change({ interest: { ident, filter } }: Slot, flags: number): boolean {
    try {
      this.#queue.apply({ ident, filter, flags });
      return true;
    } catch (error) {
      if (hasCode(error, "ENOENT", "EBADF", "ESRCH")) return false;
      throw error;
    }
  }

  #abandon(slot: Slot): void {
    this.#slots.delete(slot.key);
    const advice = `Descriptor ${slot.interest.ident} was closed while it was watched. Close the source first.`;
    for (const listener of slot.listeners.keys()) listener.fail(systemError("EBADF", "kevent", { advice }));
  }

  #isLive(slot: Slot): boolean {
    return this.#slots.get(slot.key) === slot;
  }

  #fail(error: unknown): void {
    this.#failure = error;
    for (const slot of this.#slots.values()) for (const listener of slot.listeners.keys()) listener.fail(error);
  }
}

/** Starting the helper thread takes milliseconds, which a source that opens soon after the last need not pay. */
const LINGER_MS = 100;

export const reactor: Shared<Reactor> = new Shared(() => new Reactor(), LINGER_MS);

/** A subscription that holds the thread's reactor for as long as it lasts. */
export function subscribe(interest: Interest, listener: Listener): Subscription & { drain(): void } {
  const shared = reactor.acquire();
  try {
    const subscription = shared.subscribe(interest, listener);
    return {
      enable: subscription.enable,
      drain: () => shared.drain(),
      cancel() {
        subscription.cancel();
        reactor.release();
      },
    };
  } catch (error) {
    reactor.release();
    throw error;
  }
}
