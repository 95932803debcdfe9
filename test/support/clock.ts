import { onTestFinished, spyOn } from "bun:test";

/** Until the test ends, `performance.now()` moves only when it is told to. Timers still run by the real clock. */
export function stopClock() {
  let now = performance.now();
  const spy = spyOn(performance, "now").mockImplementation(() => now);
  onTestFinished(() => spy.mockRestore());
  return {
    advance(ms) {
      now += ms;
    },
  };
}
