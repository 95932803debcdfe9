import type { Changes } from "./changes";
import type { Program } from "./program";

/** A program, what sets it off, and where `run` and `watch` differ about it. */
export interface Job {
  readonly program: Program;
  readonly changes: Changes;
  /** A server always does. */
  readonly runsAtOnce: boolean;
  /** Has to take the changes. */
  beforeRun(): void;
  /** Called while the old server still runs. */
  beforeRestart?(): void;
}
