// Which names on the disk may be the rotated files of the logs of one name.

import { files } from "../../sys/disk/files";
import { childPath, splitPath } from "../../sys/disk/names";
import { kindOf, type Stat, sameFile } from "../../sys/disk/stat";
import { isDenied, isGone } from "../../sys/errors";
import { type Identity, isFileOf } from "../checkpoint";
import { birthAt } from "../file/open";
import { compressionOf, isStamped, originsOf, type RotatedName, readName, splitExtension } from "../rotation/names";
import { isKeptTime } from "../rotation/scene";
import { type Listings, type Name, type NameIndex, pathOf } from "./listings";
import type { Task } from "./tasks";

/** Where one log looks, and for what. */
export interface Search {
  /** The folders to list, each with the names that the log has had there. */
  readonly folders: ReadonlyMap<string, readonly string[]>;
  /** The `rotated` option, and the folder that it is relative to. */
  readonly globs: readonly string[];
  readonly base: string;
  /** Files to pick up under any name, and paths to try in a folder that may not be listed. */
  readonly sought: readonly Identity[];
  readonly known: readonly string[];
  /** The family that the log is known to have, if any. */
  readonly family: string | undefined;
  /** Whether its file may have been copied or compressed to a name that another log could have. */
  readonly wantsCopies: boolean;
  /** Files that were last modified before this are of no interest. */
  readonly since: number;
  /** When the current file was born. */
  readonly until: number;
}

/** The logs of one name that are checked together. They search together too, or each would go through the others' files. */
export interface Group {
  readonly name: string;
  readonly searches: readonly Search[];
  /** Other folders in which rotated files of that name have been seen. */
  readonly elsewhere: readonly string[];
  readonly listings: Listings;
  /** Whether some followed log has a name. */
  isFollowed(name: string): boolean;
}

/** A folder or a glob that is searched. */
export interface Area {
  readonly listing: NameIndex;
  readonly kind: "beside" | "glob" | "elsewhere";
  readonly logs: Set<string>;
  /** Those that look there. Any may in a folder `elsewhere`. */
  readonly searches: Set<Search>;
}

export interface Candidate {
  readonly path: string;
  readonly folder: string;
  readonly name: RotatedName;
  readonly area: Area;
  /** Whether it is one of the files that are sought. */
  readonly isOwn: boolean;
  /** Undefined if the name has gone since it was listed. */
  readonly stat: Stat | undefined;
}

const RANK = { telling: 0, possible: 1, none: 2 };

export function isRecent({ mtime }: Stat, since: number): boolean {
  return mtime >= since || isKeptTime(mtime, since);
}

/** One look at a group's folders, by listings that began after a moment. */
export class Look {
  /** By path. */
  readonly entries: Map<string, Candidate> = new Map();
  /** False if some of it was refused. */
  isListed = true;
  readonly #group: Group;
  readonly #areas = new Map<NameIndex, Area>();
  readonly #sought: Map<string, Identity[]>;

  constructor(group: Group) {
    this.#group = group;
    this.#sought = Map.groupBy(
      group.searches.flatMap(({ sought }) => sought),
      ({ inode }) => inode,
    );
  }

  *take(after: number): Task<this> {
    const { searches, elsewhere, listings, name } = this.#group;
    for (const search of searches) {
      const names = [...search.folders.values()].flat();
      for (const [folder, logs] of search.folders)
        this.#addArea(listings.folder(folder, after), "beside", logs, search);
      for (const glob of search.globs) this.#addArea(listings.glob(glob, search.base, after), "glob", names, search);
      if (searches.length > 1) yield;
    }
    for (const folder of elsewhere) {
      this.#addArea(listings.folder(folder, after), "elsewhere", [name], undefined);
      if (elsewhere.length > 1) yield;
    }
    yield* this.#select();
    for (const [path, { stat }] of this.entries) {
      if (stat ? kindOf(stat) !== "file" : !this.isListed) this.entries.delete(path);
    }
    return this;
  }

  #addArea(listing: NameIndex, kind: Area["kind"], logs: readonly string[], search: Search | undefined): void {
    const area = this.#areas.get(listing) ?? { listing, kind, logs: new Set(), searches: new Set() };
    this.#areas.set(listing, area);
    this.isListed &&= !listing.isRefused;
    for (const log of logs) area.logs.add(log);
    if (search) area.searches.add(search);
  }

  /** A folder may hold thousands of other logs. Their names are read only if the log's own file is not named like it. */
  *#select(): Task {
    const { searches } = this.#group;
    const areas = [...this.#areas.values()];
    const inodes = new Set(this.#sought.keys());
    const related: Found[] = [];
    for (const area of areas) {
      for (const one of this.#relatedIn(area)) related.push({ ...one, area });
      if (areas.length > 1) yield;
    }
    let own = related.filter((one) => this.#isOwn(one));
    if (own.length < inodes.size) {
      const sameNumbers = areas.flatMap((area) => within(area, area.listing.withInodes(inodes, this.#statOf)));
      own = [...own, ...sameNumbers.filter((one) => this.#isOwn(one))];
    }
    for (const one of own) this.#add(one, true);
    const learnt = [...this.entries.values()].filter(({ name }) => isStamped(name)).map(({ name }) => name.family);
    const families = new Set([...searches.flatMap(({ family }) => family ?? []), ...learnt]);
    const wantsCopies = searches.some((search) => search.wantsCopies);
    // Only a family that begins or ends with the log's name is among the related names.
    const needsAll = [...families].some((family) => !/^[/@]|\/$/.test(family));
    const pool = needsAll ? [...related, ...areas.flatMap((area) => within(area, area.listing.names))] : related;
    for (const [nth, one] of pool.entries()) {
      if (nth % 64 === 63) yield;
      if (this.#isRivals(one)) continue;
      const name = this.#nameOf(one);
      // Each costs a descriptor. Without birth times, what was learnt may come from a file that has reused the number.
      const mayBeCopy = wantsCopies && name.kinship === "possible" && (learnt.length === 0 || name.compression);
      const isNamed = one.area.kind === "glob" || families.has(name.family) || name.kinship === "telling" || mayBeCopy;
      if (isNamed && !isLogItself(one, name)) this.#add(one, false, name);
    }
    if (!wantsCopies || learnt.length > 0) return;
    this.#addWrittenBetween(own, related);
    this.#addCompressed(related);
  }

  /** A name without a stamp teaches nothing, so any like file that was written just between the two may be the log's. */
  #addWrittenBetween(own: readonly Found[], related: readonly Found[]): void {
    const from = Math.min(...own.flatMap((one) => this.entries.get(pathOf(one))?.stat?.mtime ?? []));
    const until = Math.max(...this.#group.searches.map((search) => search.until));
    if (from >= until) return;
    const extensionOf = (name: string): string => splitExtension(name)[1];
    const areas = [...this.#areas.values()].filter(({ kind }) => kind === "beside");
    const extensions = new Set(
      [...areas.flatMap(({ logs }) => [...logs]), ...own.map(({ name }) => name)].map(extensionOf),
    );
    for (const one of [...related, ...areas.flatMap((area) => within(area, this.#strangersIn(area)))]) {
      if (!extensions.has(extensionOf(one.name)) || this.#isRivals(one) || one.area.logs.has(one.name)) continue;
      const mtime = this.#statOf(pathOf(one))?.mtime ?? 0;
      if (mtime >= from && mtime <= until) this.#add(one, false);
    }
  }

  /** The log's file may have been compressed under a name that says little. Inflating others' files is the last resort. */
  #addCompressed(related: readonly Found[]): void {
    const since = Math.min(...this.#group.searches.map((search) => search.since));
    const isNews = (stat: Stat | undefined): boolean => stat !== undefined && isRecent(stat, since);
    if (this.entries.values().some(({ name, stat }) => name.compression && isNews(stat))) return;
    const names = new Set(related.map(({ name }) => name));
    for (const one of related.filter((other) => compressionOf(other.name) && !this.#isRivals(other))) {
      const others = originsOf(one.name, (log) => names.has(log) && !one.area.logs.has(log));
      if (!others.some(({ isTelling }) => isTelling) && isNews(this.#statOf(pathOf(one)))) this.#add(one, false);
    }
  }

  #relatedIn(area: Area): Set<Name> {
    const { listing, kind, logs, searches } = area;
    const related = new Set([...logs].flatMap((log) => listing.like(log)));
    if (kind === "glob") for (const one of this.#strangersIn(area)) related.add(one);
    for (const { folders, known } of listing.isRefused && kind === "beside" ? searches : []) {
      for (const [folder, names] of folders) {
        for (const name of guesses(folder, names, known, this.#statOf)) related.add({ folder, name });
      }
    }
    return related;
  }

  #strangersIn({ listing }: Area): readonly Name[] {
    const { isFollowed } = this.#group;
    return listing.strangers((name) => isFollowed(name) || originsOf(name, isFollowed).length > 0);
  }

  /** Whether a name is another followed log's, or is made of that log's rather than of ours. */
  #isRivals({ name, area }: Found): boolean {
    const { isFollowed, name: own } = this.#group;
    const isOurs = (log: string): boolean => log === own || area.logs.has(log);
    const origins = originsOf(name, (log) => isOurs(log) || isFollowed(log));
    // winston rotates `app.log` to `app1.log`, which a pattern may match as well.
    if (isFollowed(name) && !isOurs(name)) return !origins.some(({ log }) => isOurs(log));
    return origins[0] !== undefined && !isOurs(origins[0].log);
  }

  #isOwn(one: Found): boolean {
    if (this.#sought.size === 0) return false;
    const path = pathOf(one);
    const sought = this.#sought.get(String(one.ino ?? this.#statOf(path)?.ino));
    if (!sought) return false;
    // A deleted file's number goes to the next new one, such as another log's archive, whose name would mislead.
    const { compression, kinship } = this.#nameOf(one);
    if (compression && kinship === "none") return false;
    const stat = this.#statOf(path);
    // A name that has gone since it was listed stays in, so that the listing does not count as settled.
    const file = stat && { stat, birth: this.#attempt(() => birthAt(path, stat)) ?? 0 };
    return !file || sought.some((identity) => isFileOf(file, identity));
  }

  #nameOf(one: Found): RotatedName {
    return [...one.area.logs]
      .map((log) => readName(spelledAs(log, one, this.#statOf), log))
      .reduce((best, next) => (RANK[next.kinship] < RANK[best.kinship] ? next : best));
  }

  /** A name that a glob matches too counts as declared. */
  #add(one: Found, isOwn: boolean, name: RotatedName = this.#nameOf(one)): void {
    const { folder, area } = one;
    const path = pathOf(one);
    const known = this.entries.get(path);
    if (!known) this.entries.set(path, { path, folder, name, area, isOwn, stat: this.#statOf(path) });
    else if (area.kind === "glob" && known.area.kind !== "glob") this.entries.set(path, { ...known, area });
  }

  readonly #statOf = (path: string): Stat | undefined => this.#attempt(() => files().stat(path, false));

  #attempt<T>(look: () => T): T | undefined {
    try {
      return look();
    } catch (error) {
      if (isDenied(error)) this.isListed = false;
      else if (!isGone(error)) throw error;
      return undefined;
    }
  }
}

type Found = Name & { readonly area: Area };
type StatOf = (path: string) => Stat | undefined;

const within = (area: Area, names: readonly Name[]): Found[] => names.map((one) => ({ ...one, area }));

function isLogItself({ folder, area }: Found, { family, compression }: RotatedName): boolean {
  return family === "/" && !compression && area.searches.values().some(({ folders }) => folders.has(folder));
}

/** What can be found without a listing: the known paths, and logrotate's numbers. */
function* guesses(folder: string, logs: readonly string[], known: readonly string[], statOf: StatOf): Iterable<string> {
  for (const [parent, name] of known.map(splitPath)) if (parent === folder) yield name;
  for (const log of logs) {
    for (let number = 0, last = 0; number <= last + 2; number++) {
      const names = ["", ".gz", ".zst", ".bz2", ".xz"].map((suffix) => `${log}.${number}${suffix}`);
      for (const name of names.filter((one) => statOf(childPath(folder, one)))) {
        last = number;
        yield name;
      }
    }
  }
}

/** A file's name with the log's name in it spelled as `log`, if the disk takes the two for the same. */
function spelledAs(log: string, { folder, name }: Name, statOf: StatOf): string {
  const spelled = splitExtension(log).reduce((text, part) => {
    const at = text.includes(part) ? -1 : text.normalize().toLowerCase().indexOf(part.normalize().toLowerCase());
    return at < 0 ? text : text.normalize().slice(0, at) + part + text.normalize().slice(at + part.normalize().length);
  }, name);
  const stat = spelled !== name && statOf(childPath(folder, name));
  return stat && sameFile(stat, statOf(childPath(folder, spelled))) ? spelled : name;
}
