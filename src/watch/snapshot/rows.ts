// A tree may have millions of files. As objects they took five times the memory, and the collector's time with it.

import { decodeName } from "../../sys/disk/names";
import { highHalf, inodeOf, lowHalf, type NameBytes, type Stat, type WritableStat } from "../../sys/disk/stat";

/** One file's place in `Rows`. 0 stands for none. */
export type Row = number;

/** A row begins with five 64-bit floats. */
const Float = { DEV: 0, BORN: 1, SIZE: 2, MTIME: 3, CTIME: 4 } as const;

/** The 32-bit words that follow. Those from `PARENT` on hold rows. */
export const Word = {
  INO_LOW: 10,
  INO_HIGH: 11,
  /** The mode in the low half, and `Flag`s in the high one. */
  MODE: 12,
  UID: 13,
  GID: 14,
  LINKS: 15,
  /** Where the name lies in the name pages. */
  NAME: 16,
  NAME_HASH: 17,
  INODE_HASH: 18,
  /** 0 while the row is in no folder. */
  PARENT: 19,
  NEXT_SIBLING: 20,
  PREVIOUS_SIBLING: 21,
  NEXT_BY_NAME: 22,
  NEXT_BY_INODE: 23,
} as const;

export const Flag = {
  /** Set on a hint that the file is gone. Without it, a new file that reuses the inode number would pass for it. */
  DEAD: 1 << 16,
  /** `Scanner` sets it before a listing, and clears it for each name listed. The rest may have been deleted. */
  UNLISTED: 1 << 17,
  /** Set by `Tree` until the pass ends: its event covers all writes so far, so their hints must not give another. */
  WRITE_REPORTED: 1 << 18,
  /** The same for the unlinking of what had the name before, whose hint would mark the new file as dead. */
  UNLINK_REPORTED: 1 << 19,
} as const;

/** Random, so that nobody can pick file names that all have one hash. */
const SEED = (Math.random() * 2 ** 32) | 0;

const WORDS = 24;
// Memory comes in pages, so that growing copies nothing. Only the first page starts small, and doubles.
const PAGE_BITS = 11;
const ROW_MASK = (1 << PAGE_BITS) - 1;
const FIRST_ROWS = 8;
const NAME_PAGE_BITS = 16;
const NAME_MASK = (1 << NAME_PAGE_BITS) - 1;
const FIRST_NAME_BYTES = 128;

/** Each file's `Stat`, name and links to other rows, in typed arrays. Freed rows and names are used again. */
export class Rows {
  /** How many rows have ever been in use, with row 0. */
  count = 1;
  readonly #words: Int32Array[] = [new Int32Array(FIRST_ROWS * WORDS)];
  readonly #floats: Float64Array[] = this.#words.map(({ buffer }) => new Float64Array(buffer));
  #firstFree: Row = 0;
  /** Each name ends with a NUL, and takes a multiple of four bytes. */
  readonly #names: Buffer[] = [Buffer.alloc(FIRST_NAME_BYTES)];
  #namesEnd = 0;
  /** By the room that they take. */
  #freeNames: Map<number, number[]> | undefined;
  readonly #name = { bytes: this.#names[0] as Buffer, start: 0, end: 0 };

  /** With `startOf`, this is for code that reads or writes many of one row's words. Valid until the next `allocate`. */
  pageOf(row: Row): Int32Array {
    return this.#words[row >> PAGE_BITS] as Int32Array;
  }

  get(row: Row, word: number): number {
    return (this.#words[row >> PAGE_BITS] as Int32Array)[(row & ROW_MASK) * WORDS + word] as number;
  }

  set(row: Row, word: number, value: number): void {
    (this.#words[row >> PAGE_BITS] as Int32Array)[(row & ROW_MASK) * WORDS + word] = value;
  }

  hasFlag(row: Row, flags: number): boolean {
    return (this.get(row, Word.MODE) & flags) !== 0;
  }

  setFlag(row: Row, flags: number, on: boolean): void {
    const word = this.get(row, Word.MODE);
    this.set(row, Word.MODE, on ? word | flags : word & ~flags);
  }

  allocate(name: NameBytes, stat: Stat): Row {
    let row = this.#firstFree;
    if (row) this.#firstFree = this.get(row, Word.NEXT_SIBLING);
    else row = this.#append();
    this.#storeName(row, name);
    this.#writeIdentity(row, stat);
    this.writeStat(row, stat);
    return row;
  }

  free(row: Row): void {
    this.#freeName(row);
    this.set(row, Word.MODE, 0);
    this.set(row, Word.NEXT_SIBLING, this.#firstFree);
    this.#firstFree = row;
  }

  readStat(row: Row, stat: WritableStat): Stat {
    const words = this.#words[row >> PAGE_BITS] as Int32Array;
    const floats = this.#floats[row >> PAGE_BITS] as Float64Array;
    const at = (row & ROW_MASK) * WORDS;
    stat.dev = floats[(at >> 1) + Float.DEV] as number;
    stat.born = floats[(at >> 1) + Float.BORN] as number;
    stat.size = floats[(at >> 1) + Float.SIZE] as number;
    stat.mtime = floats[(at >> 1) + Float.MTIME] as number;
    stat.ctime = floats[(at >> 1) + Float.CTIME] as number;
    stat.ino = inodeOf((words[at + Word.INO_LOW] as number) >>> 0, (words[at + Word.INO_HIGH] as number) >>> 0);
    stat.mode = (words[at + Word.MODE] as number) & 0xffff;
    stat.uid = (words[at + Word.UID] as number) >>> 0;
    stat.gid = (words[at + Word.GID] as number) >>> 0;
    stat.links = (words[at + Word.LINKS] as number) >>> 0;
    return stat;
  }

  /** `stat` must be of the file that the row has. */
  writeStat(row: Row, stat: Stat): void {
    const words = this.#words[row >> PAGE_BITS] as Int32Array;
    const floats = this.#floats[row >> PAGE_BITS] as Float64Array;
    const at = (row & ROW_MASK) * WORDS;
    floats[(at >> 1) + Float.SIZE] = stat.size;
    floats[(at >> 1) + Float.MTIME] = stat.mtime;
    floats[(at >> 1) + Float.CTIME] = stat.ctime;
    words[at + Word.MODE] = ((words[at + Word.MODE] as number) & ~0xffff) | (stat.mode & 0xffff);
    words[at + Word.UID] = stat.uid;
    words[at + Word.GID] = stat.gid;
    words[at + Word.LINKS] = stat.links;
  }

  /** Valid until the next call of any method that reads a name. */
  nameBytes(row: Row): NameBytes {
    const at = this.get(row, Word.NAME);
    const name = this.#name;
    const bytes = this.#names[at >>> NAME_PAGE_BITS] as Buffer;
    let end = at & NAME_MASK;
    name.bytes = bytes;
    name.start = end;
    while (bytes[end] !== 0) end++;
    name.end = end;
    return name;
  }

  name(row: Row): string {
    const { bytes, start, end } = this.nameBytes(row);
    return decodeName(bytes, start, end);
  }

  hasName(row: Row, { bytes, start, end }: NameBytes): boolean {
    const at = this.get(row, Word.NAME);
    const page = this.#names[at >>> NAME_PAGE_BITS] as Buffer;
    let own = at & NAME_MASK;
    for (let other = start; other < end; other++) if (page[own++] !== bytes[other]) return false;
    return page[own] === 0;
  }

  rename(row: Row, name: NameBytes): void {
    this.#freeName(row);
    this.#storeName(row, name);
  }

  #writeIdentity(row: Row, { dev, born, ino }: Stat): void {
    const words = this.pageOf(row);
    const floats = this.#floats[row >> PAGE_BITS] as Float64Array;
    const at = startOf(row);
    const low = lowHalf(ino);
    const high = highHalf(ino);
    floats[(at >> 1) + Float.DEV] = dev;
    floats[(at >> 1) + Float.BORN] = born;
    words[at + Word.INO_LOW] = low;
    words[at + Word.INO_HIGH] = high;
    words[at + Word.INODE_HASH] = hashInode(low, high);
  }

  #append(): Row {
    const row = this.count++;
    const page = row >> PAGE_BITS;
    const old = this.#words[page];
    if (old && (row & ROW_MASK) * WORDS < old.length) return row;
    const words = new Int32Array(old ? old.length * 2 : WORDS << PAGE_BITS);
    if (old) words.set(old);
    this.#words[page] = words;
    this.#floats[page] = new Float64Array(words.buffer);
    return row;
  }

  #storeName(row: Row, name: NameBytes): void {
    const { bytes, start, end } = name;
    const room = roomFor(end - start);
    const at = this.#freeNames?.get(room)?.pop() ?? this.#appendName(room);
    const page = this.#names[at >>> NAME_PAGE_BITS] as Buffer;
    let to = at & NAME_MASK;
    for (let from = start; from < end; from++) page[to++] = bytes[from] as number;
    page[to] = 0;
    const words = this.pageOf(row);
    words[startOf(row) + Word.NAME] = at;
    words[startOf(row) + Word.NAME_HASH] = hashName(name);
  }

  #appendName(room: number): number {
    // A name never straddles two pages.
    if ((this.#namesEnd & NAME_MASK) + room > NAME_MASK) this.#namesEnd = (this.#namesEnd | NAME_MASK) + 1;
    const at = this.#namesEnd;
    this.#namesEnd += room;
    const old = this.#names[at >>> NAME_PAGE_BITS];
    if (old && (at & NAME_MASK) + room <= old.length) return at;
    const page = Buffer.alloc(Math.min(2 * this.#namesEnd, NAME_MASK + 1));
    old?.copy(page);
    this.#names[at >>> NAME_PAGE_BITS] = page;
    return at;
  }

  #freeName(row: Row): void {
    const { start, end } = this.nameBytes(row);
    const room = roomFor(end - start);
    const at = this.get(row, Word.NAME);
    this.#freeNames ??= new Map();
    if (!this.#freeNames.get(room)?.push(at)) this.#freeNames.set(room, [at]);
  }
}

export function startOf(row: Row): number {
  return (row & ROW_MASK) * WORDS;
}

/** FNV-1a. */
export function hashName({ bytes, start, end }: NameBytes): number {
  let hash = SEED;
  for (let at = start; at < end; at++) hash = Math.imul(hash ^ (bytes[at] as number), 0x01000193);
  return hash ^ (hash >>> 16);
}

/** Neighbours stay neighbours, as a folder's files often are. Some filesystems count in strides, so high bits count too. */
export function hashInode(low: number, high: number): number {
  return low ^ (low >>> 7) ^ (low >>> 14) ^ (low >>> 21) ^ Math.imul(high, 0x01000193);
}

function roomFor(length: number): number {
  return (length + 4) & ~3;
}
