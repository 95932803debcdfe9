import { after } from "../../loop/clock";
import { close } from "../../sys/descriptors";
import { keyOf, type Stat } from "../../sys/disk/stat";
import { hasCode, isDenied } from "../../sys/errors";
import { monotonicNow, wallNow } from "../../sys/time";
import { type OpenFile, openFile, refreshed } from "../open-file";
import { canInflate, inflate, sniffCompression } from "./inflate";
import { type Entry, isRecent, list, type Search } from "./listing";
import { compressionOf, isStamped, type RotatedName, withoutCompression } from "./names";
import { isKeptTime } from "./scene";

/** An entry whose file is held, so that it can no longer slip away. */
export interface Held extends Entry {
  readonly stat: Stat;
  /** Undefined if it cannot be read, or has been taken. For a compressed one, `inflate` puts a plain file here. */
  file: OpenFile | undefined;
  readonly birth: number;
}

const MOST_LISTINGS = 8;
/** How long a rotator may pause in the middle of shifting the names, or a compressor between two writes. */
const PAUSE_MS = 1000;
const RELIST_MS = 2;
/** A compressed file that is older than this is not waited for, however it grows. */
const COMPRESSING_MS = 60_000;
/** A compressed file above this size is not inflated only to learn that it has been read. */
const CHEAP_TO_INFLATE = 1 << 20;

const sleep = (ms: number): Promise<void> => new Promise((resolve) => after(ms, resolve));

/** The files that may hold some of a log, open. Whoever wants one takes it. */
export class Siblings {
  /** False if the rotator was still at work, so that a file may be missing or a number out of date. */
  isSettled = false;
  isListed = true;
  /** The names of files that were last modified before `since`. */
  older: RotatedName[] = [];
  readonly #search: Search;
  readonly #isForeign: (file: OpenFile) => boolean;
  readonly #byFile = new Map<string, Held>();
  /** The files that the last listing showed. */
  readonly #listed = new Set<string>();

  constructor(search: Search, isForeign: (file: OpenFile) => boolean) {
    this.#search = search;
    this.#isForeign = isForeign;
  }

  /** With those that were deleted after they had been opened, unless they are there compressed. */
  get all(): Held[] {
    const packed = [...this.#byFile].filter(([key, { name }]) => name.compression && this.#listed.has(key));
    const isLeftOver = ({ file, name }: Held): boolean =>
      !file || (!name.compression && packed.some(([, { stat }]) => isKeptTime(stat.mtime, refreshed(file).stat.mtime)));
    return [...this.#byFile]
      .filter(([key, held]) => this.#listed.has(key) || !isLeftOver(held))
      .map(([, held]) => held);
  }

  /** A rotator may be shifting the names meanwhile, so it lists until two listings agree. */
  gather(): void {
    let agree = false;
    for (let round = 0, last = ""; round < MOST_LISTINGS && !agree; round++) {
      const listing = this.#list();
      agree = round > 0 && listing === last;
      last = listing;
    }
    this.isSettled =
      agree &&
      !isHalfShifted(
        [...this.#listed].map((key) => this.#byFile.get(key) as Held),
        this.older,
      );
  }

  /** Gathers until the rotator is done, or has had its time. */
  async settle(signal: AbortSignal): Promise<void> {
    for (const end = monotonicNow() + 2 * PAUSE_MS; !this.isSettled && monotonicNow() < end; this.gather()) {
      await sleep(RELIST_MS);
      if (signal.aborted) return;
    }
  }

  /**
   * A file that is no newer than `readUntil` holds nothing unread, and at most marks the place of one that was read.
   * Returns false if a compressor may still be writing one of them.
   */
  async inflate(readUntil: number, signal: AbortSignal): Promise<boolean> {
    for (const held of this.all) {
      const { name, stat, birth } = held;
      if (!name.compression || !held.file || signal.aborted) continue;
      if (stat.mtime <= readUntil && (stat.size > CHEAP_TO_INFLATE || !canInflate(name.compression))) {
        close(this.take(held).fd);
        if (!isKeptTime(stat.mtime, readUntil)) this.#listed.delete(keyOf(stat));
        continue;
      }
      held.file = await inflate(this.take(held), name.compression, signal);
      const isFresh = Math.abs(wallNow() - stat.mtime) < PAUSE_MS && wallNow() - birth < COMPRESSING_MS;
      if (!held.file && isFresh && canInflate(name.compression)) return sleep(10 * RELIST_MS).then(() => false);
    }
    return true;
  }

  take(held: Held): OpenFile {
    const file = held.file as OpenFile;
    held.file = undefined;
    return file;
  }

  close(): void {
    for (const held of this.#byFile.values()) if (held.file) close(this.take(held).fd);
  }

  /** Returns a text that is the same for two listings only if no name has moved. */
  #list(): string {
    const { entries, isListed } = list(this.#search);
    const plain = new Set(entries.filter(({ stat }) => stat).map(({ path }) => path));
    this.isListed = isListed;
    this.older = [];
    this.#listed.clear();
    // A file with two names goes by the one with a stamp, which comes last.
    entries.sort((a, b) => Number(isStamped(a.name)) - Number(isStamped(b.name)) || (a.path < b.path ? -1 : 1));
    const lines = entries.flatMap((entry) => {
      const { path, name, stat, isOwn } = entry;
      if (!stat) return monotonicNow();
      // A file that is being compressed is there twice, and only the plain one is whole.
      if (name.compression && plain.has(withoutCompression(path))) return [];
      if (isOwn || isRecent(stat, this.#search.since)) {
        return this.#hold({ ...entry, stat }) ? `${stat.ino} ${path}` : monotonicNow();
      }
      this.older.push(name);
      return [];
    });
    return lines.join("\0");
  }

  /** Returns whether the name still stood for that file. */
  #hold(entry: Entry & { stat: Stat }): boolean {
    const { path, stat, name } = entry;
    const known = this.#byFile.get(keyOf(stat));
    let file = known?.file && { ...known.file, stat };
    try {
      file ??= openFile(path);
      if (!file) return false;
    } catch (error) {
      if (!isDenied(error) && !hasCode(error, "EISDIR", "EINVAL")) throw error;
    }
    const isSame = !file || keyOf(file.stat) === keyOf(stat);
    if (file && !known?.file && (!isSame || this.#isForeign(file))) {
      close(file.fd);
      return isSame;
    }
    // Some rotators compress a file and add nothing to its name. A log that is compressed itself stays as it is.
    const isRaw = [...this.#search.folders.values()].flat().some(compressionOf);
    const compression = name.compression ?? (file && !isRaw ? sniffCompression(file.fd) : undefined);
    const birth = file?.birth ?? 0;
    this.#byFile.set(keyOf(stat), { ...entry, name: { ...name, compression }, stat: file?.stat ?? stat, file, birth });
    this.#listed.add(keyOf(stat));
    return true;
  }
}

/** Shifting begins with the oldest file, so one number is free between those that have just moved and the rest. */
function isHalfShifted(listed: readonly Held[], older: readonly RotatedName[]): boolean {
  const keyAt = (name: RotatedName, down = 0): string => `${name.family} ${name.date} ${(name.counter ?? 0) - down}`;
  const times = new Map(older.map((name) => [keyAt(name), 0]));
  for (const { name, stat } of listed) times.set(keyAt(name), stat.mtime);
  return listed.some(({ name, stat: { mtime, ctime } }) => {
    // A file that was written since it got its name, as a busy log of a like name is, has not just moved.
    const hasMoved = Math.abs(wallNow() - ctime) < PAUSE_MS && (ctime > mtime || name.kinship === "telling");
    // Below the number 1, the rest is the log itself.
    return hasMoved && !times.has(keyAt(name, 1)) && (name.counter === 2 || (times.get(keyAt(name, 2)) ?? 0) >= mtime);
  });
}
