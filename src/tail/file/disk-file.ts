import { close, readAt } from "../../sys/descriptors";
import { files, targetOf } from "../../sys/disk/files";
import { readLink } from "../../sys/disk/portable-files";
import { type Stat, sameFile } from "../../sys/disk/stat";
import { systemError } from "../../sys/errors";
import { wallNow } from "../../sys/time";
import { formatOf, MAGIC_BYTES } from "./compression";
import { type Contents, FileGone, readRange, WINDOW } from "./contents";
import { Inflated, type Inflaters, Slots } from "./inflated";
import { type Identified, isStale, openRegular } from "./open";
import { openFiles } from "./open-files";

/** How long the writer of a compressed file may pause before the file counts as cut short. */
const STALL_MS = 4000;

/** Opens one source's files. */
export class Opener {
  readonly inflaters: Inflaters = { comparing: new Slots(4), reading: new Slots(8) };
  /** Undefined if its files are never closed for room. */
  readonly pool: typeof openFiles | undefined;

  constructor(sharesDescriptors: boolean) {
    this.pool = sharesDescriptors ? openFiles : undefined;
  }

  /** Undefined if the path leads nowhere. @throws for anything but a regular file. */
  open(path: string, seen: Stat | undefined = files().stat(path, true)): DiskFile | undefined {
    if (seen) this.pool?.makeRoom();
    const opened = seen && openRegular(path, seen);
    const file = opened && new DiskFile(path, opened, this);
    try {
      if (file && file.stat.size > 0) file.sniff();
      return file;
    } catch (error) {
      file?.dispose();
      throw error;
    }
  }
}

/** One regular file, by its identity. While it is at `path` it may be without a descriptor, and gets one when it is used. */
export class DiskFile implements Contents, Identified {
  readonly birth: number;
  /** Where it was last seen. */
  path: string;
  /** As of the opening, or of the last `refresh`. */
  stat: Stat;
  /** Whether it has thrown `FileGone`, or will. A stale descriptor may still give bytes. */
  isGone = false;
  /** Called when its descriptor has been closed for room. */
  onClose: (() => void) | undefined;
  readonly #opener: Opener;
  #fd: number;
  #inflated: Inflated | undefined;
  /** Whether it has been seen long enough to be sure that it is not compressed. */
  #isPlain = false;

  constructor(path: string, { fd, stat, birth }: Identified & { fd: number }, opener: Opener) {
    this.path = path;
    this.stat = stat;
    this.birth = birth;
    this.#fd = fd;
    this.#opener = opener;
    opener.pool?.use(this);
  }

  get isOpen(): boolean {
    return this.#fd >= 0;
  }

  /** One that was too short to tell may turn out to be at a later read of its start. */
  get isCompressed(): boolean {
    return this.#inflated !== undefined;
  }

  /** For a compressed file: what it holds, as of the first use or the last `grow`. */
  get inflated(): Inflated {
    const inflated = this.#inflated as Inflated;
    if (inflated.rawSize === 0) inflated.measure(Math.max(this.stat.size, 1));
    return inflated;
  }

  get size(): number {
    return this.isCompressed ? this.inflated.size : this.stat.size;
  }

  /** For a compressed file: whether it has been inflated at all. */
  get isMeasured(): boolean {
    return Boolean(this.#inflated?.rawSize);
  }

  /** Whether it was found to need a program that is not installed. */
  get lacksProgram(): boolean {
    return this.#inflated?.flaw?.kind === "no program";
  }

  /** For a compressed file: for how long it may yet be completed. */
  get stallMs(): number {
    return this.inflated.flaw?.kind === "cut short" ? Math.max(0, STALL_MS - Math.abs(wallNow() - this.stat.ctime)) : 0;
  }

  readAt(into: Buffer, position: number, length: number): number {
    if (this.#inflated) return this.inflated.readAt(into, position, length);
    const count = this.#read(into, position, length);
    const isNews = !this.#isPlain && position === 0 && this.sniff(into.subarray(0, count));
    return isNews ? this.readAt(into, position, length) : count;
  }

  /** Learns from its first bytes whether it is compressed. */
  sniff(start: Buffer = this.#readRaw(0, MAGIC_BYTES)): boolean {
    const format = formatOf(start);
    this.#inflated = format && new Inflated(format, (from, to) => this.#readRaw(from, to), this.#opener.inflaters);
    this.#isPlain = !format && start.length >= MAGIC_BYTES;
    return format !== undefined;
  }

  refresh(): Stat {
    try {
      const stat = this.isOpen ? (files().fstat(this.#fd) ?? this.stat) : this.#statAtPath();
      // 9p answers by the file's former path, and so may tell of the next file there.
      if (!sameFile(this.stat, stat)) throw systemError("ESTALE", "fstat");
      this.stat = stat;
      return stat;
    } catch (error) {
      throw this.#noteStale(error);
    }
  }

  /** Like `refresh`, but it changes nothing and never throws. */
  statNow(): Stat | undefined {
    try {
      return this.isOpen ? files().fstat(this.#fd) : targetOf(this.path);
    } catch {
      return undefined;
    }
  }

  /** For a compressed file: takes in the members that have been appended, up to the size `most` on the disk. */
  grow(most: number): void {
    if (this.inflated.isRewritten()) throw this.#lose();
    this.inflated.measure(Math.min(most, this.refresh().size));
  }

  /** For a compressed file: what its first bytes on the disk inflate to, if another member begins after them. */
  sizeOfMembersBefore(rawOffset: number): number | undefined {
    const inflated = this.#inflated as Inflated;
    if (formatOf(this.#readRaw(rawOffset, rawOffset + MAGIC_BYTES)) !== inflated.format) return undefined;
    inflated.measure(rawOffset);
    return inflated.flaw || inflated.rawSize !== rawOffset ? undefined : inflated.size;
  }

  isAt(path: string): boolean {
    return sameFile(this.stat, targetOf(path));
  }

  /** It has been found under another name. */
  moveTo(path: string): void {
    this.path = path;
    if (this.isOpen) this.#opener.pool?.use(this);
  }

  /** Where an open file is now, on a system that tells. For a deleted one, where it was last. */
  locate(): string | undefined {
    return this.isOpen ? readLink(`/proc/self/fd/${this.#fd}`) : undefined;
  }

  /** Sets `isGone` if its path has other bytes around an offset. 9p gives an open file's inode number to the next one. */
  compareWithPath(offset: number): void {
    const seen = this.isOpen && !this.isCompressed ? targetOf(this.path) : undefined;
    const other = sameFile(this.stat, seen) ? new Opener(false).open(this.path, seen) : undefined;
    const around = (file: DiskFile): Buffer => file.#readRaw(Math.max(0, offset - WINDOW), offset + WINDOW);
    try {
      const before = other && sameFile(this.stat, other.stat) && around(this);
      // A write between two reads would also make them differ.
      if (before && !around(other).equals(before) && around(this).equals(before)) this.isGone = true;
    } finally {
      other?.close();
    }
  }

  /** Returns its descriptor, which is good until the next file is opened. */
  open(): number {
    const { pool } = this.#opener;
    if (!this.isOpen) {
      const seen = this.#statAtPath();
      pool?.makeRoom();
      const again = openRegular(this.path, seen);
      this.#fd = again?.fd ?? -1;
      if (!again || !sameFile(seen, again.stat) || (this.birth && again.birth > this.birth + 0.01)) throw this.#lose();
    }
    pool?.use(this);
    return this.#fd;
  }

  closeIfAtPath(): boolean {
    if (this.isGone || !this.isAt(this.path)) return false;
    this.close();
    this.onClose?.();
    return true;
  }

  /** Gives up the descriptor. Its next use opens it again. */
  close(): void {
    if (!this.isOpen) return;
    this.#opener.pool?.delete(this);
    close(this.#fd);
    this.#fd = -1;
  }

  /** For good. */
  dispose(): void {
    this.isGone = true;
    this.close();
    this.#inflated?.stopReading();
  }

  #readRaw(from: number, to: number): Buffer {
    return readRange({ readAt: (into, position, length) => this.#read(into, position, length) }, from, to);
  }

  #read(into: Buffer, position: number, length: number): number {
    const fd = this.open();
    try {
      return readAt(fd, into, position, length);
    } catch (error) {
      throw this.#noteStale(error);
    }
  }

  #statAtPath(): Stat {
    const stat = this.isGone ? undefined : targetOf(this.path);
    if (!sameFile(this.stat, stat)) throw this.#lose();
    return stat;
  }

  #lose(): FileGone {
    this.dispose();
    return new FileGone();
  }

  /** Returns what to throw. */
  #noteStale(error: unknown): unknown {
    if (!isStale(error)) return error;
    this.isGone = true;
    return new FileGone(undefined, { cause: error });
  }
}
