// From libc, since a test runner's fake timers stop every clock that JavaScript has: `Date`, `performance.now`,
// `process.hrtime` and `Bun.nanoseconds`, even through a reference that was taken earlier.

import { host } from "./host";
import { bind } from "./libc";

const libc = bind({ clock_gettime: { args: ["i32", "ptr"], returns: "i32" } });

const CLOCK_REALTIME = 0;

/** `struct timespec`, whose upper halves stay 0 until 2106. */
const timespec = new Uint32Array(4);
/** Bound at the first reading. Several are taken for each event, so one call has to do. */
let clock: { readonly read: ReturnType<typeof libc>["clock_gettime"]; readonly monotonic: number } | undefined;
let standIn: (() => number) | undefined;

/** Milliseconds on the monotonic clock. */
export function monotonicNow(): number {
  return standIn ? standIn() : systemNow();
}

/** The same, even while a test has stopped it. Timers run by this. */
export function systemNow(): number {
  clock ??= { read: libc().clock_gettime, monotonic: host().monotonicClock };
  clock.read(clock.monotonic, timespec);
  return (timespec[0] as number) * 1e3 + (timespec[2] as number) / 1e6;
}

/** Whole milliseconds since 1970, to compare with a file's times. */
export function wallNow(): number {
  libc().clock_gettime(CLOCK_REALTIME, timespec);
  return (timespec[0] as number) * 1e3 + Math.floor((timespec[2] as number) / 1e6);
}

/** A seam for tests, which stop the monotonic clock. Undefined puts the real one back. */
export function useMonotonicClock(now: (() => number) | undefined): void {
  standIn = now;
}
