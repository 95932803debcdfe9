import { close } from "../sys/descriptors";
import { hasCode, isGone } from "../sys/errors";
import { files } from "../sys/files";
import { childPath, splitPath } from "../sys/names";
import { type FolderEntry, keyOf, kindOf, type Stat } from "../sys/stat";
import { isKeptTime } from "./likeness";
import { type OpenFile, openFile, refreshed } from "./open-file";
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

export interface Search {
  /** The log's paths, with and without links. */
  readonly paths: readonly string[];
  /** Files that were last modified before this are passed over. */
  readonly since: number;
  /** Inode numbers to pick up under any name. */
  readonly inodes: ReadonlySet<string>;
}

const MOST_LISTINGS = 8;

/** The files beside a log, open, so that they can no longer slip away. Whoever wants one takes it. */
export class Siblings {
  readonly #byFile = new Map<string, Sibling>();
  /** Those that the last listing showed. */
  readonly #listed = new Set<Sibling>();
  /** False if the folder would not stand still. */
  isSettled = false;

  /** A rotator may be shifting the names meanwhile, so it lists until two listings agree. */
  gather(search: Search): void {
    for (let round = 0, last = ""; round < MOST_LISTINGS && !this.isSettled; round++) {
      this.#listed.clear();
      const listing = search.paths
        .flatMap((path) => this.#list(path, search))
        .sort()
        .join("\0");
      this.isSettled = round > 0 && listing === last;
      last = listing;
    }
  }

  /** With those that were deleted after they had been opened, unless they are there compressed. */
  all(): Sibling[] {
    const packed = [...this.#listed].filter(({ name }) => name?.compression);
    const isPacked = ({ file }: Sibling): boolean => {
      const mtime = file && refreshed(file).stat.mtime;
      return mtime === undefined || packed.some(({ stat }) => isKeptTime(stat.mtime, mtime));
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

  #list(log: string, { since, inodes }: Search): string[] {
    const [folder, logName] = splitPath(log);
    const listing: string[] = [];
    scanIfThere(folder, (entryName, entry) => {
      const name = parseRotatedName(logName, entryName);
      if (!name && (inodes.size === 0 || (entry.ino !== undefined && !inodes.has(String(entry.ino))))) return;
      const stat = entry.stat();
      if (!stat) return void listing.push(`gone ${performance.now()}`);
      // Some compressors keep only the whole seconds of a file's time.
      const isRecent = stat.mtime + (stat.mtime % 1000 === 0 ? 1000 : 0) >= since;
      if (kindOf(stat) !== "file" || !((name && isRecent) || inodes.has(String(stat.ino)))) return;
      const path = childPath(folder, entryName);
      // A file that is being compressed is there twice, and only the plain one is whole.
      if (name?.compression && files().stat(path.slice(0, path.lastIndexOf(".")), false)) return;
      listing.push(`${this.#open(path, stat, name) ? stat.ino : performance.now()} ${path}`);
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
