// For a long run: MODEL_RUNS=2000 MODEL_SEED=7 bun test test/tail/rotation/model

import { test } from "bun:test";
import * as fc from "fast-check";
import { modelSettings } from "../../support/model";
import { BACKENDS, onEveryBackend, useCoarseTimes } from "../log";
import { lives, play } from "./model";

const { numRuns, seed } = modelSettings(12);

/** Lives that the model found to fail. */
const FOUND = {
  "an unfinished line in a file that rotated before a restart": [
    { naming: "rising" },
    "partial, rename 0, append 1 0, stop",
  ],
  "an empty file that was compressed": [{ naming: "rising", compress: "delayed" }, "rename 0, rename 0, idle"],
  "empty files that are compressed at once": [{ compress: "at once" }, "rename 0, rename 0, idle"],
  "compressed copies of an empty log": [
    { compress: "at once" },
    "append 2 0, copytruncate, read 1, copytruncate, copytruncate, read 1",
  ],
  "a finished file with the checkpoint's header": [
    { compress: "at once", header: true },
    "rename 1, rename 0, read 1000, stop, rename 0",
  ],
  "a truncation while a sibling is being inflated": [
    { naming: "dated", compress: "delayed" },
    "copytruncate, copytruncate, append 2 0, read 2, restart, copytruncate",
  ],
  "an empty copy among numbers that count up": [
    { naming: "rising" },
    "append 1 0, copytruncate, copytruncate, partial, copytruncate",
  ],
  "renames that follow a copy and truncation": [{ naming: "rising" }, "copytruncate, rename 1, rename 1"],
  "the same, with delayed compression": [{ naming: "rising", compress: "delayed" }, "copytruncate, rename 1, rename 1"],
  "a checkpoint at the header, in a file that is compressed since": [
    { naming: "dated", compress: "delayed", header: true },
    "rename 0, read 1000, rename 0, stop, partial, rename 0, rename 1, rename 1, append 3 0, rename 1",
  ],
};

function parse(step) {
  const [name, ...numbers] = step.split(" ");
  return [name, ...numbers.map(Number)];
}

onEveryBackend((_, backend) => {
  test(
    "any life of a log gives each line once and in order",
    () =>
      fc.assert(
        fc.property(lives, (life) => play(backend, life)),
        // A lost line shows only when the wait for it runs out, which makes shrinking too slow.
        { numRuns, seed, endOnFailure: true },
      ),
    30_000 + numRuns * 1000,
  );

  test.each(Object.entries(FOUND))("%s", (_, [settings, steps]) =>
    play(backend, { naming: "shifting", compress: "never", ...settings, steps: steps.split(", ").map(parse) }),
  );
});

test(
  "so it is with times that move in steps of 4 ms",
  () => {
    useCoarseTimes();
    return fc.assert(
      fc.property(lives, (life) => play(BACKENDS.at(-1), life)),
      { numRuns, seed: seed + 1, endOnFailure: true },
    );
  },
  30_000 + numRuns * 1000,
);
