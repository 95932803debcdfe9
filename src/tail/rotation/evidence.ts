import type { Position } from "../checkpoint";
import type { OpenFile } from "../open-file";

/** What is known of a log when its siblings are judged. The open files have fresh sizes and times. */
export interface Evidence {
  /** How far the newest known file was read. */
  readonly position: Position;
  /** That file, if it is open and has not been truncated. */
  readonly last: OpenFile | undefined;
  /** Its first bytes, unless the position comes from a checkpoint. */
  readonly head: Buffer | undefined;
  /** Whether it was truncated in place. `maybe`: it is so small that it would look the same if it had been. */
  readonly cut: "yes" | "no" | "maybe";
  /** The files before it that are still being read. */
  readonly earlier: readonly OpenFile[];
  /** The ends of some that have been let go. */
  readonly finished: readonly Position[];
  /** The file that was at the log's path before the siblings were listed. */
  readonly current: OpenFile | undefined;
  /** Whether that has been rotated since, so that some siblings may come after it. */
  readonly currentHasLeft: boolean;
  /** Whether the siblings' names are all of one moment. */
  readonly isSettled: boolean;
}
