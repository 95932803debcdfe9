import { wallNow } from "../time";

export type Kind = "file" | "directory" | "symlink" | "other";

/** A number where that is exact, so that `===` and Map keys work for both. */
export type Inode = number | bigint;

/** What is known of a file at one moment. Times are in milliseconds. */
export interface Stat {
  readonly dev: number;
  readonly ino: Inode;
  /** The birth time, where it tells a file from an earlier one with the same inode number; else 0. */
  readonly born: number;
  readonly mode: number;
  readonly uid: number;
  readonly gid: number;
  readonly links: number;
  readonly size: number;
  readonly mtime: number;
  readonly ctime: number;
}

export type WritableStat = { -readonly [Field in keyof Stat]: Stat[Field] };

export function blankStat(): WritableStat {
  return { dev: 0, ino: 0, born: 0, mode: 0, uid: 0, gid: 0, links: 0, size: 0, mtime: 0, ctime: 0 };
}

/** One name in a folder that is being read. Valid only during the visit. */
export interface FolderEntry {
  /** The inode number, where the listing gives it for free. */
  readonly ino: Inode | undefined;
  /** Undefined if the name has gone since it was listed. */
  stat(): Stat | undefined;
}

/** A name as the disk has it: some of a buffer's bytes. */
export interface NameBytes {
  readonly bytes: Buffer;
  readonly start: number;
  readonly end: number;
}

/**
 * A folder that is read name by name, so that the reader can pause, and need make no object for a name.
 * All that it gives is valid only until the following `next`.
 */
export interface Listing {
  /** Steps to the next name. False at the end. */
  next(): boolean;
  name(): string;
  /** Valid only until the following `encodeName`, too. */
  nameBytes(): NameBytes;
  /** Undefined if the name has gone since it was listed. */
  stat(): Stat | undefined;
  close(): void;
}

/** The calls that look at the disk. `files.ts` picks an implementation. */
export interface Files {
  /** Undefined where the path leads nowhere: a missing name, a file in place of a folder, a loop of links. */
  stat(path: string, follow: boolean): Stat | undefined;
  /** Undefined for a closed descriptor. With `mayBeStale`, Linux answers from its cache and asks no file server. */
  fstat(fd: number, mayBeStale?: boolean): Stat | undefined;
  scan(folder: string, visit: (name: string, entry: FolderEntry) => void): void;
  /** Where the system has a better one than `openListing` makes of `scan`. */
  list?: ((folder: string) => Listing) | undefined;
}

const S_IFMT = 0o170000;

export function kindOf({ mode }: Pick<Stat, "mode">): Kind {
  const type = mode & S_IFMT;
  return type === 0o100000 ? "file" : type === 0o040000 ? "directory" : type === 0o120000 ? "symlink" : "other";
}

export function isSocket({ mode }: Stat): boolean {
  return (mode & S_IFMT) === 0o140000;
}

export function isFifo({ mode }: Stat): boolean {
  return (mode & S_IFMT) === 0o010000;
}

export function sameFile(a: Stat, b: Stat | undefined): b is Stat {
  return b !== undefined && a.ino === b.ino && a.dev === b.dev && a.born === b.born && !((a.mode ^ b.mode) & S_IFMT);
}

export function sameAccess(a: Stat, b: Stat): boolean {
  return a.mode === b.mode && a.uid === b.uid && a.gid === b.gid;
}

/** Whether nothing that stat() shows has changed. */
export function sameState(a: Stat, b: Stat | undefined): boolean {
  if (!sameFile(a, b)) return false;
  return a.ctime === b.ctime && a.mtime === b.mtime && a.size === b.size && a.links === b.links && sameAccess(a, b);
}

/** Names a file in a Map, for as long as it is held open. */
export function keyOf({ dev, ino }: Stat): string {
  return `${dev}:${ino}`;
}

/** Whether the clock that stamps files may not have moved on since a time, so that another change would not show. */
export function isFresh(time: number, now: number = wallNow()): boolean {
  const tick = time % 1000 === 0 ? 2000 : 20;
  return Math.abs(now - time) <= tick;
}

export function toInode(ino: bigint): Inode {
  return ino <= Number.MAX_SAFE_INTEGER ? Number(ino) : ino;
}

/** From two unsigned halves. */
export function inodeOf(low: number, high: number): Inode {
  if (high === 0) return low;
  return high < 2 ** 21 ? high * 2 ** 32 + low : (BigInt(high) << 32n) | BigInt(low);
}

export function lowHalf(ino: Inode): number {
  return typeof ino === "number" ? ino >>> 0 : Number(ino & 0xffffffffn);
}

export function highHalf(ino: Inode): number {
  return typeof ino === "number" ? (ino / 2 ** 32) >>> 0 : Number(ino >> 32n);
}
