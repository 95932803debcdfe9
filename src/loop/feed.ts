// What a source's own code and its outlet ask of each other.

/** What a source's own code calls. */
export interface Port<T> {
  /** Says that `take` may have something. Cheap, and safe to call at any time. */
  wake(): void;
  /** Releases the feed, and ends the source once these last events have been handed out. */
  finish(last?: readonly T[]): void;
  /** Ends the source with an error, which comes after the events that were already taken and these last ones. */
  fail(error: unknown, last?: readonly T[]): void;
}

/** A source's own code. It gathers state, and makes events of it only when they are pulled. */
export interface Feed<T> {
  /**
   * What is ready, without waiting. After it returns nothing, it is not called again before a `wake`.
   * The consumer takes `most`, and the outlet keeps the rest. For a held batch, it keeps those of several calls.
   */
  take(most: number): readonly T[];
  /**
   * Asked after a `take` that returned events. True says that the next would return nothing unless there is a `wake`,
   * which saves that call.
   */
  isIdle?(): boolean;
  /** For a feed that keeps a held batch itself. Its `take` never returns more than `most`, and all of that goes out. */
  hold?(wanted: number): HeldBatch;
  /** Set if `take` tells of a state, and would repeat itself until the consumer has acted. */
  readonly isLevel?: boolean;
  /**
   * Called once, by `end()`. The feed hands out what has happened by now, and then calls `finish`.
   * Without this, it is finished once it gives nothing.
   */
  end?(): void;
  /**
   * The consumer has come back for more, so it has dealt with all that was handed out. This goes on after `release`.
   * `isLast` comes just before the loop is told that the feed has finished. What it throws ends the source.
   */
  onPull?(isLast: boolean): void;
  /** Called once. */
  release(): void;
  /** For a feed that leaves it to other sources to keep the process alive. */
  setRef?(on: boolean): void;
}

/** What waits for a batch. */
export interface HeldBatch {
  readonly count: number;
  /** Grows whenever something comes, even if that merges with what is held. */
  readonly arrivals: number;
  /** `ended`: no more will come. `due`: there is no room for more, or an error is waiting. */
  readonly state: "open" | "ended" | "due";
}

/**
 * Reads a source or a view of one, without waiting. Events stay with the source that made them until the one `take`
 * that answers the consumer, however many views and merges lie between. So no checkpoint passes what was not received.
 */
export interface Reader<T> {
  /** Gathers towards `wanted` events, and hands out none. */
  hold(wanted: number): HeldBatch;
  /** Hands out up to `most`. Undefined once the source has ended. @throws what it failed with. */
  take(most: number): readonly T[] | undefined;
  /** Says that the consumer has come back for more. */
  onPull(): void;
}

export const NOTHING: readonly never[] = Object.freeze([]);
