// A consumer whose source is always ready goes round in microtasks, and would starve timers and I/O.
// So sources share a slice of time, and when it is spent they wait for the event loop to turn.

import { threadState } from "../sys/thread-state";
import { monotonicNow } from "../sys/time";
import { afterTurn } from "./clock";

const SLICE_MS = 4;

// A slice ends with an immediate, which costs a turn of the event loop. Most wake-ups are over long before one could
// matter, so work that follows a wake-up this closely starts none.
const GRACE_MS = 0.5;
/** Bun's stream can hand over a chunk without a turn. After so many graces a slice starts, so that cannot go on. */
const GRACES_IN_A_ROW = 32;

// For all copies of the package, since they share the wake-ups. `sliceEnd` is 0 between slices.
const state = threadState("turn", () => ({ sliceEnd: 0, graceEnd: 0, graces: 0, waiting: [] as (() => void)[] }));

function nextSlice(): void {
  state.sliceEnd = 0;
  for (const work of state.waiting.splice(0)) work();
}

/** Says that the event loop has just woken us, at `now` on the monotonic clock. */
export function noteWakeUp(now: number): void {
  state.graceEnd = state.graces++ < GRACES_IN_A_ROW ? now + GRACE_MS : 0;
}

/** Runs `work` now if the slice has time left, and otherwise after the event loop has turned. */
export function inTurn(work: () => void): void {
  const now = monotonicNow();
  if (state.sliceEnd === 0 && now >= state.graceEnd) {
    state.sliceEnd = now + SLICE_MS;
    state.graces = 0;
    afterTurn(nextSlice);
  }
  if (state.sliceEnd === 0 || now < state.sliceEnd) work();
  else state.waiting.push(work);
}
