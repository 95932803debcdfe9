import { files, scanGlob, targetOf } from "../../sys/disk/files";
import { childPath, splitPath } from "../../sys/disk/names";
import { type Inode, isFresh, type Stat } from "../../sys/disk/stat";
import { isDenied, isGone } from "../../sys/errors";
import { splitExtension, withoutCompression } from "../rotation/names";

export interface Name {
  readonly folder: string;
  readonly name: string;
  /** Where the listing gives it for free. */
  readonly ino?: Inode | undefined;
}

type Keyed = readonly [key: string, name: Name];

/** A few logs are quicker to serve without an index. */
const SCANS_BEFORE_INDEX = 4;
const MOST_KEPT = 256;

export const pathOf = ({ folder, name }: Name): string => childPath(folder, name);

/** For disks that ignore case or normalization. */
const fold = (text: string): string => text.normalize().toLowerCase();
const backwards = (text: string): string => text.split("").reverse().join("");

/** The names that a folder or a glob had at one look, indexed so that each of thousands of logs finds its own. */
export class NameIndex {
  readonly names: readonly Name[];
  /** Whether the look was refused. */
  readonly isRefused: boolean;
  #scans = 0;
  #byStart: readonly Keyed[] | undefined;
  #byEnd: readonly Keyed[] | undefined;
  #byInode: Map<string, Name[]> | undefined;
  #strangers: readonly Name[] | undefined;

  constructor(look: (add: (name: Name) => void) => void) {
    const names: Name[] = [];
    this.names = names;
    this.isRefused = false;
    try {
      look((name) => names.push(name));
    } catch (error) {
      if (!isDenied(error) && !isGone(error)) throw error;
      this.isRefused = isDenied(error);
    }
  }

  /** Those that begin with a log's stem or end with its name, as all do that are kin to it. */
  like(log: string): Name[] {
    const starts = [fold(splitExtension(log)[0]), ...(log === "current" ? ["@", "previous"] : [])];
    const end = fold(log);
    if (this.#scans++ < SCANS_BEFORE_INDEX) {
      const isLike = (name: string): boolean =>
        starts.some((start) => name.startsWith(start)) ||
        (name.includes(end) && withoutCompression(name).endsWith(end));
      return this.names.filter(({ name }) => isLike(fold(name)));
    }
    this.#byStart ??= this.#sortedBy(fold);
    this.#byEnd ??= this.#sortedBy((name) => backwards(withoutCompression(fold(name))));
    const [byStart, byEnd] = [this.#byStart, this.#byEnd];
    return [...new Set([...starts.flatMap((start) => beginning(byStart, start)), ...beginning(byEnd, backwards(end))])];
  }

  withInodes(inodes: ReadonlySet<string>, statOf: (path: string) => Stat | undefined): Name[] {
    this.#byInode ??= Map.groupBy(this.names, (one) => String(one.ino ?? statOf(pathOf(one))?.ino));
    const byInode = this.#byInode;
    const both = inodes.size < byInode.size ? [...inodes] : [...byInode.keys()].filter((inode) => inodes.has(inode));
    return both.flatMap((inode) => byInode.get(inode) ?? []);
  }

  /** The names that have nothing to do with any followed log. The first caller's test serves all. */
  strangers(isKnown: (name: string) => boolean): readonly Name[] {
    this.#strangers ??= this.names.filter(({ name }) => !isKnown(name));
    return this.#strangers;
  }

  #sortedBy(keyOf: (name: string) => string): Keyed[] {
    return this.names.map((one): Keyed => [keyOf(one.name), one]).sort(([a], [b]) => (a < b ? -1 : a > b ? 1 : 0));
  }
}

function beginning(sorted: readonly Keyed[], start: string): Name[] {
  let low = 0;
  for (let high = sorted.length; low < high; ) {
    const middle = (low + high) >>> 1;
    if ((sorted[middle] as Keyed)[0] < start) low = middle + 1;
    else high = middle;
  }
  const found: Name[] = [];
  for (let at = low; sorted[at]?.[0].startsWith(start); at++) found.push((sorted[at] as Keyed)[1]);
  return found;
}

interface Kept {
  readonly listing: NameIndex;
  /** By `Listings.now`. */
  readonly takenAt: number;
  /** The folder's ctime before the look, unless a later change could have left that as it was. */
  readonly folderTime?: number | undefined;
}

/** Lets the logs of one source share their looks at folders. */
export class Listings {
  readonly #kept = new Map<string, Kept>();
  #clock = 0;

  /** A moment, for asking for a look that began after it. */
  now(): number {
    return ++this.#clock;
  }

  folder(folder: string, after: number): NameIndex {
    return this.#shared(folder, after, undefined, () => listFolder(folder));
  }

  /** `glob` is relative to `base`. */
  glob(glob: string, base: string, after: number): NameIndex {
    const key = `\0${process.getBuiltinModule("node:path").resolve(base, glob)}`;
    const scan = (add: (name: Name) => void): void => {
      for (const [folder, name] of scanGlob(glob, base).map(splitPath)) add({ folder, name });
    };
    return this.#shared(key, after, undefined, () => new NameIndex(scan));
  }

  /** A listing that is as good as new by the folder's time. That is for what is asked at each write to a small log. */
  unchangedFolder(folder: string): NameIndex {
    const { ctime } = targetOf(folder) ?? {};
    const time = ctime !== undefined && !isFresh(ctime) ? ctime : undefined;
    const isGood = time !== undefined && this.#kept.get(folder)?.folderTime === time;
    return this.#shared(folder, isGood ? 0 : this.now(), time, () => listFolder(folder));
  }

  /** No check is under way. */
  trim(): void {
    for (const [key, { folderTime }] of this.#kept) {
      if (folderTime === undefined || this.#kept.size > MOST_KEPT) this.#kept.delete(key);
    }
  }

  #shared(key: string, after: number, folderTime: number | undefined, look: () => NameIndex): NameIndex {
    const kept = this.#kept.get(key);
    if (kept && kept.takenAt > after) return kept.listing;
    const listing = look();
    this.#kept.set(key, { listing, takenAt: this.now(), folderTime });
    return listing;
  }
}

export function listFolder(folder: string): NameIndex {
  return new NameIndex((add) => files().scan(folder, (name, { ino }) => add({ folder, name, ino })));
}
