// Which names on the disk may be a log's rotated files.

import { files, scanGlob } from "../../sys/disk/files";
import { childPath, splitPath } from "../../sys/disk/names";
import { type Inode, kindOf, type Stat, sameFile } from "../../sys/disk/stat";
import { isDenied, isGone } from "../../sys/errors";
import { type Identity, isFileOf } from "../checkpoint";
import { birthAt } from "../open-file";
import { compressionOf, isStamped, type RotatedName, readName, splitExtension } from "./names";
import { isKeptTime } from "./scene";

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

export interface Entry {
  readonly path: string;
  readonly name: RotatedName;
  readonly isDeclared: boolean;
  /** Whether it is one of the files that are sought. */
  readonly isOwn: boolean;
  /** Undefined if the name has gone since it was listed. */
  readonly stat: Stat | undefined;
}

/** A name in a folder, before anything is worked out about it. */
interface Found {
  readonly folder: string;
  readonly name: string;
  readonly logs: readonly string[];
  readonly ino?: Inode | undefined;
  readonly isDeclared?: boolean;
}

type StatOf = (path: string) => Stat | undefined;

/** The looks that `select` may take. Neither throws for a name that is gone or refused. */
interface Disk {
  readonly statOf: StatOf;
  isSought(path: string): boolean;
}

const RANK = { telling: 0, possible: 1, none: 2 };

/** One look. `isListed` is false if some of it was refused. */
export function list(search: Search): { entries: Entry[]; isListed: boolean } {
  const { folders, globs, base, sought, known } = search;
  const allLogs = [...new Set([...folders.values()].flat())];
  const found: Found[] = [];
  let isListed = true;
  const attempt = <T>(look: () => T): T | undefined => {
    try {
      return look();
    } catch (error) {
      if (isDenied(error)) isListed = false;
      else if (!isGone(error)) throw error;
      return undefined;
    }
  };
  const statOf: StatOf = (path) => attempt(() => files().stat(path, false));
  for (const [folder, logs] of folders) {
    attempt(() => files().scan(folder, (name, { ino }) => found.push({ folder, name, logs, ino })));
    if (!isListed) for (const name of guesses(folder, logs, known, statOf)) found.push({ folder, name, logs });
  }
  for (const glob of globs) {
    const paths = attempt(() => scanGlob(glob, base));
    for (const [folder, name] of paths?.map(splitPath) ?? [])
      found.push({ folder, name, logs: allLogs, isDeclared: true });
  }
  const isSought = (path: string): boolean => {
    const stat = statOf(path);
    // A name that has gone since it was listed stays in, so that the listing does not count as settled.
    const file = stat && { stat, birth: attempt(() => birthAt(path, stat)) ?? 0 };
    return !file || sought.some((one) => isFileOf(file, one));
  };
  const entries = select(found, allLogs, search, { statOf, isSought });
  return { entries: entries.filter(({ stat }) => (stat ? kindOf(stat) === "file" : isListed)), isListed };
}

/** A folder may hold thousands of other logs. Their names are read only if the log's own file is not named like it. */
function select(found: readonly Found[], logs: readonly string[], search: Search, disk: Disk): Entry[] {
  const { sought, family, wantsCopies, until, folders } = search;
  const { statOf, isSought } = disk;
  const inodes = new Set(sought.map(({ inode }) => inode));
  // The longest run of ASCII in the stem, which survives any case and normalization.
  const runsOf = (log: string): string[] =>
    splitExtension(log)[0]
      .normalize()
      .match(/[\w-]+/g) ?? [""];
  const stems = logs.map((log) => runsOf(log).reduce((a, b) => (b.length > a.length ? b : a)));
  if (logs.includes("current")) stems.push("^@", "^previous");
  const alike = new RegExp(stems.join("|"), "i");
  const related = found.filter(({ name, isDeclared }) => isDeclared || alike.test(name));
  const pathOf = ({ folder, name }: Found): string => childPath(folder, name);
  const nameOf = (one: Found): RotatedName =>
    one.logs
      .map((log) => readName(spelledAs(log, pathOf(one), statOf), log))
      .reduce((best, next) => (RANK[next.kinship] < RANK[best.kinship] ? next : best));
  // A deleted file's number goes to the next new one, such as another log's archive, whose name would mislead.
  const isOwn = (one: Found): boolean =>
    inodes.size > 0 &&
    inodes.has(String(one.ino ?? statOf(pathOf(one))?.ino)) &&
    nameOf(one).compression === undefined &&
    isSought(pathOf(one));
  let own = related.filter(isOwn);
  if (own.length < inodes.size) own = found.filter(isOwn);
  const learnt = own
    .map(nameOf)
    .filter(isStamped)
    .map((name) => name.family);
  const families = new Set([family ?? [], learnt].flat());
  // A name without a stamp teaches nothing, so any like file that was written just between the two may be the log's.
  const unstamped = learnt.length === 0 && wantsCopies ? own : [];
  const from = Math.min(...unstamped.flatMap((one) => statOf(pathOf(one))?.mtime ?? []));
  const extensions = new Set(from < until ? [...logs, ...own.map(({ name }) => name)].map(extensionOf) : []);
  const needsAll = extensions.size > 0 || [...families].some((one) => !one.includes("/"));

  const entries = new Map<string, Entry>();
  for (const one of needsAll ? found : new Set([...own, ...related])) {
    const { isDeclared = false } = one;
    const entry = { path: pathOf(one), name: nameOf(one), isDeclared, isOwn: own.includes(one) };
    const { name, path } = entry;
    const isLogItself = name.family === "/" && !name.compression && folders.has(one.folder);
    // Each costs a descriptor. Without birth times, what was learnt may come from a file that has reused the number.
    const mayBeCopy = wantsCopies && name.kinship === "possible" && (learnt.length === 0 || name.compression);
    const isNamed = isDeclared || families.has(name.family) || name.kinship === "telling" || mayBeCopy;
    if (entry.isOwn || (isNamed && !isLogItself)) entries.set(path, { ...entry, stat: statOf(path) });
    else if (!isLogItself && extensions.has(extensionOf(one.name))) {
      const stat = statOf(path);
      if (stat && stat.mtime >= from && stat.mtime <= until) entries.set(path, { ...entry, stat });
    }
  }
  // The log's file may have been compressed under a name that says little. Inflating others' files is the last resort.
  const isPacked = ({ name, stat }: Entry): boolean =>
    Boolean(name.compression && stat && isRecent(stat, search.since));
  if (wantsCopies && learnt.length === 0 && ![...entries.values()].some(isPacked)) {
    const others = related.map(({ name }) => name).filter((name) => !logs.includes(name));
    const isOtherLogs = ({ name }: Found): boolean =>
      others.some((log) => name.includes(splitExtension(log)[0]) && readName(name, log).kinship === "telling");
    for (const one of related.filter(({ name }) => compressionOf(name))) {
      const entry = {
        path: pathOf(one),
        name: nameOf(one),
        isDeclared: false,
        isOwn: false,
        stat: statOf(pathOf(one)),
      };
      if (isPacked(entry) && !isOtherLogs(one)) entries.set(entry.path, entry);
    }
  }
  return [...entries.values()];
}

export function isRecent({ mtime }: Stat, since: number): boolean {
  return mtime >= since || isKeptTime(mtime, since);
}

const extensionOf = (name: string): string => splitExtension(name)[1];

/** What can be found without a listing: the known paths, and logrotate's numbers. */
function* guesses(folder: string, logs: readonly string[], known: readonly string[], statOf: StatOf): Iterable<string> {
  for (const [parent, name] of known.map(splitPath)) if (parent === folder) yield name;
  for (const log of logs) {
    for (let number = 0, last = 0; number <= last + 2; number++) {
      const names = ["", ".gz", ".zst"].map((suffix) => `${log}.${number}${suffix}`);
      for (const name of names.filter((one) => statOf(childPath(folder, one)))) {
        last = number;
        yield name;
      }
    }
  }
}

/** A file's name with the log's name in it spelled as `log`, if the disk takes the two for the same. */
function spelledAs(log: string, path: string, statOf: StatOf): string {
  const [folder, name] = splitPath(path);
  const spelled = splitExtension(log).reduce((text, part) => {
    const at = text.includes(part) ? -1 : text.normalize().toLowerCase().indexOf(part.normalize().toLowerCase());
    return at < 0 ? text : text.normalize().slice(0, at) + part + text.normalize().slice(at + part.normalize().length);
  }, name);
  const stat = spelled !== name && statOf(path);
  return stat && sameFile(stat, statOf(childPath(folder, spelled))) ? spelled : name;
}

/** When the newest of a log's rotated files was modified, or 0 if it has none. */
export function newestSiblingTime(log: string, globs: readonly string[]): number {
  const [base, name] = splitPath(log);
  const nothing = { sought: [], known: [], family: undefined, since: 0, until: 0 };
  const { entries } = list({ ...nothing, folders: new Map([[base, [name]]]), globs, base, wantsCopies: true });
  return entries.reduce((newest, { stat }) => Math.max(newest, stat?.mtime ?? 0), 0);
}
