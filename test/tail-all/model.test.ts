// For a long run: MODEL_RUNS=2000 MODEL_SEED=7 bun test test/tail-all/model

import { test } from "bun:test";
import * as fc from "fast-check";
import { modelSettings } from "../support/model";
import { onEveryBackend } from "./logs";
import { lives, play } from "./model";

const { numRuns, seed } = modelSettings(6);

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
});
