import { monotonicNow } from "../sys/time";
import { type HeldBatch, NOTHING, type Reader } from "./feed";
import type { Requests } from "./requests";
import type { BatchOptions } from "./source";

const NEVER = Number.POSITIVE_INFINITY;

/** Reads another reader in arrays. It only decides when an array is due, and keeps no event itself. */
export function batcher<T>(items: Reader<T>, requests: Requests, { max, wait, quiet }: BatchOptions): Reader<T[]> {
  const holds = (max ?? wait ?? quiet) !== undefined;
  const most = max ?? NEVER;
  // Without a time to wait, an array is due once a look has found nothing more.
  const waitMs = wait || NEVER;
  const quietMs = wait === 0 ? 0 : (quiet ?? (wait ? NEVER : 0));
  let lastArrivals = 0;
  let firstAt: number | undefined;
  let lastAt = 0;

  function hold(): HeldBatch {
    // Before the items are asked, since they may be arrays that are held in their turn.
    requests.wakeIn(undefined);
    const { count, arrivals, state } = items.hold(most);
    const now = monotonicNow();
    const hasGrown = arrivals !== lastArrivals;
    lastArrivals = arrivals;
    if (hasGrown) lastAt = now;
    firstAt = count > 0 ? (firstAt ?? now) : undefined;
    if (firstAt === undefined) return { count, arrivals, state };
    if (count >= most) return { count: 1, arrivals, state: "due" };
    const left = Math.min(firstAt + waitMs, hasGrown ? NEVER : lastAt + quietMs) - now;
    if (state !== "open" || left <= 0) return { count: 1, arrivals, state };
    // One look takes one piece of a backlog, so that the event loop can turn between them.
    if (hasGrown) requests.wake();
    else requests.wakeIn(left);
    return { count: 0, arrivals, state };
  }

  function take(): readonly T[][] | undefined {
    if (holds) {
      const { count, state } = hold();
      if (count === 0 && state === "open") return NOTHING;
    }
    firstAt = undefined;
    const taken = items.take(most);
    return taken?.length ? [taken as T[]] : taken && NOTHING;
  }

  return { hold, take, onPull: () => items.onPull() };
}
