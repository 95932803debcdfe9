import { abortSignal, checkOptions, duration, integer, iterable, ranged } from "../args/checks";
import { EV_DISABLE, EV_DISPATCH, EV_ERROR, EV_RECEIPT, EVFILT_READ } from "../kqueue/constants";
import { type Change, type KEvent, Queue } from "../kqueue/queue";
import { after } from "../loop/clock";
import { type Feed, Outlet, type Port } from "../loop/outlet";
import { type Subscription, subscribe } from "../loop/reactor";
import { isSystemError, systemError } from "../sys/errors";
import { checkedChange } from "./change";

/** Options for `KQueue.wait`. */
export interface WaitOptions {
  /** Default 64. */
  maxEvents?: number | undefined;
  /** Milliseconds. Default: no limit. */
  timeout?: number | undefined;
  /** Aborting rejects with the signal's reason, and leaves all events in the queue. */
  signal?: AbortSignal | undefined;
}

const MOST_EVENTS = 65536;
const blockingTime = ranged("0 or more milliseconds", (ms) => ms >= 0);

/**
 * A kernel event queue, as in kqueue(2), on Linux too. Iterating yields events one by one until it is closed;
 * leaving the loop does not close it.
 *
 * @example
 * ```ts
 * import { EVFILT_TIMER, KQueue } from "bun-kqueue";
 *
 * using kq = new KQueue();
 * kq.set({ ident: 1, filter: EVFILT_TIMER, data: 500, udata: "tick" });
 * for await (const event of kq) console.log(event.udata, event.data);
 * ```
 */
export class KQueue implements Disposable, AsyncIterable<KEvent> {
  readonly #queue = new Queue();
  readonly #waits = new Set<Port<KEvent>>();
  #closed = false;

  /** The queue's descriptor. It is readable when events are pending, so one queue can watch another. -1 once closed. */
  get fd(): number {
    return this.#closed ? -1 : this.#queue.fd;
  }

  /** Whether `close()` has been called. */
  get closed(): boolean {
    return this.#closed;
  }

  /**
   * Applies changes in order.
   * @throws for the first that fails. Those before it stay applied.
   */
  set(...changes: Change[]): void {
    this.kevent(changes, 0);
  }

  /**
   * kevent(2): applies changes, then takes up to `maxEvents` events. It blocks the thread for up to `timeoutMs`,
   * or for ever if that is left out.
   *
   * While the list has room, a change that fails or carries `EV_RECEIPT` is answered by an `EV_ERROR` entry with
   * the errno in `data`, and the call returns only those.
   * @throws for a change that fails when the list has no room, and for one that is malformed.
   */
  kevent(changes: Iterable<Change>, maxEvents: number, timeoutMs: number = Number.POSITIVE_INFINITY): KEvent[] {
    iterable(changes, "KQueue: the changes");
    integer(0, MOST_EVENTS)(maxEvents, "KQueue: maxEvents");
    blockingTime(timeoutMs, "KQueue: the timeout");
    const checked = Array.from(changes, checkedChange);
    this.#checkOpen();
    const answers: KEvent[] = [];
    for (const change of checked) {
      const { ident, filter = EVFILT_READ, flags = 0, fflags = 0, udata } = change;
      const hasRoom = answers.length < maxEvents;
      let data = 0;
      try {
        this.#queue.apply(change);
      } catch (error) {
        if (!hasRoom || !isSystemError(error)) throw error;
        data = -error.errno;
      }
      if (hasRoom && (data !== 0 || flags & EV_RECEIPT)) {
        answers.push({ ident, filter, flags: flags | EV_ERROR, fflags: fflags >>> 0, data, udata });
      }
    }
    return answers.length > 0 || maxEvents === 0 ? answers : this.#queue.collect(maxEvents, timeoutMs);
  }

  /** Waits for events without blocking the thread. Resolves with none on timeout, or if the queue is closed meanwhile. */
  async wait(options?: WaitOptions): Promise<KEvent[]> {
    checkOptions("KQueue.wait", options, {
      maxEvents: integer(1, MOST_EVENTS),
      timeout: duration,
      signal: abortSignal,
    });
    const { maxEvents = 64, timeout, signal } = options ?? {};
    using events = this.#events(maxEvents, signal);
    if (timeout === 0) events.end();
    const timer = timeout ? after(timeout, () => events.end()) : undefined;
    const next = events.batches().next();
    const { done, value } = await next.finally(() => timer?.cancel());
    return done ? [] : value;
  }

  /** Closes the queue and ends what waits on it. The descriptors that it watched stay open. */
  close(): void {
    if (this.#closed) return;
    this.#closed = true;
    for (const port of this.#waits) port.finish();
    this.#queue.close();
  }

  [Symbol.dispose](): void {
    this.close();
  }

  /** One at a time, so that `break` loses nothing and no event outlives its registration. */
  [Symbol.asyncIterator](): AsyncIterableIterator<KEvent> {
    return this.#events(1);
  }

  #events(max: number, signal?: AbortSignal): Outlet<KEvent> {
    this.#checkOpen();
    return Outlet.open({}, signal, (port: Port<KEvent>): Feed<KEvent> => {
      let subscription: Subscription | undefined;
      /** After `end()`: the registrations that have reported. A level-triggered one would go on for ever. */
      let reported: Set<string> | undefined;
      this.#waits.add(port);
      return {
        isLevel: true,
        end: () => (reported = new Set()),
        take: () => {
          const events = this.#queue.collect(max, 0);
          if (reported) {
            const key = events.map(({ filter, ident }) => `${filter}:${ident}`).join();
            if (events.length === 0 || reported.has(key)) port.finish(events);
            reported.add(key);
          }
          if (events.length > 0 || reported) return events;
          const registration = { ident: this.fd, filter: EVFILT_READ, flags: EV_DISPATCH | EV_DISABLE };
          subscription ??= subscribe(registration, { event: port.wake, fail: port.fail });
          subscription.enable();
          return events;
        },
        release: () => {
          this.#waits.delete(port);
          subscription?.cancel();
        },
      };
    });
  }

  #checkOpen(): void {
    if (this.#closed) throw systemError("EBADF", "kevent", { advice: "The KQueue is closed." });
  }
}
