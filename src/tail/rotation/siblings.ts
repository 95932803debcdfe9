import { after } from "../../loop/clock";
import { close } from "../../sys/descriptors";
import { files } from "../../sys/disk/files";
import { childPath, splitPath } from "../../sys/disk/names";
import { type FolderEntry, keyOf, kindOf, type Stat } from "../../sys/disk/stat";
import { hasCode, isGone } from "../../sys/errors";
import { monotonicNow, wallNow } from "../../sys/time";
import type { Position } from "../checkpoint";
import { type OpenFile, openFile, refreshed } from "../open-file";
import { isKeptTime } from "./identity";
import { parseRotatedName, type RotatedName } from "./rotated-names";

/** A file beside the log that may hold some of it. */
export interface Sibling {
  /** Undefined if it cannot be read. For a compressed one, `inflate` puts a plain file in its place. */
  file: OpenFile | undefined;
  path: string;
  stat: Stat;
  /** Undefined for a file that was picked by its inode number, whatever it is called. */
  name: RotatedName | undefined;
  /** When what it holds began to be written, or 0 if that is unknown. */
  readonly birth: number;
}

const MOST_LISTINGS = 8;
/** How long a rotator may pause in the middle of shifting the names. */
const SHIFT_MS = 1000;
const RELIST_MS = 2;

/** The files beside a log, open, so that they can no longer slip away. Whoever wants one takes it. */
export class Siblings {
  /** The log's paths, with and without links. */
  readonly #paths: readonly string[];
  /** Files that were last modified before this are passed over. */
  readonly #since: number;
  /** Inode numbers to pick up under any name. */
  readonly #inodes: ReadonlySet<string>;
  readonly #byFile = new Map<string, Sibling>();
  /** Those that the last listing showed. */
  readonly #listed = new Set<Sibling>();
  /** False if the rotator was still at work, so that a file may be missing or a number out of date. */
  isSettled = false;

  /** It is to find what came after the positions and, for those of a checkpoint, their own files too. */
  constructor(log: string, positions: readonly Position[], areStored: boolean) {
    this.#paths = [...new Set([log, ...positions.map(({ path }) => path)])];
    this.#since = Math.min(...positions.map(({ since }) => since));
    this.#inodes = new Set(areStored ? positions.map(({ inode }) => inode) : []);
  }

  /** A rotator may be shifting the names meanwhile, so it lists until two listings agree. */
  gather(): void {
    let agree = false;
    for (let round = 0, last = ""; round < MOST_LISTINGS && !agree; round++) {
      this.#listed.clear();
      const listing = this.#paths
        .flatMap((path) => this.#list(path))
        .sort()
        .join("\0");
      agree = round > 0 && listing === last;
      last = listing;
    }
    this.isSettled = agree && !isHalfShifted([...this.#listed]);
  }

  /** Gathers until the rotator is done, or has had its time. */
  async settle(signal: AbortSignal): Promise<void> {
    for (const end = monotonicNow() + 2 * SHIFT_MS; !this.isSettled && monotonicNow() < end; this.gather()) {
      await new Promise<void>((resolve) => after(RELIST_MS, resolve));
      if (signal.aborted) return;
    }
  }

  /** With those that were deleted after they had been opened, unless they are there compressed. */
  all(): Sibling[] {
    const packed = [...this.#listed].filter(({ name }) => name?.compression);
    const isPacked = ({ file, name }: Sibling): boolean => {
      if (!file) return true;
      if (name?.compression) return false;
      const { mtime } = refreshed(file).stat;
      return packed.some(({ stat }) => isKeptTime(stat.mtime, mtime));
    };
    return [...this.#byFile.values()].filter((sibling) => this.#listed.has(sibling) || !isPacked(sibling));
  }

  take(sibling: Sibling): OpenFile {
    const file = sibling.file as OpenFile;
    sibling.file = undefined;
    return file;
  }

  drop(sibling: Sibling): void {
    if (sibling.file) close(this.take(sibling).fd);
  }

  close(): void {
    for (const sibling of this.#byFile.values()) this.drop(sibling);
  }

  #list(log: string): string[] {
    const inodes = this.#inodes;
    const [folder, logName] = splitPath(log);
    const listing: string[] = [];
    scanIfThere(folder, (entryName, entry) => {
      const name = parseRotatedName(logName, entryName);
      if (!name && (inodes.size === 0 || (entry.ino !== undefined && !inodes.has(String(entry.ino))))) return;
      const stat = entry.stat();
      if (!stat) return void listing.push(`gone ${monotonicNow()}`);
      const isRecent = stat.mtime >= this.#since || isKeptTime(stat.mtime, this.#since);
      if (kindOf(stat) !== "file" || !((name && isRecent) || inodes.has(String(stat.ino)))) return;
      const path = childPath(folder, entryName);
      // A file that is being compressed is there twice, and only the plain one is whole.
      if (name?.compression && files().stat(path.slice(0, path.lastIndexOf(".")), false)) return;
      listing.push(`${this.#open(path, stat, name) ? stat.ino : monotonicNow()} ${path}`);
    });
    return listing;
  }

  /** Returns whether the name still stood for that file. */
  #open(path: string, stat: Stat, name: RotatedName | undefined): boolean {
    const known = this.#byFile.get(keyOf(stat));
    if (known) {
      Object.assign(known, { path, stat, name: name ?? known.name, file: known.file && { ...known.file, stat } });
      this.#listed.add(known);
      return true;
    }
    let file: OpenFile | undefined;
    try {
      file = openFile(path);
      if (!file) return false;
    } catch (error) {
      if (!hasCode(error, "EACCES", "EISDIR", "EINVAL")) throw error;
    }
    if (file && keyOf(file.stat) !== keyOf(stat)) {
      close(file.fd);
      return false;
    }
    const birth = file && !name?.compression ? file.birth : 0;
    const sibling = { file, path, stat: file?.stat ?? stat, name, birth };
    this.#byFile.set(keyOf(stat), sibling);
    this.#listed.add(sibling);
    return true;
  }
}

/** Shifting begins with the oldest file, so one number is free between those that have just moved and the rest. */
function isHalfShifted(siblings: readonly Sibling[]): boolean {
  const keyAt = ({ name }: Sibling, down: number): string => `${name?.family} ${(name?.number ?? Number.NaN) - down}`;
  const byNumber = new Map(siblings.map((sibling) => [keyAt(sibling, 0), sibling.stat]));
  return siblings.some((sibling) => {
    const { mtime, ctime } = sibling.stat;
    const next = byNumber.has(keyAt(sibling, 1)) ? undefined : byNumber.get(keyAt(sibling, 2));
    return next !== undefined && next.mtime >= mtime && Math.abs(wallNow() - ctime) < SHIFT_MS;
  });
}

function scanIfThere(folder: string, visit: (name: string, entry: FolderEntry) => void): void {
  try {
    files().scan(folder, visit);
  } catch (error) {
    if (!isGone(error) && !hasCode(error, "EACCES")) throw error;
  }
}

/** When the newest of a log's rotated files was modified, or 0 if it has none. */
export function newestSiblingTime(log: string): number {
  const [folder, logName] = splitPath(log);
  let newest = 0;
  scanIfThere(folder, (name, entry) => {
    if (parseRotatedName(logName, name)) newest = Math.max(newest, entry.stat()?.mtime ?? 0);
  });
  return newest;
}
