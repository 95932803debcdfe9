// A consumer whose source is always ready goes round in microtasks, and would starve timers and I/O.
// So sources share a slice of time, and when it is spent they wait for the event loop to turn.

import { monotonicNow } from "../sys/time";
import { afterTurn } from "./clock";

const SLICE_MS = 4;

let sliceEnd = 0;
let waiting: (() => void)[] = [];

function nextSlice(): void {
  const due = waiting;
  waiting = [];
  sliceEnd = 0;
  for (const work of due) work();
}

/** Runs `work` now if the slice has time left, and otherwise after the event loop has turned. */
export function inTurn(work: () => void): void {
  if (sliceEnd === 0) {
    sliceEnd = monotonicNow() + SLICE_MS;
    afterTurn(nextSlice);
  }
  unlessSpent(work);
}

/** The same, but it starts no slice, which costs microseconds. For work that cannot repeat without an `inTurn`. */
export function unlessSpent(work: () => void): void {
  if (sliceEnd === 0 || monotonicNow() < sliceEnd) work();
  else waiting.push(work);
}
