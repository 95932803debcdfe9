/**
 * A stream of events for `for await`. It is armed when the call that makes it returns, and it is pulled:
 * while the consumer is busy, events merge, and none is dropped.
 *
 * `break`, `close()` and `using` end it at once and settle a pending `next()`.
 */
export interface Source<T> extends AsyncGenerator<T, void, void>, Disposable, AsyncDisposable {
  /** All that is ready at once, never an empty array. Leaving the loop closes the source. */
  batches(): AsyncIterable<T[]>;
  /** Ends the source and releases its descriptors. Calling it again does nothing. */
  close(): void;
  /** Whether it has ended. */
  readonly closed: boolean;
  /** Holds events back. Changes gather meanwhile. */
  pause(): void;
  /** Undoes `pause()`. */
  resume(): void;
  /** Has the source keep the process alive, which is the default. */
  ref(): this;
  /** Lets the process exit while the source is open. */
  unref(): this;
}

/** The options that every source takes. */
export interface SourceOptions {
  /** Aborting closes the source, and `next()` rejects with the signal's reason. */
  signal?: AbortSignal | undefined;
}
