// What becomes of a file that no log has: a new log, a rotated file, a copy to pass over, or nothing yet.

import { files, targetOf } from "../sys/disk/files";
import { childPath, splitPath } from "../sys/disk/names";
import { withoutLinks } from "../sys/disk/portable-files";
import { kindOf, type Stat, sameFile } from "../sys/disk/stat";
import { hasCode, isSystemError, quote } from "../sys/errors";
import { wallNow } from "../sys/time";
import { beforeAnyFile } from "../tail/checkpoint";
import { FileGone, readRange, WINDOW } from "../tail/file/contents";
import type { DiskFile } from "../tail/file/disk-file";
import { Archive } from "../tail/log/archive";
import { FollowedLog } from "../tail/log/followed-log";
import type { Log } from "../tail/log/log";
import { isFromStart, isPassedOver, passOver, placeFrom, type StartPosition } from "../tail/log/place";
import { compressionOf, isBackupName, rotatedFrom, withoutCompression } from "../tail/rotation/names";
import { isKeptTime } from "../tail/rotation/scene";
import type { LogSet } from "../tail/set/log-set";
import type { Holding } from "../tail/set/registry";
import type { Task } from "../tail/set/tasks";
import { type Among, Comparison, isCopyOf } from "./comparison";
import type { Finder } from "./finder";
import { FromFailed, type Newcomers } from "./newcomers";
import type { Arrival } from "./series";

/** A name as it was before any log looked. `target` is where it leads, if it is a link. */
interface Seen {
  readonly path: string;
  readonly stat: Stat;
  readonly target: string | undefined;
}

/** The followed logs that a file's name says it may have come from. */
interface Kin {
  /** Beside it. */
  readonly parents: readonly FollowedLog[];
  /** Whether only a rotator would make its name, of those or of logs in other folders. */
  readonly isRotated: boolean;
  /** The name of those others. The file may be a namesake's that nobody follows, so only its contents can tell. */
  readonly elsewhere: string | undefined;
}

/** A copy that has not changed for this long is not followed by its log's truncation. */
const COPY_PAUSE_MS = 1000;
/** With more logs of one name, any file that is being written waits like a copy, instead of being compared with each. */
const MOST_SOURCES = 8;

const pauseLeft = ({ ctime }: Stat): number => COPY_PAUSE_MS - Math.abs(wallNow() - ctime);

/** One look at some names of one series. The logs get the first chance at each file. */
export class Admission {
  readonly #set: LogSet;
  readonly #finder: Finder;
  readonly #newcomers: Newcomers;
  readonly #lookAgain: (path: string) => void;
  readonly #arrivals: Arrival[] = [];
  /** What has been waited for on behalf of one name need not be for the next: logs, folders and names of logs. */
  readonly #awaited = new Set<string>();
  readonly #comparison: Comparison;

  constructor(set: LogSet, finder: Finder, newcomers: Newcomers, lookAgain: (path: string) => void) {
    this.#set = set;
    this.#finder = finder;
    this.#newcomers = newcomers;
    this.#lookAgain = lookAgain;
    this.#comparison = new Comparison(set.registry);
  }

  /** Returns the new logs, which are held. */
  *run(paths: readonly string[]): Task<Arrival[]> {
    const { opener, drivers } = this.#set;
    const seen: Seen[] = [];
    // All before any log looks, so that a log has seen whatever rotation has brought these files to their names.
    const names = new Set(paths);
    for (const path of names) {
      const found = this.#attempt(path, () => this.#see(path));
      if (found) seen.push(found);
      for (const log of found ? this.#unfollowedOriginsOf(path) : []) names.add(log);
      yield;
    }
    drivers.drain();
    // A log before the links to it, and before the names that are made of its own.
    seen.sort(
      (a, b) => Number(a.target !== undefined) - Number(b.target !== undefined) || a.path.length - b.path.length,
    );
    const hasRoom = seen.length <= (opener.pool?.capacity ?? 0);
    for (const { path, stat, target } of seen) {
      const file = this.#attempt(path, () => opener.open(path, stat));
      let log: Log | undefined;
      try {
        if (file && !sameFile(stat, file.stat)) this.#lookAgain(path);
        else if (file) log = yield* this.#admit(file, target);
      } catch (error) {
        if (error instanceof FromFailed) throw error.cause;
        this.#refuse(path, error);
      } finally {
        if (!file || !log?.files.some((own) => own.file === file)) file?.dispose();
        else if (!hasRoom) file.close();
      }
      yield;
    }
    return this.#arrivals;
  }

  /** Undefined if there is nothing to decide. */
  #see(path: string): Seen | undefined {
    const [{ registry, drivers }, newcomers, finder] = [this.#set, this.#newcomers, this.#finder];
    if (!finder.matches(path) && !newcomers.disputed.has(path)) return undefined;
    const own = files().stat(path, false);
    const stat = own && kindOf(own) === "symlink" ? files().stat(path, true) : own;
    const isFollowed = registry.followedAt(path) !== undefined;
    newcomers.waiting.delete(path);
    // A log that follows the name says so itself.
    if (!stat && finder.isPlain(path) && newcomers.isNews(path, "ENOENT") && !isFollowed) drivers.sayWaiting(path);
    if (isFollowed ? stat : !stat && !finder.isPlain(path)) newcomers.isNews(path, undefined);
    const archive = registry.archiveAt(path);
    const isKnown = stat && archive?.only.is({ stat }) && !(archive.isPassedOver && registry.displaced.size > 0);
    if (!stat || isFollowed || isKnown) return undefined;
    newcomers.see(stat);
    const target = stat === own ? undefined : withoutLinks(path);
    // A file goes by its own name, if the patterns match that too. `current.log` may point elsewhere tomorrow.
    if (!target || !finder.matches(target)) return { path, stat, target };
    if (finder.isPlain(path)) newcomers.waiting.waitForChange(path, stat, false);
    return undefined;
  }

  /** A rotated name may be found before its log's. */
  #unfollowedOriginsOf(path: string): string[] {
    const [folder, name] = splitPath(path);
    const isNew = (log: string): boolean => !this.#set.registry.followedAt(log) && this.#finder.matches(log);
    const logs = rotatedFrom(name, (log) => isNew(childPath(folder, log))).map((log) => childPath(folder, log));
    return logs.filter((log) => targetOf(log));
  }

  *#admit(file: DiskFile, target: string | undefined): Task<Log | undefined> {
    const { registry, isExcluded } = this.#set;
    const { path, stat } = file;
    if (isExcluded(file)) return undefined;
    const first = registry.ownerOf(file);
    if (first?.log instanceof Archive && first.log.path === path && first.file && first.log.isPassedOver) {
      return file.isCompressed ? yield* this.#recover(file, first.log) : undefined;
    }
    if (this.#isOwned(file, first)) return undefined;
    registry.learnFolderOf(path);
    const kin = this.#kinOf(file);
    // Before the parents' checks: if it is no copy by now, the truncation has happened, and those checks see it.
    const sources = kin.elsewhere ? registry.named(kin.elsewhere) : kin.parents;
    const isCopy =
      !file.isCompressed &&
      !this.#newcomers.disputed.has(path) &&
      (sources.length > MOST_SOURCES
        ? stat.size === 0 || pauseLeft(stat) > 0
        : sources.some((log) => isCopyOf(log, file)));
    const hasWaited = yield* this.#awaitChecks(path, kin);
    if (hasWaited && !file.isAt(path)) return void this.#lookAgain(path);
    const owner = hasWaited ? registry.ownerOf(file) : first;
    if (this.#isOwned(file, owner) || registry.followedAt(path)) return undefined;
    if (owner) return this.#takeOver(file, target, kin, owner);

    // Its first bytes will tell whether it is compressed, or a copy.
    const isUndecided = stat.size === 0 && compressionOf(path) !== undefined;
    if (isUndecided) return void this.#newcomers.waiting.waitForChange(path, stat, true);
    // `from` is not for the files that a log of the checkpoint has been rotated to.
    const start =
      kin.isRotated && kin.parents.some(({ isRestored }) => isRestored)
        ? undefined
        : this.#newcomers.startOf(path, stat);
    if (file.isCompressed) return yield* this.#admitCompressed(file, kin, start && isFromStart(start.from));
    if (start) {
      const say: Log["say"] = (code, text) => this.#set.drivers.notify(code, path, `${quote(path)} ${text}`);
      const place = placeFrom(file, target ?? path, start.size, start.from, { ...this.#set.rules, say });
      return this.#add(file, place, kin.isRotated);
    }
    return isCopy ? this.#admitCopy(file, kin) : yield* this.#admitNew(file, kin);
  }

  /** If another name's log has the file, this name waits for that to let go. */
  #isOwned({ path, stat }: DiskFile, owner: Holding | undefined): boolean {
    if (!owner?.file) return false;
    this.#newcomers.settle({ path, stat });
    if (owner.log.path === path) return true;
    this.#newcomers.waiting.waitFor(path, owner.log);
    // Only the file's own handle tells when a plain path stops naming it.
    if (this.#finder.isPlain(path)) this.#newcomers.waiting.waitForChange(path, stat, false);
    return true;
  }

  #kinOf({ path, isCompressed }: DiskFile): Kin {
    const { registry } = this.#set;
    const beside = registry.parentsOf(path);
    const isRotated = beside.some(
      ({ log, isTelling }) => isTelling || (isCompressed && log.path === withoutCompression(path)),
    );
    const elsewhere = isRotated ? undefined : registry.rotatedFrom(splitPath(path)[1]);
    const isDisputed = this.#newcomers.disputed.has(path);
    return {
      parents: beside.map(({ log }) => log),
      isRotated: isRotated || isDisputed || elsewhere !== undefined,
      elsewhere,
    };
  }

  /** Waits for the logs that may yet take the file. Returns whether any had a check. */
  *#awaitChecks(path: string, { parents, elsewhere }: Kin): Task<boolean> {
    const set = this.#set;
    const [folder, name] = splitPath(path);
    const isFirst = (key: string): boolean => !this.#awaited.has(key) && Boolean(this.#awaited.add(key));
    const logs = [...parents, ...(elsewhere && isFirst(elsewhere) ? set.registry.named(elsewhere) : [])];
    for (const log of logs) {
      if (isFirst(log.path)) log.look();
      if (logs.length > 1) yield;
    }
    // A rotator may give its files any name with a stamp, which a check learns from the file that it finds first.
    if (/\d/.test(name) && isFirst(`${folder}/`)) logs.push(...set.unchecked(folder));
    for (const log of logs) if (!set.hasChecked(log)) yield () => set.hasChecked(log);
    return logs.length > 0;
  }

  /** Goes on where another log has stopped. */
  #takeOver(file: DiskFile, target: string | undefined, kin: Kin, { log, position }: Holding): Log {
    const { path, stat, isCompressed } = file;
    const isBeside = log.path !== path && splitPath(log.path)[0] === splitPath(path)[0];
    const hasLeftLog = isBeside && this.#set.registry.followedAt(log.path) !== undefined;
    const isArchive = isCompressed || kin.isRotated || hasLeftLog || log instanceof Archive;
    return this.#add(
      file,
      { ...position, path: target ?? path },
      isArchive,
      isCompressed || stat.size === position.offset,
    );
  }

  *#admitCompressed(file: DiskFile, kin: Kin, isFromItsStart: boolean | undefined): Task<Log | undefined> {
    const { path } = file;
    const plain = withoutCompression(path);
    // If the numbers were shifted since it was opened, the plain name is a later file's, and this one has moved on.
    const isBeingMade = plain !== path && this.#finder.matches(plain) && targetOf(plain) && file.isAt(path);
    // A log beside it has read what it was made of, or has said that it could not.
    const isOfParent = kin.isRotated && !kin.elsewhere && !this.#newcomers.disputed.has(path);
    const isLeftOut =
      isBeingMade || (isFromItsStart === undefined ? isOfParent || this.#isOfEnded(file) : !isFromItsStart);
    const recovered = yield* this.#recover(file);
    if (recovered) return recovered;
    if (isLeftOut) return this.#add(file, passOver(file, path), true, true);
    // The other files at the call are no reason to inflate it, unless one has been compressed since it was opened.
    return yield* this.#admitByContents(file, kin, isFromItsStart ? "displaced" : "series");
  }

  /** Settled by name and time where that can be, since a comparison may come after the last checkpoint of this run. */
  #isOfEnded({ path, stat }: DiskFile): boolean {
    const ends = this.#set.registry.endedAt(withoutCompression(path))?.backlog.finished;
    return ends?.some(({ since }) => isKeptTime(stat.mtime, since)) ?? false;
  }

  #admitCopy(file: DiskFile, kin: Kin): Log | undefined {
    const { path, stat } = file;
    const pauseMs = pauseLeft(stat);
    if (stat.size === 0 || pauseMs > 0) {
      this.#newcomers.waiting.waitForChange(path, stat, true);
      if (stat.size > 0) this.#newcomers.waiting.waitMs(path, pauseMs);
      return undefined;
    }
    // `app2.log` or `app.log.err` has only begun with the same lines as `app.log`.
    if (!kin.isRotated && !kin.parents.some((log) => isBackupName(path, log.path))) return this.#follow(file);
    return this.#add(file, passOver(file, path), true, true);
  }

  *#admitNew(file: DiskFile, kin: Kin): Task<Log | undefined> {
    if (!kin.isRotated) return this.#follow(file);
    // What was last written before its parent's place began has been read as that log, or was left out by `from`.
    const isPast = kin.parents.length > 0 && kin.parents.every(({ firstSince }) => file.stat.mtime < firstSince);
    if (isPast) return this.#add(file, passOver(file, file.path), true, true);
    return (yield* this.#recover(file)) ?? (yield* this.#admitByContents(file, kin, "series"));
  }

  /** If the file was made of a rotated one that is lost, has that go on in it. */
  *#recover(file: DiskFile, passedOver?: Archive): Task<Log | undefined> {
    const lost = yield* this.#comparison.lostSourceOf(file);
    if (!lost) return undefined;
    if (passedOver) this.#set.remove(passedOver);
    this.#newcomers.settle(file);
    lost.attach(file, readRange(file, 0, WINDOW));
    return lost;
  }

  *#admitByContents(file: DiskFile, kin: Kin, among: Among): Task<Log | undefined> {
    const place = yield* this.#comparison.startIn(file, among, kin.elsewhere);
    const stallMs = file.isMeasured ? file.stallMs : 0;
    if (stallMs === 0) return this.#add(file, place, true, isPassedOver(place));
    // What it is going to hold has yet to show.
    this.#newcomers.waiting.waitForChange(file.path, file.stat, true);
    return void this.#newcomers.waiting.waitMs(file.path, stallMs);
  }

  /** It may have been rotated already, before it could be seen, so it begins with a check. */
  #follow(file: DiskFile): Log {
    const { path } = file;
    const { since, sinces } = this.#newcomers;
    // What an earlier log at this path has read may be there still, compressed and with a later time.
    const finished = this.#set.registry.endedAt(path)?.backlog.finished ?? [];
    const progress = { positions: [beforeAnyFile(path, sinces.get(path) ?? since)], finished };
    const log = this.#enter(new FollowedLog(path, this.#set), file);
    log.resume(progress);
    return log;
  }

  #add(
    file: DiskFile,
    place: StartPosition,
    isArchive: boolean,
    isDone = !file.isCompressed && place.offset === file.stat.size,
  ): Log {
    const { path } = file;
    const log = this.#enter(
      isArchive ? new Archive(path, this.#set, place, isDone) : new FollowedLog(path, this.#set),
      file,
    );
    if (log instanceof Archive) log.attach(file);
    else log.start(file, place);
    return log;
  }

  #enter<T extends Log>(log: T, file: DiskFile): T {
    const { path, stat, birth } = file;
    this.#newcomers.settle(file);
    this.#newcomers.isNews(path, undefined);
    this.#set.turns.hold(log);
    this.#set.registry.add(log);
    this.#arrivals.push({ log, born: birth, modified: stat.mtime });
    return log;
  }

  #attempt<T>(path: string, look: () => T): T | undefined {
    try {
      return look();
    } catch (error) {
      return void this.#refuse(path, error);
    }
  }

  #refuse(path: string, thrown: unknown): void {
    if (thrown instanceof FileGone && !thrown.cause) return void this.#lookAgain(path);
    const error = thrown instanceof FileGone ? thrown.cause : thrown;
    if (!isSystemError(error)) throw error;
    const { drivers, opener, registry } = this.#set;
    const isNoFile = error.code === "EISDIR" || error.code === "EINVAL";
    if (isNoFile && !this.#finder.isPlain(path)) return;
    if (hasCode(error, "EMFILE", "ENFILE")) opener.pool?.closeHalf();
    if (this.#newcomers.isNews(path, error.code) && !registry.followedAt(path) && !registry.archiveAt(path)) {
      drivers.sayUnreadable(path, isNoFile ? "it is not a regular file." : error.message);
    }
    this.#newcomers.waiting.waitMs(path, drivers.pollInterval);
  }
}
