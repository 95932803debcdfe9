import { type Feed, type HeldBatch, NOTHING, type Port, type Reader } from "./feed";
import { keepAlive } from "./keep-alive";
import type { Requests } from "./requests";

/** What a held batch without `max` may weigh. */
const MOST_HELD_BYTES = 16 * 2 ** 20;
/** After `end()`, for a feed that has no `end` and never runs dry. */
const MOST_LAST_TAKES = 4096;

/** Owns a feed from its opening to its release, and the events that were taken from it and not yet handed out. */
export class Intake<T> implements Reader<T> {
  /** Undefined while it opens, and once it is released. */
  #feed: Feed<T> | undefined;
  #onPull: ((isLast: boolean) => void) | undefined;
  #isReleased = false;
  #failure: { error: unknown } | undefined;
  #taken: readonly T[] = NOTHING;
  #handedOut = 0;
  #dropped = 0;
  #arrivals = 0;
  #heldBytes = 0;
  #mayHaveMore = true;
  /** Set by `end()`. It counts down for a feed that does not finish by itself. */
  #takesLeft: number | undefined;
  #isPaused = false;
  #isRefd = false;
  readonly #requests: Requests;
  readonly #signal: AbortSignal | undefined;

  constructor(requests: Requests, signal: AbortSignal | undefined, open: (port: Port<T>) => Feed<T>) {
    this.#requests = requests;
    this.#signal = signal;
    const feed = open({
      wake: this.#wake,
      finish: (last = NOTHING) => this.#release(last, undefined),
      fail: (error, last = NOTHING) => this.#release(last, { error }),
    });
    this.#onPull = feed.onPull?.bind(feed);
    if (this.#isReleased) feed.release();
    else this.#feed = feed;
    if (!feed.setRef) this.setRef(true);
    if (signal?.aborted) this.#abort();
    else if (!this.closed) signal?.addEventListener("abort", this.#abort);
  }

  get closed(): boolean {
    return this.#isReleased && this.#count === 0;
  }

  get backlog(): number {
    return this.#count + this.#dropped;
  }

  /** False if `take` would give nothing before the next wake. */
  get mayAnswer(): boolean {
    return this.#mayHaveMore || this.#count > 0;
  }

  /** Whether `shift` may stand in for `take(1)`, which saves an array for each event. */
  get canShift(): boolean {
    return this.#handedOut < this.#taken.length && !this.#isPaused && !this.#isReleased;
  }

  shift(): T {
    return this.#taken[this.#handedOut++] as T;
  }

  hold(wanted: number): HeldBatch {
    const feed = this.#feed;
    if (this.#isPaused && !this.closed) return { count: 0, arrivals: this.#arrivals, state: "open" };
    if (feed?.hold) {
      try {
        const held = feed.hold(wanted);
        this.#mayHaveMore ||= held.count > 0;
        if (!this.#isReleased) return held;
      } catch (error) {
        this.#release(NOTHING, { error });
      }
    } else if (this.#count === 0 || (this.#count < wanted && !feed?.isLevel)) {
      if (this.#count === 0) this.#heldBytes = 0;
      const events = this.#heldBytes < MOST_HELD_BYTES ? this.#gather(wanted) : NOTHING;
      if (wanted === Number.POSITIVE_INFINITY) for (const event of events) this.#heldBytes += weigh(event);
    }
    const isDue = this.#failure !== undefined || this.#heldBytes >= MOST_HELD_BYTES;
    // A level feed is not taken again while its event is held, so it would not be found to have ended.
    const isEnded = this.#isReleased || (feed?.isLevel && this.#takesLeft !== undefined);
    return { count: this.#count, arrivals: this.#arrivals, state: isDue ? "due" : isEnded ? "ended" : "open" };
  }

  take(most: number): readonly T[] | undefined {
    if (this.#isPaused && !this.closed) return NOTHING;
    if (this.#count === 0) this.#gather(most);
    if (this.#count === 0) return this.#isReleased ? this.#conclude() : NOTHING;
    const taken = this.#taken;
    const from = this.#handedOut;
    this.#handedOut += most;
    if (this.#handedOut < taken.length) return taken.slice(from, this.#handedOut);
    // The array is the consumer's now, to change as it likes.
    this.#clear();
    return from === 0 ? taken : taken.slice(from);
  }

  onPull(): void {
    try {
      this.#onPull?.(false);
    } catch (error) {
      this.#stop({ error });
    }
  }

  end(): void {
    const feed = this.#feed;
    if (!feed || this.#takesLeft !== undefined) return;
    this.#takesLeft = feed.end ? Number.POSITIVE_INFINITY : feed.isLevel ? 1 - this.#count : MOST_LAST_TAKES;
    try {
      feed.end?.();
    } catch (error) {
      this.#release(NOTHING, { error });
    }
    this.#wake();
  }

  close(): void {
    // Those who were waiting when it failed are still owed the error.
    if (this.closed) this.#requests.serve();
    this.#stop(undefined);
  }

  setPaused(on: boolean): void {
    this.#isPaused = on;
    if (!on) this.#wake();
  }

  setRef(on: boolean): void {
    if (this.#feed?.setRef) this.#feed.setRef(on);
    else if (this.#feed && on !== this.#isRefd) {
      this.#isRefd = on;
      keepAlive(on);
    }
  }

  get #count(): number {
    return this.#taken.length - this.#handedOut;
  }

  readonly #wake = (): void => {
    this.#mayHaveMore = true;
    this.#requests.wake();
  };

  /** Takes from the feed once, if it may have something. Returns what was added. */
  #gather(most: number): readonly T[] {
    const feed = this.#feed;
    if (!feed || !this.#mayHaveMore) return NOTHING;
    this.#mayHaveMore = false;
    try {
      const events = this.#takesLeft === undefined || feed.end ? feed.take(most) : this.#takeLast(feed, most);
      // A callback of the user's may have closed the source meanwhile. A merge cannot give back what it has taken.
      if (this.#isReleased && !feed.hold) this.#dropped += events.length;
      else if (events.length > 0) {
        this.#append(events);
        if (!feed.isIdle?.() || this.#takesLeft !== undefined) this.#mayHaveMore = true;
        return events;
      }
    } catch (error) {
      this.#release(NOTHING, { error });
    }
    return NOTHING;
  }

  /** The feed is released only after its last event was dealt with, since that may name a descriptor of the feed's. */
  #takeLast(feed: Feed<T>, most: number): readonly T[] {
    const events = (this.#takesLeft as number)-- > 0 ? feed.take(most) : NOTHING;
    if (events.length === 0 && !this.#mayHaveMore) this.#release(NOTHING, undefined);
    return events;
  }

  #append(events: readonly T[]): void {
    this.#arrivals++;
    if (this.#count === 0) this.#taken = events;
    else {
      if (this.#handedOut > 0) this.#taken = this.#taken.slice(this.#handedOut);
      for (const event of events) (this.#taken as T[]).push(event);
    }
    this.#handedOut = 0;
  }

  #clear(): void {
    this.#taken = NOTHING;
    this.#handedOut = 0;
    if (this.#isReleased) this.#signal?.removeEventListener("abort", this.#abort);
  }

  #conclude(): undefined {
    const onPull = this.#onPull;
    const failure = this.#failure;
    this.#onPull = undefined;
    this.#failure = undefined;
    if (failure) throw failure.error;
    onPull?.(true);
    return undefined;
  }

  readonly #abort = (): void => this.#stop({ error: this.#signal?.reason });

  /** Ends it on the consumer's word, so what has not been handed out is dropped, an error included. */
  #stop(failure: { error: unknown } | undefined): void {
    this.#onPull = undefined;
    this.#release(NOTHING, undefined);
    this.#failure = failure;
    this.#dropped += this.#count;
    this.#clear();
    this.#requests.wakeIn(undefined);
    this.#requests.serve();
    this.#wake();
  }

  #release(last: readonly T[], failure: { error: unknown } | undefined): void {
    if (this.#isReleased) return;
    const feed = this.#feed;
    if (!feed?.setRef) this.setRef(false);
    this.#feed = undefined;
    this.#isReleased = true;
    this.#failure = failure;
    if (last.length > 0) this.#append([...last]);
    if (this.closed) this.#clear();
    feed?.release();
    this.#wake();
  }
}

/** Roughly the bytes that an event takes. Only its text and bytes can be large. */
function weigh(event: unknown): number {
  const isRecord = typeof event === "object" && event !== null && !ArrayBuffer.isView(event);
  let bytes = 32;
  for (const part of isRecord ? Object.values(event) : [event]) {
    bytes += typeof part === "string" ? part.length : ArrayBuffer.isView(part) ? part.byteLength : 8;
  }
  return bytes;
}
