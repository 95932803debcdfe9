import type { Watcher } from "../index";

/** A save is often several changes, and a checkout many, so a run waits for a lull. */
const LULL_MS = 50;
const LONGEST_WAIT_MS = 1000;

/** Takes a watcher's changes as they come, and says when they call for a run. */
export class Lulls {
  readonly #watcher: Watcher;
  #changes = 0;
  #served = 0;
  #failure: { error: unknown } | undefined;
  #wake: (() => void) | undefined;

  constructor(watcher: Watcher) {
    this.#watcher = watcher;
    void this.#count();
  }

  /** Waits for changes that have not been served, and for a lull after them. False once the watcher has ended. */
  async next(): Promise<boolean> {
    if (this.#served === this.#changes && !this.#watcher.closed) {
      await new Promise<void>((resolve) => {
        this.#wake = resolve;
      });
    }
    const latest = performance.now() + LONGEST_WAIT_MS;
    do {
      this.markServed();
      await Bun.sleep(LULL_MS);
    } while (this.#served !== this.#changes && performance.now() < latest);
    if (this.#failure) throw this.#failure.error;
    return !this.#watcher.closed;
  }

  /** A run is starting, which sees all the changes so far. */
  markServed(): void {
    this.#served = this.#changes;
  }

  async #count(): Promise<void> {
    try {
      for await (const _ of this.#watcher.batches()) {
        this.#changes++;
        this.#wake?.();
      }
    } catch (error) {
      this.#failure = { error };
    }
    this.#wake?.();
  }
}
