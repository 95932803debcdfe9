import type { Stat } from "../sys/disk/stat";

/** What a driver can say. A hint is only a reason to look: the disk decides what has happened. */
export const Hint = {
  /** Check the file, with no claim about what changed. */
  LOOK: 0,
  /** The contents were written, even if stat() shows nothing. */
  WROTE: 1 << 0,
  /** The attributes changed, or the file was truncated. */
  TOUCHED: 1 << 1,
  /** The name may stand for another file now. */
  NAME: 1 << 2,
  /** The file under the name was unlinked, so one with the same inode number is another. */
  UNLINKED: 1 << 3,
  /** The file was renamed away. */
  LEFT: 1 << 4,
  /** A file was renamed to the name. */
  ARRIVED: 1 << 5,
  /** The watched inode is gone, and the handle hears no more. */
  DEAD: 1 << 6,
  /** Some name came to or left the folder. */
  LISTING: 1 << 7,
  /** Hints were lost. Anything may have happened. */
  LOST: 1 << 8,
  /** A file was made or linked under the name. */
  CREATED: 1 << 9,
  /** Set where a write's hint is missing or was dropped, or predates the kernel watch. Without it, the write passes for `attrib`. */
  UNSURE: 1 << 10,
} as const;

/**
 * What to listen for:
 * - `place`: a folder is moved or unmounted.
 * - `entry`: that, or one given name comes to or leaves it.
 * - `removal`: one given name in a folder is removed or replaced.
 * - `self`: anything that happens to a file or folder itself.
 * - `children`: that, or a folder's entries change.
 * - `rows`: one of a folder's files that have no handle changes. It is only ever polled.
 */
export type Interest = "place" | "entry" | "removal" | "self" | "children" | "rows";

/** Something to watch. */
export interface WatchTarget {
  /** Where it is now. */
  path(): string;
  /** What the watcher believes is there. Undefined only for a polled path that is missing. */
  stat(): Stat | undefined;
  /** Whether a link at the path is followed. */
  follows(): boolean;
  /** Set if writes to a folder's children are of no interest. Each would take a place in inotify's queue. */
  readonly namesOnly?: boolean;
  /** Whether the watcher knows of exactly these names in the folder. */
  lists?(names: readonly string[]): boolean;
  /** Whether a polled file's contents have changed since the last call, while its times could hide that. */
  takeHiddenWrite?(): boolean;
  /** The folder's files that have no handle. They may be most of a tree, and so are only rows of the snapshot. */
  rows?(): readonly number[];
  /** Has each of them that has changed looked at. */
  pollRows?(): void;
  /** Has a path in the folder looked at now, if it is polled. */
  hasten?(path: string): void;
  /** Takes a hint about the target, or about its child `name`, in mid-drain. A rename's halves share a `cookie`. */
  hear(hint: number, name?: string, cookie?: number): void;
}

export interface Handle {
  /**
   * `named`: a folder's handle names its children, and hears them written. `bare`: each needs its own.
   * A kqueue handle goes from `bare` to `polled` and back, as it loses and gains a descriptor.
   */
  readonly reach: "named" | "bare" | "polled";
  /** Whether it is polled in rounds that may take seconds. Look at its target whenever the folder is listed. */
  readonly lags?: boolean;
  /** Whether it has been polled since `noted`, whatever its reach is now. The kernel's hints leave that time out. */
  readonly wasPolled?: boolean;
  /** The watcher has brought the target's `stat` up to date. */
  noted?(): void;
  /** Whether a folder's handle will poll this file among its `rows`, since there is no room for a kernel watch. */
  takesRow?(file: Stat): boolean;
  /** If it is polled, looks now and out of turn. */
  hasten?(): void;
  close(): void;
}

/** A handle that the kernel hears for. */
export interface KernelHandle extends Handle {
  readonly target: WatchTarget;
  readonly interest: Interest;
}

/** A way to hear from the kernel. */
export interface Driver {
  /** Those that have a kernel watch now. */
  readonly handles: ReadonlySet<KernelHandle>;
  /**
   * Undefined for a kind of file that the driver cannot watch.
   * @throws a system error, whose message names the limit if one was reached.
   */
  watch(target: WatchTarget, interest: Interest, only?: string): Handle | undefined;
  /** Delivers the hints that the kernel has queued, without waiting. */
  drain(): void;
  /** Called once all of its handles are closed. */
  close(): void;
}
