import { Hint } from "../drivers/driver";
import type { DriverSet } from "../drivers/driver-set";
import { after, type Timeout } from "../loop/clock";
import { type Stat, sameFile, sameState } from "../sys/disk/stat";
import { monotonicNow } from "../sys/time";
import type { Position } from "../tail/checkpoint";
import { FileWatch } from "./file-watch";
import { statOf } from "./peek";

/**
 * How a log stood to the file at its path when it was closed:
 * - `read`: it had handed out all of it.
 * - `unread`: it has more of it to hand out, and knows of no other change.
 * - `behind`: it had not seen all of it. The log may have been rotated or truncated unnoticed.
 */
export type Standing = "read" | "unread" | "behind";

/** Stands in for the reader of a closed log: it hears of changes, and keeps what is known of the file. */
export class Standby {
  readonly #drivers: DriverSet;
  readonly #wake: () => void;
  #standing: Standing = "behind";
  #watch: FileWatch | undefined;
  #timer: Timeout | undefined;
  /** Since when the file is known to have been as it is, so that closing a log does not prolong a record's wait. */
  #quiet: { stat: Stat; since: number } | undefined;

  constructor(drivers: DriverSet, wake: () => void) {
    this.#drivers = drivers;
    this.#wake = wake;
  }

  /** Whether the log has something to open for. */
  get isDue(): boolean {
    if (this.#watch?.hints !== undefined) return true;
    return !this.#timer && (this.#standing !== "read" || !this.#watch);
  }

  get isWaitingForTimer(): boolean {
    return this.#timer !== undefined;
  }

  get wasRead(): boolean {
    return this.#standing === "read";
  }

  /** Whether the kernel has told of a write since, or has lost count. */
  get wasWritten(): boolean {
    return ((this.#watch?.hints ?? 0) & (Hint.WROTE | Hint.LOST)) !== 0;
  }

  /** Whether nothing but writes has been heard of. */
  get mayOnlyHaveGrown(): boolean {
    return this.#watch !== undefined && this.#standing !== "behind" && !((this.#watch.hints ?? 0) & ~Hint.WROTE);
  }

  /** `stat` is what is at the path. */
  listen(path: string, stat: Stat | undefined, standing: Standing): void {
    const old = this.#watch;
    this.#standing = standing;
    // Before the old one goes, so that the kernel's watch lives on.
    this.#watch = stat && new FileWatch(this.#drivers, path, stat, this.#wake);
    old?.close();
    if (stat && !sameState(stat, this.#quiet?.stat)) this.#quiet = { stat, since: monotonicNow() };
  }

  fallBehind(): void {
    this.#standing = "behind";
  }

  wakeAfter(ms: number): void {
    this.cancelTimer();
    this.#timer = after(ms, () => {
      this.#timer = undefined;
      this.#wake();
    });
  }

  cancelTimer(): void {
    this.#timer?.cancel();
    this.#timer = undefined;
  }

  /** Whether a position is at the very end of the file as it was. */
  isAt({ offset }: Position): boolean {
    return this.#watch?.stat.size === offset;
  }

  /** Looks now, where a hint may take its time. */
  isUnchanged(): boolean {
    return this.#standing !== "behind" && this.#watch?.hasChanged() === false;
  }

  /** The file as it last was, if it has been deleted and the kernel would have told of a write or a rename before that. */
  deletedAfterReading(path: string): Stat | undefined {
    const watch = this.#watch;
    const hints = watch?.hints ?? 0;
    if (!watch || watch.isPolled || !this.wasRead || !(hints & (Hint.TOUCHED | Hint.DEAD))) return undefined;
    const isUnsure = hints & (Hint.WROTE | Hint.LEFT | Hint.LOST | Hint.UNSURE);
    return isUnsure || sameFile(watch.stat, statOf(path)) ? undefined : watch.stat;
  }

  readonly quietSince = (stat: Stat): number | undefined =>
    sameState(stat, this.#quiet?.stat) ? this.#quiet?.since : undefined;

  /** What it knows stays. */
  close(): void {
    this.#watch?.close();
    this.cancelTimer();
  }
}
