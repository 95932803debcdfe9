import type { Handle } from "../../drivers/driver";
import type { PathWatch } from "../../drivers/path-watch";
import { digestOf } from "../../loop/held-files";
import { files } from "../../sys/disk/files";
import { childPath, encodeName } from "../../sys/disk/names";
import { blankStat, isFresh, kindOf, type NameBytes, type Stat, sameFile } from "../../sys/disk/stat";
import { Flag, type Row, type Rows } from "./rows";

/** What an entry may read of its `Table`. */
interface Lookup {
  readonly rows: Rows;
  readonly moves: number;
  find(folder: Folder, name: NameBytes): Row;
  peek(row: Row): Entry | undefined;
  entry(row: Row, name?: string): Entry;
}

/** A file as the consumer has been told of it: a row of the `Table`, with what does not fit in one. */
export class Entry {
  protected readonly table: Lookup;
  /** 0 once it has left the snapshot. */
  row: Row;
  /** Undefined once it has left the snapshot. */
  parent: Folder | undefined;
  name: string;
  /** Undefined where its folder's handle reports its changes. */
  handle: Handle | undefined = undefined;
  /** Belongs to `PendingHints`, which keeps a hint here while all that it has heard of is writes. */
  writeHint = 0;
  /** A copy of the row's, for a file that is being looked at, has changed or has left the snapshot. */
  #stat: Stat | undefined = undefined;
  #digest: number | undefined = undefined;
  #path = "";
  /** The value of `table.moves` for which `#path` holds. */
  #pathMoves = -1;

  constructor(table: Lookup, row: Row, parent: Folder | undefined, name: string) {
    this.table = table;
    this.row = row;
    this.parent = parent;
    this.name = name;
  }

  get stat(): Stat {
    if (this.#stat) return this.#stat;
    const stat = this.table.rows.readStat(this.row, blankStat());
    // Entries that have a handle stay, and may be a whole tree.
    if (!this.handle) this.#stat = stat;
    return stat;
  }

  /** It must be of the same file. */
  set stat(stat: Stat) {
    this.#stat = stat;
    this.table.rows.writeStat(this.row, stat);
  }

  get path(): string {
    if (this.#pathMoves !== this.table.moves) {
      this.#path = this.parent ? childPath(this.parent.path, this.name) : this.name;
      this.#pathMoves = this.table.moves;
    }
    return this.#path;
  }

  /** Whether it is known to be gone, so that a file with the same inode number is another. */
  get isDead(): boolean {
    return this.table.rows.hasFlag(this.row, Flag.DEAD);
  }

  /** Whether it is what a link leads to, or a watched path itself. */
  get isFollowed(): boolean {
    return this.parent?.pathWatches?.has(this.name) ?? false;
  }

  /** Whether its `stat` is of what its path leads to. A link that loops, or is over the limit, stays a link. */
  get isTarget(): boolean {
    return this.isFollowed && kindOf(this.stat) !== "symlink";
  }

  /** Whether its own handle, and so the kernel, hears every write to it. */
  get hasKernelWatch(): boolean {
    return this.handle !== undefined && this.handle.reach !== "polled";
  }

  /** Of a polled file's contents as they were last seen, from a look within the tick of its last change. */
  get digest(): number | undefined {
    return this.#digest;
  }

  /** Whether the contents differ from `digest`. It takes a new one for as long as a write could hide from a poll. */
  takeHiddenWrite(isPolled: boolean): boolean {
    const before = this.#digest;
    if (before === undefined && !isPolled) return false;
    const { stat } = this;
    const mayHide = isPolled && kindOf(stat) === "file" && isFresh(stat.ctime);
    if (before === undefined && !mayHide) return false;
    const digest = digestOf(this.path, stat);
    // It may have been renamed, and is then compared under its new name.
    if (before !== undefined && Number.isNaN(digest)) return false;
    this.#digest = mayHide ? digest : undefined;
    return before !== undefined && digest !== before;
  }

  is(stat: Stat | undefined): stat is Stat {
    return !this.isDead && sameFile(this.stat, stat);
  }

  /** False only if its path shows another file, or none. An error is left for the next scan to report. */
  isAtPath(): boolean {
    try {
      return this.is(files().stat(this.path, this.isTarget));
    } catch {
      return true;
    }
  }

  setHandle(handle: Handle | undefined): void {
    this.handle?.close();
    this.handle = handle;
    if (handle && this.row) this.#stat = undefined;
  }

  markDead(): void {
    if (this.row) this.table.rows.setFlag(this.row, Flag.DEAD, true);
  }

  /** For `Table` alone. */
  movedTo(parent: Folder, name: string): void {
    this.parent = parent;
    this.name = name;
    this.#pathMoves = -1;
  }

  /** For `Table` alone. */
  removed(): void {
    this.#stat = this.stat;
    this.row = 0;
    this.parent = undefined;
  }
}

/** How much of a folder has to be read. */
export const Scan = {
  /** Only the names that have hints. */
  NONE: 0,
  /** Its names. */
  NAMES: 1,
  /** Every child, with a fresh handle. */
  THOROUGH: 2,
  /** The same, after a time in which nothing was heard, so that no change can be taken for a mere `attrib`. */
  AFTER_LOSS: 3,
} as const;

/** A folder whose contents are watched. */
export class Folder extends Entry {
  /** Its children, which `Table` keeps in a list. */
  first: Row = 0;
  last: Row = 0;
  size = 0;
  protected scan: number = Scan.THOROUGH;
  /** By name: the way to what each followed link leads to. */
  pathWatches: Map<string, PathWatch> | undefined = undefined;
  /** The names that are there and left out. */
  ignored: Set<string> | undefined = undefined;
  /** The names that could not be looked at, with "." for the folder itself. */
  unreadable: Set<string> | undefined = undefined;

  get isAttached(): boolean {
    return this.row !== 0;
  }

  /** Whether it comes from a stored snapshot, and has yet to be compared with the disk. */
  get isRestored(): boolean {
    return this.scan === Scan.AFTER_LOSS && !this.handle;
  }

  /** Has its next scan read at least this much. It schedules none. */
  requireScan(scan: number): void {
    this.scan = Math.max(this.scan, scan);
  }

  takeScan(): number {
    const { scan } = this;
    this.scan = Scan.NONE;
    return scan;
  }

  /** 0 if it has no such child. */
  rowOf(name: string): Row {
    return this.table.find(this, encodeName(name));
  }

  child(name: string): Entry | undefined {
    const row = this.rowOf(name);
    return row ? this.table.entry(row, name) : undefined;
  }

  /** The child, unless it is a mere row, and so neither a `Folder` nor has a handle. */
  peek(name: string): Entry | undefined {
    return this.table.peek(this.rowOf(name));
  }

  /** Whether these are exactly the names that it is known to have. */
  lists(names: readonly string[]): boolean {
    const others = names.filter((name) => !this.rowOf(name));
    const isLeftOut = (name: string): boolean => this.ignored?.has(name) || this.unreadable?.has(name) || false;
    return names.length - others.length === this.size && others.every(isLeftOut);
  }
}

/** Stands for the folder that watched paths lie in, and has only them as children. It is never listed. */
export class Anchor extends Folder {
  protected override scan: number = Scan.NONE;
}
