// What becomes of a name that a pattern matches: a new log, a rotated file, another name of a known file, or nothing yet.

import { nodeFs } from "../sys/builtins";
import { close } from "../sys/descriptors";
import { fsPath, splitPath } from "../sys/disk/names";
import { kindOf, type Stat, sameFile } from "../sys/disk/stat";
import { hasCode, isSystemError } from "../sys/errors";
import { wallNow } from "../sys/time";
import { beforeAnyFile, continues, isFileOf, type Position } from "../tail/checkpoint";
import { fingerprintOf, hasHead, matches, WINDOW } from "../tail/fingerprint";
import { LogFile } from "../tail/log-file";
import { identityOf, type OpenFile, openFile } from "../tail/open-file";
import { FRESH, type Start, startIn } from "../tail/read/start";
import { compressionOf, withoutCompression } from "../tail/rotation/names";
import type { StoredLog } from "./checkpoint";
import { statOf } from "./file-watch";
import type { Finder } from "./finder";
import type { Log } from "./log";
import type { LogSet, Parent } from "./log-set";
import { originsOf } from "./names";
import { openLogs } from "./open-logs";
import { inodeOf, isPlaceIn } from "./owners";
import { type Arrival, arrivalOf } from "./series";
import type { WaitingNames } from "./waiting-names";

/** Where to begin in the logs that are there at the call. */
export type From = "end" | "start" | { lines: number };

/** A copy that has not changed for this long is not followed by its log's truncation. */
const COPY_PAUSE_MS = 1000;

export class Admission {
  readonly #logs: LogSet;
  readonly #finder: Finder;
  readonly #waiting: WaitingNames;
  readonly #hasRotatedOption: boolean;
  /** Names of which a notice has said that they are missing or unreadable, and why. */
  readonly #said = new Map<string, string>();
  /** Files that could not be read at the call, as they were then. */
  readonly #owed = new Map<string, { stat: Stat; from: From }>();
  /** For logs that a checkpoint has no file of yet: what it has in place of `LogSet.since`. */
  readonly #sinces = new Map<string, number>();
  /** Logs that cannot yet say which files are their own. A new name in their folder may be one of those. */
  #unsettled: Log[] = [];
  /** These are for one round. */
  #from: From | undefined;
  #arrivals: Arrival[] = [];
  readonly #looked = new Set<string>();

  constructor(logs: LogSet, finder: Finder, waiting: WaitingNames, hasRotatedOption: boolean) {
    this.#logs = logs;
    this.#finder = finder;
    this.#waiting = waiting;
    this.#hasRotatedOption = hasRotatedOption;
  }

  /** Puts a checkpoint's logs into the set. Look at their paths next. */
  restore(stored: readonly StoredLog[]): Arrival[] {
    const logs = this.#logs;
    this.#arrivals = [];
    for (const entry of stored.toSorted((a, b) => a.path.length - b.path.length)) {
      const { path, progress, isDone } = entry;
      const [position, ...later] = progress.positions as [Position, ...Position[]];
      const isOne = later.length === 0;
      if (!this.#finder.matches(path) && !(entry.isRotated && this.#finder.matches(splitPath(path)[0]))) {
        for (const one of progress.positions) logs.owners.release({ position: one, from: path, isEnd: isDone });
      } else if (isOne && position.inode === "0") this.#sinces.set(path, position.since);
      else if (!isOne || !logs.owners.isClaimed(position)) {
        // A program may have put the checkpoint together from those of several `tail`s, one for each name.
        const isRotated = entry.isRotated || (isOne && Boolean(compressionOf(path) || logs.parentOf(path)?.isRotation));
        const isPacked = compressionOf(path) !== undefined;
        this.#restoreLog(
          logs.add(path, progress, isRotated ? "rotated" : "log"),
          isDone || (isPacked && !entry.isRotated),
        );
      }
    }
    return this.#arrivals;
  }

  /** Returns the new logs. With `from`, the names are those that are there at the call. */
  look(paths: readonly string[], from?: From): Arrival[] {
    const known = paths.flatMap((path) => this.#logs.allAt(path));
    // A log before the names that are made of its own.
    const names = [...new Set(paths)].sort((a, b) => a.length - b.length);
    this.#from = from;
    this.#arrivals = [];
    this.#looked.clear();
    // Before the logs look for their files, or one that has moved to another folder would be taken for lost.
    if (known.some((log) => !log.isAtPath()))
      for (const path of names) this.#withFile(path, (file) => this.#followMove(file));
    const stillUnsettled = this.#unsettled.filter((log) => this.#logs.has(log) && !log.check());
    const unsettled = names.flatMap((path) => this.#logs.allAt(path)).filter((log) => !log.check(true));
    this.#unsettled = [...new Set([...stillUnsettled, ...unsettled])];
    for (const path of names) this.#lookAt(path);
    this.#logs.owners.forgetOld();
    return this.#arrivals;
  }

  #restoreLog(log: Log, isDone: boolean): void {
    const { positions } = log.progress(0);
    const position = positions.at(-1) as Position;
    let stat: Stat | undefined;
    const isThere = this.#withFile(log.path, (file) => {
      stat = file.stat;
      if (compressionOf(log.path)) {
        if (isPlaceIn(file, position)) log.listen(file.stat, isDone);
        return isPlaceIn(file, position);
      }
      // A log that is small enough looks the same after it has been copied and truncated.
      const mayHideCopy = !log.isRotated && position.headBytes < WINDOW && this.#finder.mayHaveRotated(log.path);
      if (positions.length > 1 || mayHideCopy || !continues(file, position)) return false;
      log.listen(file.stat, file.stat.size === position.offset);
      return true;
    });
    if (!isThere) log.listen(undefined, isDone);
    this.#arrivals.push({ log, stat, born: position.born, modified: isThere && stat ? stat.mtime : position.since });
  }

  #followMove(file: OpenFile): void {
    const logs = this.#logs;
    const owner = logs.owners.ownerOf(file);
    if (!owner || owner.path === file.path || sameFile(file.stat, statOf(owner.path))) return;
    if (owner.isRotated) return void logs.rename(owner, file.path, file.stat);
    const [[folder, name], [ownFolder, ownName]] = [splitPath(file.path), splitPath(owner.path)];
    const isLikeOwn = name !== ownName && name.includes(ownName.replace(/(?<=.)\.[^.]*$/, ""));
    const isRotation = folder === ownFolder ? isLikeOwn || statOf(owner.path) : isLikeOwn && this.#hasRotatedOption;
    const { positions } = owner.progress(0);
    if (isRotation || positions.length > 1 || !isFileOf(file, positions[0] as Position)) return;
    owner.suspend();
    if (!owner.isOpen) logs.remove(owner);
  }

  #lookAt(path: string): void {
    if (this.#looked.has(path)) return;
    this.#looked.add(path);
    this.#waiting.delete(path);
    this.#finder.rearm(path);
    if (!this.#finder.matches(path)) return;
    let file: OpenFile | undefined;
    try {
      file = openFile(path);
      if (file) this.#admit(file);
      if (file || !this.#finder.isPlain(path)) this.#said.delete(path);
      else this.#sayOnce(path, "ENOENT", () => this.#logs.drivers.sayWaiting(path));
    } catch (error) {
      this.#refuse(path, error);
    } finally {
      if (file) close(file.fd);
    }
  }

  #refuse(path: string, error: unknown): void {
    const { drivers } = this.#logs;
    if (!isSystemError(error)) throw error;
    const { code, message } = error;
    const isNoFile = code === "EISDIR" || code === "EINVAL";
    if (isNoFile && !this.#finder.isPlain(path)) return;
    if (hasCode(error, "EMFILE", "ENFILE")) openLogs.closeHalf();
    const stat = statOf(path);
    if (this.#from && stat) this.#owed.set(path, { stat, from: this.#from });
    this.#sayOnce(path, code, () => drivers.sayUnreadable(path, isNoFile ? "it is not a regular file." : message));
    this.#waiting.waitMs(path, drivers.pollInterval);
  }

  /** A log that follows the path says so itself. */
  #sayOnce(path: string, code: string, say: () => void): void {
    if (this.#said.get(path) !== code && this.#logs.allAt(path).length === 0) say();
    this.#said.set(path, code);
  }

  #admit(file: OpenFile): void {
    const logs = this.#logs;
    const { path } = file;
    const target = linkTarget(path);
    // A file goes by its own name, if the patterns match that too. `current.log` may point elsewhere tomorrow.
    if (target && this.#finder.matches(target)) {
      this.#lookAt(target);
      if (!logs.owners.ownerOf(file)) return void this.#waiting.waitForChange(path, file.stat, true);
    }
    if (this.#isOwned(file)) return;
    // Its log may be new as well.
    for (const origin of originsOf(path)) {
      if (!logs.at(origin.path) && (origin.isRotation || this.#waiting.has(origin.path))) this.#lookAt(origin.path);
    }
    const parent = logs.parentOf(path);
    // Before the parent's check: if it is no copy by now, the truncation has happened, and that check sees it.
    const isCopy = parent !== undefined && !this.#from && !compressionOf(path) && this.#isCopy(file, parent.log);
    const [folder] = splitPath(path);
    const unsettled =
      parent && !parent.log.check() ? parent.log : this.#unsettled.find((log) => splitPath(log.path)[0] === folder);
    if (unsettled) return void this.#waiting.waitFor(path, unsettled);
    if (this.#isOwned(file)) return;
    const released = logs.owners.releasedPlaceOf(file);
    if (released && compressionOf(path)) this.#add(file, released.position, "rotated", released.isEnd);
    else if (released) {
      const { position, from } = released;
      const isRotated = parent?.isRotation || (from !== path && splitPath(from)[0] === folder && logs.at(from));
      if (isRotated || !logs.at(path))
        this.#add(file, { ...position, path: target ?? path }, isRotated ? "rotated" : "log");
    } else if (logs.at(path)) return;
    else if (compressionOf(path)) this.#admitCompressed(file, parent);
    else if (isCopy) this.#admitCopy(file, parent);
    else this.#admitNew(file, parent, target);
  }

  /** If a log has the file, this name waits for it to let go. */
  #isOwned(file: OpenFile): boolean {
    const { owners } = this.#logs;
    const { path } = file;
    if (!owners.ownerOf(file)) return false;
    this.#followMove(file);
    const owner = owners.ownerOf(file);
    if (!owner || owner.path === path) return owner !== undefined;
    this.#waiting.waitFor(path, inodeOf(file));
    // Only the file's own handle tells when a plain path stops naming it.
    if (this.#finder.isPlain(path)) this.#waiting.waitForChange(path, file.stat, false);
    return true;
  }

  /** Whether all that it holds is the start of its parent's file, as it is or as it was before a truncation. */
  #isCopy(file: OpenFile, parent: Log): boolean {
    const { size } = file.stat;
    if (size === 0 || this.#withFile(parent.path, (source) => matches(source.fd, fingerprintOf(file.fd, size))))
      return true;
    const { positions, finished } = parent.progress(0);
    const isStartOf = (end: Position): boolean => end.headBytes > 0 && size <= end.offset && hasHead(file.fd, end);
    return [...positions, ...finished].some(isStartOf);
  }

  #admitCopy(file: OpenFile, { log, isRotation }: Parent): void {
    const { path, stat } = file;
    const pauseMs = COPY_PAUSE_MS - Math.abs(wallNow() - stat.ctime);
    if (stat.size > 0 && pauseMs <= 0) {
      // `app2.log` has only begun with the same lines as `app.log`.
      if (!isRotation && !path.startsWith(log.path)) return void this.#admitNew(file, undefined, undefined);
      return void this.#add(file, this.#positionIn(file, { offset: stat.size, skip: null }), "copy");
    }
    this.#waiting.waitForChange(path, stat, true);
    this.#waiting.waitFor(path, inodeOf(file));
    if (stat.size > 0) this.#waiting.waitMs(path, pauseMs);
  }

  #admitCompressed(file: OpenFile, parent: Parent | undefined): void {
    const logs = this.#logs;
    const { path, stat } = file;
    const plain = withoutCompression(path);
    const isBeingMade = this.#finder.matches(plain) && statOf(plain) !== undefined;
    if (stat.size === 0 && !isBeingMade) return void this.#waiting.waitForChange(path, stat, true);
    // Its log has read what it was made of, or has said that it could not.
    const isTwin = isBeingMade || (this.#from ? this.#from !== "start" : Boolean(parent?.isRotation));
    const isWanted = !isTwin || (!this.#from && !isBeingMade && logs.lostBeside(path).length > 0);
    const position = { ...beforeAnyFile(path, stat.mtime), ...identityOf(file) };
    this.#add(file, position, isTwin ? "copy" : "rotated", !isWanted);
  }

  #admitNew(file: OpenFile, parent: Parent | undefined, target: string | undefined): void {
    const logs = this.#logs;
    const { path, stat } = file;
    const owed = this.#owed.get(path);
    this.#owed.delete(path);
    const asSeen = owed && sameFile(owed.stat, stat) && owed.stat.size <= stat.size ? owed : undefined;
    const from = this.#from ?? asSeen?.from;
    if (!from && !parent?.isRotation && this.#finder.mayHaveRotated(path)) {
      // It may have been rotated already, before it could be seen.
      const nothing = beforeAnyFile(path, this.#sinces.get(path) ?? logs.since);
      const log = logs.add(path, { positions: [nothing], finished: [] }, "log");
      this.#sinces.delete(path);
      this.#arrivals.push(arrivalOf(log, file));
      if (!log.check()) this.#unsettled.push(log);
      return;
    }
    // What was last written before its log's place began has been read as that log, or was left out by `from`.
    const isPast = !from && parent?.isRotation && stat.mtime < parent.log.firstSince;
    const begin = isPast ? "end" : (from ?? "start");
    const start =
      begin === "start"
        ? FRESH
        : startIn(
            { ...file, stat: asSeen?.stat ?? stat },
            begin,
            logs.rulesFor(() => path),
          );
    this.#add(file, this.#positionIn({ ...file, path: target ?? path }, start), parent?.isRotation ? "rotated" : "log");
  }

  /** With `rawOffset`, for when the log is first opened. */
  #positionIn(file: OpenFile, start: Start): Position & Start {
    return {
      ...start,
      ...new LogFile(
        file,
        start,
        this.#logs.rulesFor(() => file.path),
      ).position(),
    };
  }

  #add(
    file: OpenFile,
    position: Position,
    kind: "log" | "rotated" | "copy",
    isRead = position.offset === file.stat.size,
  ): void {
    const log = this.#logs.add(file.path, { positions: [position], finished: [] }, kind);
    log.listen(file.stat, isRead);
    this.#arrivals.push(arrivalOf(log, file));
  }

  /** Undefined for a name that cannot be opened. `#lookAt` says why. */
  #withFile<T>(path: string, use: (file: OpenFile) => T): T | undefined {
    let file: OpenFile | undefined;
    try {
      file = openFile(path);
      return file && use(file);
    } catch (error) {
      if (isSystemError(error)) return undefined;
      throw error;
    } finally {
      if (file) close(file.fd);
    }
  }
}

/** Where a path leads, if its last name is a link. */
function linkTarget(path: string): string | undefined {
  const own = statOf(path, false);
  if (!own || kindOf(own) !== "symlink") return undefined;
  try {
    return nodeFs().realpathSync(fsPath(path));
  } catch {
    return undefined;
  }
}
