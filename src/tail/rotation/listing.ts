// Which names on the disk may be a log's rotated files.

import { files } from "../../sys/disk/files";
import { childPath, splitPath } from "../../sys/disk/names";
import { kindOf, type Stat, sameFile } from "../../sys/disk/stat";
import { isDenied, isGone } from "../../sys/errors";
import { isStamped, type RotatedName, readName, splitExtension } from "./names";

export interface Search {
  /** The folders to list, each with the names that the log has had there. */
  readonly folders: ReadonlyMap<string, readonly string[]>;
  /** The `rotated` option, and the folder that it is relative to. */
  readonly globs: readonly string[];
  readonly base: string;
  /** Inode numbers to pick up under any name, and paths to try in a folder that may not be listed. */
  readonly inodes: ReadonlySet<string>;
  readonly known: readonly string[];
  /** The family that the log is known to have, if any. */
  readonly family: string | undefined;
  /** Whether its file may have been copied or compressed to a name that another log could have. */
  readonly wantsCopies: boolean;
  /** When the current file was born. */
  readonly until: number;
}

export interface Entry {
  readonly path: string;
  readonly name: RotatedName;
  readonly isDeclared: boolean;
  /** Whether it has one of the inode numbers. */
  readonly isOwn: boolean;
  /** Undefined if the name has gone since it was listed. */
  readonly stat: Stat | undefined;
}

const RANK = { telling: 0, possible: 1, none: 2 };

/** One look. `isListed` is false if some of it was refused. */
export function list(search: Search): { entries: Entry[]; isListed: boolean } {
  const { folders, globs, base, inodes } = search;
  const allLogs = [...new Set([...folders.values()].flat())];
  const found = new Map<string, Omit<Entry, "stat">>();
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
  const statOf = (path: string): Stat | undefined => attempt(() => files().stat(path, false));
  const add = (path: string, logs: readonly string[], ino: unknown, isDeclared = false): void => {
    const names = logs.map((log) => readName(spelledAs(log, path, statOf), log));
    const name = names.reduce((best, next) => (RANK[next.kinship] < RANK[best.kinship] ? next : best));
    found.set(path, { path, name, isDeclared, isOwn: inodes.size > 0 && inodes.has(String(ino ?? statOf(path)?.ino)) });
  };
  for (const [folder, logs] of folders) {
    attempt(() => files().scan(folder, (name, { ino }) => add(childPath(folder, name), logs, ino)));
    if (!isListed) for (const path of guesses(folder, logs, search.known, statOf)) add(path, logs, undefined);
  }
  for (const glob of globs) {
    const scan = (): string[] => [...new Bun.Glob(glob).scanSync({ cwd: base, absolute: true, dot: true })];
    for (const path of attempt(scan) ?? []) add(path, allLogs, undefined, true);
  }

  const own = [...found.values()].filter(({ isOwn }) => isOwn);
  const learnt = own.filter(({ name }) => isStamped(name)).map(({ name }) => name.family);
  const families = new Set([search.family, ...learnt]);
  // A name without a stamp teaches nothing, so any file that was written just between the two may be the log's.
  const unstamped = learnt.length === 0 && search.wantsCopies ? own.map(({ path }) => statOf(path)?.mtime ?? []) : [];
  const from = Math.min(...unstamped.flat());
  const extensions = new Set(
    [...own.map(({ path }) => splitPath(path)[1]), ...allLogs].map((n) => splitExtension(n)[1]),
  );
  const entries = [...found.values()].flatMap((entry): Entry[] => {
    const { path, name, isOwn, isDeclared } = entry;
    // That is the log itself.
    if (name.family === "/" && !name.compression && !isOwn && folders.has(splitPath(path)[0]) && !isDeclared) return [];
    const isWanted =
      isOwn || isDeclared || families.has(name.family) || RANK[name.kinship] <= Number(search.wantsCopies);
    if (!isWanted && !(from < search.until && extensions.has(splitExtension(splitPath(path)[1])[1]))) return [];
    const stat = statOf(path);
    if (!stat) return isWanted && isListed ? [{ ...entry, stat }] : [];
    return kindOf(stat) === "file" && (isWanted || (stat.mtime >= from && stat.mtime <= search.until))
      ? [{ ...entry, stat }]
      : [];
  });
  return { entries, isListed };
}

/** What can be found without a listing: the known paths, and logrotate's numbers. */
function* guesses(
  folder: string,
  logs: readonly string[],
  known: readonly string[],
  statOf: (path: string) => unknown,
) {
  yield* known.filter((path) => splitPath(path)[0] === folder);
  for (const log of logs) {
    for (let number = 0, last = 0; number <= last + 2; number++) {
      const paths = ["", ".gz", ".zst"].map((suffix) => childPath(folder, `${log}.${number}${suffix}`)).filter(statOf);
      if (paths.length > 0) last = number;
      yield* paths;
    }
  }
}

/** A file's name with the log's name in it spelled as `log`, if the disk takes the two for the same. */
function spelledAs(log: string, path: string, statOf: (path: string) => Stat | undefined): string {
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
  const nothing = { inodes: new Set<string>(), known: [], family: undefined, until: 0 };
  const { entries } = list({ ...nothing, folders: new Map([[base, [name]]]), globs, base, wantsCopies: true });
  return entries.reduce((newest, { stat }) => Math.max(newest, stat?.mtime ?? 0), 0);
}
