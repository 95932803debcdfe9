import { close } from "../sys/descriptors";
import { splitPath } from "../sys/disk/names";
import { sameFile } from "../sys/disk/stat";
import { isSystemError } from "../sys/errors";
import { isFileOf, type Position } from "../tail/checkpoint";
import { type OpenFile, openFile } from "../tail/open-file";
import { compressionOf, splitExtension } from "../tail/rotation/names";
import type { Finder } from "./finder";
import type { Log } from "./log";
import type { LogSet } from "./log-set";
import { originsOf } from "./names";
import { type From, isCopyOf, Newcomers } from "./newcomers";
import { openLogs } from "./open-logs";
import { inodeOf } from "./owners";
import { linkTarget, statOf, withFile } from "./peek";
import type { Arrival } from "./series";
import type { WaitingNames } from "./waiting-names";

/** One look at the names that have changed. */
interface Round {
  /** Given if the names are those that are there at the call. */
  readonly from: From | undefined;
  readonly looked: Set<string>;
  readonly arrivals: Arrival[];
}

/** A log cannot be closed to be moved while one of its batches is being handed out. */
const MOVE_RETRY_MS = 100;

/** Finds out whose file a matching name leads to. The logs get the first chance, and `Newcomers` what they leave. */
export class Admission {
  readonly #logs: LogSet;
  readonly #finder: Finder;
  readonly #waiting: WaitingNames;
  readonly #newcomers: Newcomers;
  readonly #hasRotatedOption: boolean;
  /** Names of which a notice has said that they are missing or unreadable, with the error's code. */
  readonly #said = new Map<string, string>();
  /** Logs that cannot yet say which files are their own. A new name in their folder may be one of those. */
  #unsettled: Log[] = [];

  constructor(logs: LogSet, finder: Finder, waiting: WaitingNames, hasRotatedOption: boolean) {
    this.#logs = logs;
    this.#finder = finder;
    this.#waiting = waiting;
    this.#newcomers = new Newcomers(logs, finder, waiting);
    this.#hasRotatedOption = hasRotatedOption;
  }

  /** Returns the new logs. */
  look(paths: readonly string[], from?: From): Arrival[] {
    const logs = this.#logs;
    // A log before the names that are made of its own.
    const names = [...new Set(paths)].sort((a, b) => a.length - b.length);
    for (const path of names) logs.elsewhere.learnFolderOf(path);
    // Before the logs look for their files, or one that has moved to another folder would be taken for lost.
    if (names.some((path) => logs.allAt(path).some((log) => !log.isAtPath()))) {
      for (const path of names) withFile(path, (file) => this.#followMove(file));
    }
    const stillUnsettled = this.#unsettled.filter((log) => logs.has(log) && !log.check());
    const unsettled = names.flatMap((path) => logs.allAt(path)).filter((log) => !log.check(true));
    this.#unsettled = [...new Set([...stillUnsettled, ...unsettled])];
    const round: Round = { from, looked: new Set(), arrivals: [] };
    for (const path of names) this.#lookAt(path, round);
    // Again, since their logs may have come in this same round.
    for (const { log } of round.arrivals) if (log.isRotated) logs.elsewhere.learnFolderOf(log.path);
    logs.owners.forgetOld();
    return round.arrivals;
  }

  /** Has a file's place go with it to its new name, unless that was a rotation, which its log sees to. */
  #followMove(file: OpenFile): void {
    const logs = this.#logs;
    const owner = logs.owners.ownerOf(file);
    if (!owner || owner.path === file.path || sameFile(file.stat, statOf(owner.path))) return;
    if (owner.isRotated) return void logs.rename(owner, file.path, file.stat);
    const [[folder, name], [ownFolder, ownName]] = [splitPath(file.path), splitPath(owner.path)];
    const isLikeOwn = name !== ownName && name.includes(splitExtension(ownName)[0]);
    logs.elsewhere.learnFolderOf(file.path, owner);
    const isSought = this.#hasRotatedOption || logs.parentOf(file.path)?.logs.includes(owner);
    const isRotation = folder === ownFolder ? isLikeOwn || statOf(owner.path) : isLikeOwn && isSought;
    const { positions } = owner.progress(0);
    if (isRotation || positions.length > 1 || !isFileOf(file, positions[0] as Position)) return;
    owner.suspend();
    if (owner.isOpen) this.#waiting.waitMs(file.path, MOVE_RETRY_MS);
    else logs.remove(owner);
  }

  #lookAt(path: string, round: Round): void {
    if (round.looked.has(path)) return;
    round.looked.add(path);
    this.#waiting.delete(path);
    this.#finder.rearm(path);
    if (!this.#finder.matches(path)) return;
    let file: OpenFile | undefined;
    try {
      file = openFile(path);
      if (file) this.#admit(file, round);
      if (file || !this.#finder.isPlain(path)) this.#said.delete(path);
      else if (this.#isNews(path, "ENOENT")) this.#logs.drivers.sayWaiting(path);
    } catch (error) {
      this.#refuse(path, error, round);
    } finally {
      if (file) close(file.fd);
    }
  }

  #refuse(path: string, error: unknown, { from }: Round): void {
    if (!isSystemError(error)) throw error;
    const { drivers } = this.#logs;
    const { code, message } = error;
    const isNoFile = code === "EISDIR" || code === "EINVAL";
    if (isNoFile && !this.#finder.isPlain(path)) return;
    if (code === "EMFILE" || code === "ENFILE") openLogs.closeHalf();
    if (from) this.#newcomers.owe(path, from);
    if (this.#isNews(path, code)) drivers.sayUnreadable(path, isNoFile ? "it is not a regular file." : message);
    this.#waiting.waitMs(path, drivers.pollInterval);
  }

  /** Whether to give a notice of why a name cannot be opened. A log that follows the name gives its own. */
  #isNews(path: string, code: string): boolean {
    const isNews = this.#said.get(path) !== code && this.#logs.allAt(path).length === 0;
    this.#said.set(path, code);
    return isNews;
  }

  #admit(file: OpenFile, round: Round): void {
    const logs = this.#logs;
    const { path, stat } = file;
    if (logs.isExcluded(file)) return;
    const target = linkTarget(path);
    // A file goes by its own name, if the patterns match that too. `current.log` may point elsewhere tomorrow.
    if (target && this.#finder.matches(target)) {
      this.#lookAt(target, round);
      if (!logs.owners.ownerOf(file)) return void this.#waiting.waitForChange(path, stat, true);
    }
    if (this.#isOwned(file)) return;
    // Its log may be new as well.
    for (const origin of originsOf(path)) {
      const mayBeNew = !logs.at(origin.path) && (origin.isRotation || this.#waiting.has(origin.path));
      if (mayBeNew) this.#lookAt(origin.path, round);
    }
    const parent = logs.parentOf(path);
    const parents = parent?.logs ?? [];
    // Before the parent's check: if it is no copy by now, the truncation has happened, and that check sees it.
    const isOfRestored = parent?.isRotation && parents.some((log) => logs.restored.has(log));
    const isKnown = isOfRestored || logs.at(path) || logs.owners.releasedPlaceOf(file);
    const from = isKnown ? undefined : round.from?.(file);
    const isCopy = !from && !compressionOf(path) && parents.some((log) => isCopyOf(log, file));
    const isBeside = (log: Log): boolean => splitPath(log.path)[0] === splitPath(path)[0];
    const unsettled = parents.find((log) => !log.check()) ?? this.#unsettled.find(isBeside);
    if (unsettled && from) this.#newcomers.owe(path, () => from);
    if (unsettled) return void this.#waiting.waitFor(path, unsettled);
    if (this.#isOwned(file)) return;
    const log = this.#newcomers.admit({ file, target, parent, isCopy, from });
    if (!log) return void this.#waiting.waitFor(path, inodeOf(file));
    round.arrivals.push({ log, stat, born: file.birth, modified: stat.mtime });
    // A log that begins before its first file has yet to claim any.
    if (log.progress(0).positions[0]?.inode === "0" && !log.check()) this.#unsettled.push(log);
  }

  /** If another name's log has the file, this name waits for that to let go. */
  #isOwned(file: OpenFile): boolean {
    const { owners } = this.#logs;
    const { path } = file;
    this.#followMove(file);
    const owner = owners.ownerOf(file);
    if (!owner || owner.path === path) return owner !== undefined;
    this.#waiting.waitFor(path, inodeOf(file));
    // Only the file's own handle tells when a plain path stops naming it.
    if (this.#finder.isPlain(path)) this.#waiting.waitForChange(path, file.stat, false);
    return true;
  }
}
