// For a long run: MODEL_RUNS=2000 MODEL_SEED=7 bun test test/tail-all/model

import { test } from "bun:test";
import * as fc from "fast-check";
import { modelSettings } from "../support/model";
import { BACKENDS, useCoarseTimes } from "../tail/log";
import { onEveryBackend } from "./logs";
import { lives, play } from "./model";

const { numRuns, seed } = modelSettings(6);

/** Lives that the model found to fail. */
const FOUND = {
  "a log that is closed just after its truncation": [
    { naming: "shifting", compress: "delayed", copies: true },
    "rotate c, idle, read 1000, rotate c",
  ],
  "a log that waits to learn whether it is its parent's rotated file": [
    { compress: "at once", capacity: 100 },
    "rotate c, read 2, rotate a, idle, rotate a, restart, restart, read 1, rotate a, idle",
  ],
  "old names of a series that turn up compressed": [
    { compress: "delayed" },
    "rotate c, read 2, rotate c, rotate c, rotate c, append a 5000, read 2, rotate c",
  ],
};

const parse = (step) => step.split(" ").map((word) => (/^\d/.test(word) ? Number(word) : word));

onEveryBackend((_, backend) => {
  test(
    "any lives of several logs give each record once, and each log's in order",
    () => {
      // A lost record shows only when the wait for it runs out, which makes shrinking too slow.
      return fc.assert(
        fc.property(lives, (life) => play(backend, life)),
        { numRuns, seed, endOnFailure: true },
      );
    },
    30_000 + numRuns * 2000,
  );

  test.each(Object.entries(FOUND))("%s", (_, [settings, steps]) =>
    play(backend, { pattern: "*", naming: "moving on", capacity: 1, ...settings, steps: steps.split(", ").map(parse) }),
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
  30_000 + numRuns * 2000,
);
