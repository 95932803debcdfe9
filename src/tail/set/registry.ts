import { targetOf } from "../../sys/disk/files";
import { childPath, splitPath } from "../../sys/disk/names";
import { isFileOf, type Position } from "../checkpoint";
import type { DiskFile } from "../file/disk-file";
import { matches } from "../file/fingerprint";
import { Archive } from "../log/archive";
import { FollowedLog } from "../log/followed-log";
import type { Log } from "../log/log";
import type { LogFile } from "../log/log-file";
import { originsOf, rotatedFrom, seriesOf, splitExtension } from "../rotation/names";

/** A log's place in a file: one that it has, or where it stopped in one that it has let go. */
export interface Holding {
  readonly log: Log;
  readonly file: LogFile | undefined;
  readonly position: Position;
}

/** A name is found soon after its log has ended, or never, since the patterns do not match it. */
const MOST_FORGOTTEN = 1024;
const NONE: readonly never[] = [];

/** Values by key. Most keys have one, which then costs no set. */
class Index<T extends object> {
  readonly #values = new Map<string, T | Set<T>>();

  get(key: string): T[] {
    const found = this.#values.get(key);
    return found instanceof Set ? [...found] : found ? [found] : [];
  }

  count(key: string): number {
    const found = this.#values.get(key);
    return found instanceof Set ? found.size : Number(found !== undefined);
  }

  add(key: string, value: T): void {
    const found = this.#values.get(key) ?? value;
    this.#values.set(key, found === value ? value : (found instanceof Set ? found : new Set([found])).add(value));
  }

  delete(key: string, value: T): void {
    const found = this.#values.get(key);
    if (found === value || (found instanceof Set && found.delete(value) && found.size === 0)) this.#values.delete(key);
  }
}

/** What a log is filed under. */
interface Keys {
  readonly path: string;
  readonly inodes: readonly string[];
}

const nameOf = (path: string): string => splitPath(path)[1];

/** One source's logs, and the one answer to whose a file is by its identity. */
export class Registry {
  readonly logs: Set<Log> = new Set();
  /** Those whose names no longer lead to their files. */
  readonly displaced: Set<Archive> = new Set();
  /** Logs that have ended, oldest first. Where they stopped is kept for whoever finds their files. */
  readonly #forgotten = new Set<Log>();
  readonly #endedAt = new Map<string, Log>();
  readonly #keys = new Map<Log, Keys>();
  readonly #followed = new Map<string, FollowedLog>();
  /** The one that had each name last. */
  readonly #archives = new Map<string, Archive>();
  readonly #byName = new Index<FollowedLog>();
  readonly #byInode = new Index<Log>();
  /** By a log's name: the folders without such a log in which its rotated names have been seen. */
  readonly #folders = new Map<string, Set<string>>();

  /** Whether it knows no file at all. */
  get isEmpty(): boolean {
    return this.#keys.size === 0;
  }

  endedAt(path: string): Log | undefined {
    return this.#endedAt.get(path);
  }

  followedAt(path: string): FollowedLog | undefined {
    return this.#followed.get(path);
  }

  archiveAt(path: string): Archive | undefined {
    return this.#archives.get(path);
  }

  /** The followed logs of a name, in any folder. */
  named(name: string): FollowedLog[] {
    return this.#byName.get(name);
  }

  countNamed(name: string): number {
    return this.#byName.count(name);
  }

  /** The logs of a series, with those that have ended. */
  inSeries(series: string): Log[] {
    return [...this.#keys.keys()].filter(({ path }) => seriesOf(nameOf(path)) === series);
  }

  /** The logs beside a path of whose names its name was made. */
  parentsOf(path: string): { log: FollowedLog; isTelling: boolean }[] {
    const [folder, name] = splitPath(path);
    const at = (log: string): FollowedLog | undefined => this.#followed.get(childPath(folder, log));
    const origins = originsOf(name, (log) => this.#byName.count(log) > 0 && at(log) !== undefined);
    return origins.map(({ log, isTelling }) => ({ log: at(log) as FollowedLog, isTelling }));
  }

  /** The name of the logs, in any folder, of which only a rotator would make this name. */
  rotatedFrom(name: string): string | undefined {
    return rotatedFrom(name, (log) => this.#byName.count(log) > 0)[0];
  }

  foldersOf(name: string): Iterable<string> {
    return this.#folders.get(name) ?? NONE;
  }

  hasFolders(name: string): boolean {
    return this.#folders.has(name);
  }

  /** If only a rotator would make a name of that of a log in another folder, has the logs of that name look there too. */
  learnFolderOf(path: string): void {
    const [folder, name] = splitPath(path);
    const log = this.rotatedFrom(name);
    // Its own log may be beside it, and not have been found yet.
    if (log === undefined || this.#followed.has(childPath(folder, log)) || targetOf(childPath(folder, log))) return;
    this.#folders.set(log, (this.#folders.get(log) ?? new Set<string>()).add(folder));
  }

  deleteFolder(name: string, folder: string): void {
    this.#folders.get(name)?.delete(folder);
  }

  add(log: Log): void {
    this.logs.add(log);
    this.update(log);
  }

  /** Files a log anew, after it has gained or lost a file or a name. */
  update(log: Log): void {
    if (!this.logs.has(log)) return;
    const old = this.#keys.get(log);
    const inodes = [...log.files, ...log.backlog.finished].map(({ inode }) => inode);
    for (const inode of old?.inodes ?? NONE) this.#byInode.delete(inode, log);
    for (const inode of inodes) this.#byInode.add(inode, log);
    this.#keys.set(log, { path: log.path, inodes });
    if (log instanceof Archive) {
      if (old) this.#unname(log, old.path);
      if (!log.isDisplaced) this.displaced.delete(log);
      if ((log.only.file && !log.isDisplaced) || !this.#archives.has(log.path)) this.#archives.set(log.path, log);
    } else if (log instanceof FollowedLog && !old) {
      this.#followed.set(log.path, log);
      this.#byName.add(nameOf(log.path), log);
    }
  }

  remove(log: Log): void {
    this.logs.delete(log);
    this.#unname(log, log.path);
    if (log instanceof Archive) this.displaced.delete(log);
    this.#forgotten.add(log);
    this.#endedAt.set(log.path, log);
    const [oldest] = this.#forgotten;
    if (!oldest || this.#forgotten.size <= MOST_FORGOTTEN) return;
    for (const inode of this.#keys.get(oldest)?.inodes ?? NONE) this.#byInode.delete(inode, oldest);
    this.#forgotten.delete(oldest);
    this.#keys.delete(oldest);
    if (this.#endedAt.get(oldest.path) === oldest) this.#endedAt.delete(oldest.path);
  }

  /** Whether `ownerOf` could know a file with this inode number. */
  mayKnow(inode: string): boolean {
    return this.#byInode.count(inode) > 0;
  }

  /** The log that has a file, or else the one that has read furthest in it. */
  ownerOf(file: DiskFile): Holding | undefined {
    const inode = String(file.stat.ino);
    const holdings: Holding[] = [];
    for (const log of this.#byInode.get(inode)) {
      for (const one of this.logs.has(log) ? log.files : NONE) {
        if (one.inode === inode && isSameFile(file, one, log))
          holdings.push({ log, file: one, position: one.position() });
      }
      for (const position of log.backlog.finished) {
        if (position.inode === inode && isPlaceIn(file, position)) holdings.push({ log, file: undefined, position });
      }
    }
    // A file that was passed over may since have been taken by its log.
    const rank = ({ log, file: has }: Holding): number => (has ? (log instanceof Archive ? 1 : 2) : 0);
    return holdings.sort((a, b) => rank(b) - rank(a) || b.position.offset - a.position.offset)[0];
  }

  /** Whether a log's file has come to a path by a plain move, so that its place goes with it, and not by a rotation. */
  isMove({ log, file }: Holding, found: DiskFile, path: string): boolean {
    if (!file || file.batch?.isFinal || found.isAt(log.path)) return false;
    if (log instanceof Archive) return true;
    const [[folder, name], [ownFolder, ownName]] = [splitPath(path), splitPath(log.path)];
    // newsyslog renames `messages.zQ3kfa` to `messages`.
    const isMadeOfOwn = name.includes(splitExtension(ownName)[0]) && !ownName.startsWith(name);
    return log.files.length === 1 && !isMadeOfOwn && !(folder === ownFolder && targetOf(log.path));
  }

  #unname(log: Log, path: string): void {
    if (this.#archives.get(path) === log) this.#archives.delete(path);
    if (!(log instanceof FollowedLog)) return;
    this.#followed.delete(path);
    this.#byName.delete(nameOf(path), log);
    if (this.#byName.count(nameOf(path)) === 0) this.#folders.delete(nameOf(path));
  }
}

function isSameFile(file: DiskFile, own: LogFile, log: Log): boolean {
  // No other file can have the inode number of an open one.
  if (own.file?.isOpen && !own.file.isGone) return own.is(file);
  if (!own.file && !own.isLost) return false;
  // The log's own file is still its own after a truncation. A rotated one may have been overwritten with a new copy.
  return (log instanceof FollowedLog && file.isAt(log.path) ? isFileOf : isPlaceIn)(file, own.position());
}

/** By identity and contents. What a compressed file holds is not at hand. */
function isPlaceIn(file: DiskFile, position: Position): boolean {
  if (!isFileOf(file, position)) return false;
  if (!file.isCompressed) return matches(file, position);
  return (file.birth > 0 && position.born > 0) || file.path === position.path || file.stat.mtime === position.since;
}
