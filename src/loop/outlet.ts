import { inMicrotask } from "./clock";
import { keepAlive } from "./keep-alive";
import type { Source } from "./source";
import { inTurn } from "./turn";

/** What a source's own code calls. */
export interface Port<T> {
  /** Says that `take` may have something. Cheap, and safe to call at any time. */
  wake(): void;
  /** Ends the source once these last events have been handed out. */
  finish(last?: readonly T[]): void;
  /** Ends the source with an error, which comes after the events that were already taken and these last ones. */
  fail(error: unknown, last?: readonly T[]): void;
}

/** A source's own code. It gathers state, and makes events of it only when they are pulled. */
export interface Feed<T> {
  /**
   * What is ready, without waiting. After it returns nothing, it is not called again before a `wake`.
   * `all` says that the consumer takes whole batches.
   */
  take(all: boolean): readonly T[];
  /**
   * Asked after a `take` that returned events. True says that the next would return nothing unless there is a `wake`,
   * which saves that call.
   */
  isIdle?(): boolean;
  /** Called once. */
  release(): void;
  /** For a feed that leaves it to other sources to keep the process alive. */
  setRef?(on: boolean): void;
}

/** Takes from an outlet without waiting, for `merge`. */
export interface Tap<T> {
  /** Undefined once the source has ended. @throws what it failed with. */
  take(all: boolean): readonly T[] | undefined;
}

/** The method through which any copy of the package taps an outlet. If `Tapping` or `Tap` changes, so must this key. */
const TAPPING: unique symbol = Symbol.for("bun-kqueue.tapping");

interface Tapping<T> {
  readonly isTapped: boolean;
  tap(onWake: () => void): Tap<T>;
}

interface Request {
  readonly all: boolean;
  resolve(result: IteratorResult<never, void>): void;
  reject(error: unknown): void;
}

export const NOTHING: readonly never[] = Object.freeze([]);

/** The one implementation of `Source`. */
export class Outlet<T> implements Source<T> {
  /** Undefined while it opens, and once it is released. */
  #feed: Feed<T> | undefined;
  #ended = false;
  #failure: { error: unknown } | undefined;
  #taken: readonly T[] = NOTHING;
  #handedOut = 0;
  #dropped = 0;
  readonly #requests: Request[] = [];
  #mayHaveMore = true;
  #scheduled = false;
  #paused = false;
  #refd = false;
  #onWake: (() => void) | undefined;
  readonly #signal: AbortSignal | undefined;

  /** `fields` become read-only properties. What `open` throws, the constructor throws. */
  static open<T, F extends object>(
    fields: F,
    signal: AbortSignal | undefined,
    open: (port: Port<T>) => Feed<T>,
  ): Outlet<T> & Readonly<F> {
    const outlet = new Outlet(signal, open);
    for (const [key, value] of Object.entries(fields)) Object.defineProperty(outlet, key, { value, enumerable: true });
    return outlet as Outlet<T> & F;
  }

  /** How many events were taken from the feed and not handed out, be it before or after the source was closed. */
  static backlog(outlet: Outlet<unknown>): number {
    return outlet.#taken.length - outlet.#handedOut + outlet.#dropped;
  }

  /** Unlike `instanceof`, this knows the outlets of other copies of the package too. So do `tap` and `isTapped`. */
  static is(value: unknown): value is Outlet<unknown> {
    return typeof value === "object" && value !== null && TAPPING in value;
  }

  static tap<T>(outlet: Outlet<T>, onWake: () => void): Tap<T> {
    return outlet[TAPPING]().tap(onWake);
  }

  static isTapped(outlet: Outlet<unknown>): boolean {
    return outlet[TAPPING]().isTapped;
  }

  private constructor(signal: AbortSignal | undefined, open: (port: Port<T>) => Feed<T>) {
    const feed = open({
      wake: this.#wake,
      finish: (last = NOTHING) => this.#end(last, undefined),
      fail: (error, last = NOTHING) => this.#end(last, { error }),
    });
    this.#signal = signal;
    if (this.#ended) feed.release();
    else this.#feed = feed;
    if (!feed.setRef) this.ref();
    if (signal?.aborted) this.#abort();
    else if (!this.closed) signal?.addEventListener("abort", this.#abort);
  }

  get closed(): boolean {
    return this.#ended && this.#handedOut === this.#taken.length;
  }

  next(): Promise<IteratorResult<T, void>> {
    if (this.#handedOut < this.#taken.length && !this.#paused && !this.#ended && this.#requests.length === 0) {
      return Promise.resolve({ done: false, value: this.#taken[this.#handedOut++] as T });
    }
    return this.#request(false);
  }

  batches(): AsyncIterableIterator<T[]> {
    return {
      next: () => this.#request(true),
      return: () => this.return(),
      [Symbol.asyncIterator]() {
        return this;
      },
    };
  }

  return(): Promise<IteratorReturnResult<void>> {
    this.close();
    return Promise.resolve({ done: true, value: undefined });
  }

  throw(error: unknown): Promise<never> {
    this.close();
    return Promise.reject(error);
  }

  close(): void {
    // Those who were waiting when it failed are still owed the error.
    if (this.closed) this.#serve();
    this.#stop(undefined);
  }

  pause(): void {
    this.#paused = true;
  }

  resume(): void {
    this.#paused = false;
    this.#wake();
  }

  ref(): this {
    this.#setRef(true);
    return this;
  }

  unref(): this {
    this.#setRef(false);
    return this;
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  [Symbol.dispose](): void {
    this.close();
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.close();
  }

  [TAPPING](): Tapping<T> {
    const take = (all: boolean): readonly T[] | undefined => {
      if (!this.#canAnswer(all)) return NOTHING;
      const { done, value } = this.#answer(all);
      return done ? undefined : all ? (value as T[]) : [value as T];
    };
    return {
      isTapped: this.#onWake !== undefined,
      tap: (onWake) => {
        this.#onWake = onWake;
        return { take };
      },
    };
  }

  #setRef(on: boolean): void {
    if (this.#feed?.setRef) this.#feed.setRef(on);
    else if (this.#feed && on !== this.#refd) {
      this.#refd = on;
      keepAlive(on);
    }
  }

  #request(all: boolean): Promise<IteratorResult<never, void>> {
    const { promise, resolve, reject } = Promise.withResolvers<IteratorResult<never, void>>();
    this.#requests.push({ all, resolve, reject });
    if (this.closed) this.#serve();
    else if (!this.#scheduled && (this.#mayHaveMore || this.#handedOut < this.#taken.length)) {
      this.#scheduled = true;
      inTurn(this.#serveScheduled);
    }
    return promise;
  }

  readonly #wake = (): void => {
    this.#mayHaveMore = true;
    this.#onWake?.();
    if (this.#scheduled || this.#requests.length === 0) return;
    // Not at once: the caller may be halfway through a batch of kernel events.
    this.#scheduled = true;
    inMicrotask(this.#serveWoken);
  };

  readonly #serveWoken = (): void => inTurn(this.#serveScheduled);

  readonly #serveScheduled = (): void => {
    this.#serve();
    this.#scheduled = false;
    // A feed that woke itself from `take` has more work to do.
    if (this.#mayHaveMore && !this.#paused && this.#requests.length > 0) inTurn(this.#wake);
  };

  #serve(): void {
    for (let request = this.#requests[0]; request && this.#canAnswer(request.all); request = this.#requests[0]) {
      // A callback of the user's may have closed the source during `take`, which answers all requests.
      if (this.#requests[0] !== request) continue;
      this.#requests.shift();
      try {
        request.resolve(this.#answer(request.all) as IteratorResult<never, void>);
      } catch (error) {
        request.reject(error);
      }
    }
  }

  #canAnswer(all: boolean): boolean {
    if (this.#paused) return this.closed;
    if (this.#handedOut === this.#taken.length && this.#mayHaveMore && this.#feed) this.#take(this.#feed, all);
    return this.#ended || this.#handedOut < this.#taken.length;
  }

  #take(feed: Feed<T>, all: boolean): void {
    this.#mayHaveMore = false;
    this.#taken = NOTHING;
    this.#handedOut = 0;
    try {
      const events = feed.take(all);
      if (this.#ended) this.#dropped += events.length;
      if (events.length === 0 || this.#ended) return;
      this.#taken = events;
      if (!feed.isIdle?.()) this.#mayHaveMore = true;
    } catch (error) {
      this.#end(NOTHING, { error });
    }
  }

  #answer(all: boolean): IteratorResult<T | T[], void> {
    const from = this.#handedOut;
    if (from < this.#taken.length) {
      this.#handedOut = all ? this.#taken.length : from + 1;
      const value = all ? (from === 0 ? (this.#taken as T[]) : this.#taken.slice(from)) : (this.#taken[from] as T);
      if (all) {
        // The batch is the consumer's now, to change as it likes.
        this.#taken = NOTHING;
        this.#handedOut = 0;
      }
      if (this.closed) this.#signal?.removeEventListener("abort", this.#abort);
      return { done: false, value };
    }
    const failure = this.#failure;
    this.#failure = undefined;
    if (failure) throw failure.error;
    return { done: true, value: undefined };
  }

  readonly #abort = (): void => this.#stop({ error: this.#signal?.reason });

  /** Ends it on the consumer's word, so what has not been handed out is dropped, an error included. */
  #stop(failure: { error: unknown } | undefined): void {
    this.#end(NOTHING, undefined);
    this.#failure = failure;
    this.#dropped += this.#taken.length - this.#handedOut;
    this.#taken = NOTHING;
    this.#handedOut = 0;
    this.#signal?.removeEventListener("abort", this.#abort);
    this.#serve();
    this.#onWake?.();
  }

  #end(last: readonly T[], failure: { error: unknown } | undefined): void {
    if (this.#ended) return;
    const feed = this.#feed;
    if (!feed?.setRef) this.#setRef(false);
    this.#feed = undefined;
    this.#ended = true;
    this.#failure = failure;
    if (last.length > 0) this.#taken = [...this.#taken, ...last];
    if (this.closed) this.#signal?.removeEventListener("abort", this.#abort);
    feed?.release();
    this.#wake();
  }
}
