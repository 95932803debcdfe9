import { onTestFinished } from "bun:test";
import { monotonicNow, useMonotonicClock } from "../../src/sys/time";

/** Until the test ends, the library's monotonic clock moves only when it is told to. Timers still run by the real one. */
export function stopClock() {
  let now = monotonicNow();
  useMonotonicClock(() => now);
  onTestFinished(() => useMonotonicClock(undefined));
  return {
    advance(ms) {
      now += ms;
    },
  };
}
