import { onTestFinished } from "bun:test";
import { useSliceLength } from "../../src/watch/slices";

/** Until the current test ends, a watch lets the event loop turn wherever it could. */
export function pauseAtEachStep() {
  useSliceLength({ ms: 0, steps: 1 });
  onTestFinished(() => useSliceLength());
}
