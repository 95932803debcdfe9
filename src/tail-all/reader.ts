import type { Stat } from "../sys/disk/stat";
import type { Position, Progress } from "../tail/checkpoint";
import type { OpenFile } from "../tail/open-file";
import type { Item } from "../tail/read/items";

/** What a reader tells and asks the log that it reads for. */
export interface ReaderEvents {
  wake(): void;
  fail(error: unknown): void;
  onOpen(file: OpenFile): void;
  onLetGo(end: Position): void;
  quietSince(stat: Stat): number | undefined;
}

/** What reads an open log: a `Follower`, a `SingleRead`, or for a file that has been rotated already, a `RotatedFile`. */
export interface Reader {
  /**
   * - `busy`: it has more to read, or waits for a rotator or for a file to be inflated. It will wake its owner.
   * - `holding`: it holds back a record or a line, which goes out at `wakeAt`.
   * - `ended`: it has no file left.
   */
  readonly state: "busy" | "holding" | "idle" | "ended";
  /** When it has something to do without a hint, by `monotonicNow()`. Infinity for never. */
  readonly wakeAt: number;
  /** Whether `take` would do nothing before it has woken its log. */
  readonly isDrained?: boolean;
  /** Whether it will never have use for its files again. */
  readonly isSpent?: boolean;
  /** For a rotated file: whether it has handed out all that it has seen. */
  readonly isDone?: boolean;
  /** When the last file that it let go was modified. */
  readonly lastWritten?: number;
  /** Whether it could be closed now without a loss, and unless `atAnyCost`, without having to inflate a file anew. */
  canResume(atAnyCost: boolean): boolean;
  take(): readonly Item[];
  /** The file offset at which each of the `count` items of the last batch starts, and then where the last one ends. */
  bounds(count: number): readonly number[];
  /** Whether the last batch came from this file. */
  isReading(stat: Stat): boolean;
  /** Whether this is its newest file, and holds nothing that it has not read. */
  hasSeen(stat: Stat): boolean;
  progress(unread: number): Progress;
  /** Looks at the disk without waiting for a hint. False while it cannot yet say which files are its own. */
  check(isOwnerDue: boolean): boolean;
  useBytes(): void;
  /** Has it read no further than its files reach now, and `atPath` then. A reader without it is spent by its one `take`. */
  end?(atPath: Stat | undefined): void;
  /** After that, and a `take` that returned nothing: whether nothing more is to come. */
  readonly isEnded?: boolean;
  /** Whether all that a file holds is the start of one that it has open. */
  hasSourceOf?(file: OpenFile): boolean;
  close(): void;
}

export interface ResumingReader extends Reader {
  resume(progress: Progress, wasDone: boolean): void;
}
