import { monotonicNow } from "../sys/time";
import { type HeldBatch, NOTHING, type Reader } from "./feed";
import type { Requests } from "./requests";
import type { BatchOptions } from "./source";

const NEVER = Number.POSITIVE_INFINITY;

/** Reads another reader in arrays. It only decides when an array is due, and keeps no event itself. */
export class Batcher<T> implements Reader<T[]> {
  readonly #items: Reader<T>;
  readonly #requests: Requests;
  readonly #holds: boolean;
  readonly #max: number;
  readonly #waitMs: number;
  readonly #quietMs: number;
  #arrivals = 0;
  #firstAt: number | undefined;
  #lastAt = 0;

  constructor(items: Reader<T>, requests: Requests, { max, wait, quiet }: BatchOptions) {
    this.#items = items;
    this.#requests = requests;
    this.#holds = (max ?? wait ?? quiet) !== undefined;
    this.#max = max ?? NEVER;
    // Without a time to wait, an array is due once a look has found nothing more.
    this.#waitMs = wait || NEVER;
    this.#quietMs = wait === 0 ? 0 : (quiet ?? (wait ? NEVER : 0));
  }

  hold(): HeldBatch {
    // Before the items are asked, since they may be arrays that are held in their turn.
    this.#requests.wakeIn(undefined);
    const { count, arrivals, state } = this.#items.hold(this.#max);
    const now = monotonicNow();
    const hasGrown = arrivals !== this.#arrivals;
    this.#arrivals = arrivals;
    if (hasGrown) this.#lastAt = now;
    this.#firstAt = count > 0 ? (this.#firstAt ?? now) : undefined;
    if (this.#firstAt === undefined) return { count, arrivals, state };
    if (count >= this.#max) return { count: 1, arrivals, state: "due" };
    const left = Math.min(this.#firstAt + this.#waitMs, hasGrown ? NEVER : this.#lastAt + this.#quietMs) - now;
    if (state !== "open" || left <= 0) return { count: 1, arrivals, state };
    // One look takes one piece of a backlog, so that the event loop can turn between them.
    if (hasGrown) this.#requests.wake();
    else this.#requests.wakeIn(left);
    return { count: 0, arrivals, state };
  }

  take(): readonly T[][] | undefined {
    if (this.#holds) {
      const { count, state } = this.hold();
      if (count === 0 && state === "open") return NOTHING;
    }
    this.#firstAt = undefined;
    const items = this.#items.take(this.#max);
    return items?.length ? [items as T[]] : items && NOTHING;
  }

  onPull(): void {
    this.#items.onPull();
  }
}
