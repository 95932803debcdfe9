import { close } from "../sys/descriptors";
import { hasCode, isGone } from "../sys/errors";
import { files } from "../sys/files";
import { childPath, splitPath } from "../sys/names";
import { type FolderEntry, kindOf, type Stat } from "../sys/stat";
import { type OpenFile, openFile } from "./open-file";
import { parseRotatedName, type RotatedName } from "./rotated-names";

/** A file beside the log that may hold some of it. */
export interface Sibling {
  /** Undefined if it cannot be read. For a compressed one, `inflate` puts a plain file in its place. */
  file: OpenFile | undefined;
  path: string;
  readonly stat: Stat;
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
  /** False if the folder would not stand still. */
  isSettled = false;

  /** A rotator may be shifting the names meanwhile, so it lists until two listings agree. */
  gather(search: Search): void {
    for (let round = 0, last = ""; round < MOST_LISTINGS && !this.isSettled; round++) {
      const listing = search.paths
        .flatMap((path) => this.#list(path, search))
        .sort()
        .join("\0");
      this.isSettled = round > 0 && listing === last;
      last = listing;
    }
  }

  /** A file that is being compressed is there twice, and only the plain one is whole. */
  all(): Sibling[] {
    const all = [...this.#byFile.values()];
    const plain = new Set(all.map(({ path }) => path));
    return all.filter(({ name, path }) => !name?.compression || !plain.has(path.slice(0, path.lastIndexOf("."))));
  }

  take(sibling: Sibling): OpenFile {
    const file = sibling.file as OpenFile;
    sibling.file = undefined;
    return file;
  }

  close(): void {
    for (const sibling of this.#byFile.values()) if (sibling.file) close(this.take(sibling).fd);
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
      listing.push(`${this.#open(path, stat, name) ? stat.ino : performance.now()} ${path}`);
    });
    return listing;
  }

  /** Returns whether the name still stood for that file. */
  #open(path: string, stat: Stat, name: RotatedName | undefined): boolean {
    const known = this.#byFile.get(keyOf(stat));
    if (known) {
      [known.path, known.name] = [path, name ?? known.name];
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
    this.#byFile.set(keyOf(stat), { file, path, stat, name, birth });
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

function keyOf({ dev, ino }: Stat): string {
  return `${dev}:${ino}`;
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
