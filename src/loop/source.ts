/**
 * A stream of events for `for await`. It is armed when the call that makes it returns, and it is pulled:
 * while the consumer is busy, events merge, and none is dropped.
 *
 * `break`, `close()` and `using` end it at once and settle a pending `next()`.
 */
export interface Source<T> extends AsyncGenerator<T, void, void>, Disposable, AsyncDisposable {
  /**
   * The same source in arrays, never an empty one. Without options, each has all that is ready at once.
   * Whatever is done to the view, such as leaving its loop, is done to the source.
   *
   * @throws a `TypeError` or `RangeError` for a bad option.
   * @example
   * ```ts
   * import { watch } from "bun-kqueue";
   *
   * for await (const changes of watch("src").batches({ quiet: 50, wait: 1000 })) console.log(changes.length);
   * ```
   */
  batches(options?: BatchOptions): Source<T[]>;
  /** Hands out what has happened by now, and then ends the loop. Calling it again does nothing. */
  end(): void;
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

/** When `batches` hands out an array. Times are in milliseconds. */
export interface BatchOptions {
  /** The most items in an array. A full one goes at once. Without it, one is full at about 16 MB. */
  max?: number | undefined;
  /** How long an array that is not full is held, from its first item. */
  wait?: number | undefined;
  /** Hold an array until nothing more has come for this long. `wait` and `max` bound that. */
  quiet?: number | undefined;
}

/** The options that every source takes. */
export interface SourceOptions {
  /** Aborting closes the source, and `next()` rejects with the signal's reason. */
  signal?: AbortSignal | undefined;
}
