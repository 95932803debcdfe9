// All of the library's waiting goes through here. `sys/time.ts` reads the time.

import { systemNow } from "../sys/time";

export interface Timeout {
  cancel(): void;
}

// Bun's fake timers leave these alone. Sinon's, which Jest and Vitest use, replace them and those of `node:timers`.
// If that was before this import, what is taken here would never call back, even once the fakes are put away.
const { setImmediate, clearImmediate, queueMicrotask } = globalThis;
const isFake = (global: object): boolean => "clock" in global;
const hasImmediates = !isFake(setImmediate) && !isFake(clearImmediate);
const hasMicrotasks = !isFake(queueMicrotask);

interface Timer {
  readonly due: number;
  readonly callback: () => void;
}

/** The earliest is last. */
const timers: Timer[] = [];
/** When each wait that is under way ends. The earliest is last. */
const waits: number[] = [];
/** Never notified. */
const futex = new Int32Array(new SharedArrayBuffer(4));

/** Calls back once, after at least `ms`. It does not keep the process alive. */
export function after(ms: number, callback: () => void): Timeout {
  const timer = { due: systemNow() + Math.max(ms, 1), callback };
  timers.splice(placeOf(timer.due), 0, timer);
  waitForEarliest();
  return {
    cancel() {
      let at = placeOf(timer.due);
      while (timers[at]?.due === timer.due && timers[at] !== timer) at++;
      if (timers[at] === timer) timers.splice(at, 1);
    },
  };
}

/** The index of the first timer that is due by that time. */
function placeOf(due: number): number {
  let low = 0;
  for (let high = timers.length; low < high; ) {
    const middle = (low + high) >>> 1;
    if ((timers[middle] as Timer).due > due) low = middle + 1;
    else high = middle;
  }
  return low;
}

/**
 * Waits on a futex until that times out, since on Bun 1.4 fake timers hold even a `setTimeout` that was taken earlier.
 * Waking such a wait does not free it before its time, so it is left to run out, and later timers share it.
 */
function waitForEarliest(): void {
  const due = timers.at(-1)?.due;
  if (due === undefined || due >= (waits.at(-1) ?? Number.POSITIVE_INFINITY)) return;
  waits.push(due);
  const { value } = Atomics.waitAsync(futex, 0, 0, Math.max(1, Math.ceil(due - systemNow())));
  (value as Promise<string>).then(() => {
    waits.splice(waits.lastIndexOf(due), 1);
    runDue();
  });
}

function runDue(): void {
  const now = systemNow();
  try {
    while ((timers.at(-1)?.due ?? Number.POSITIVE_INFINITY) <= now) timers.pop()?.callback();
  } finally {
    waitForEarliest();
  }
}

/** Calls back once the event loop has turned. */
export function afterTurn(callback: () => void): Timeout {
  if (!hasImmediates) return after(0, callback);
  const immediate = setImmediate(callback);
  return { cancel: () => clearImmediate(immediate) };
}

/** Calls back when the code that is running has returned, before the event loop turns. */
export function inMicrotask(callback: () => void): void {
  if (hasMicrotasks) queueMicrotask(callback);
  else void Promise.resolve().then(callback);
}
