// What becomes of a file that no log has: a new log, a rotated file, a copy to pass over, or nothing yet.

import { splitPath } from "../sys/disk/names";
import { kindOf, type Stat, sameFile } from "../sys/disk/stat";
import { wallNow } from "../sys/time";
import { beforeAnyFile, type Position } from "../tail/checkpoint";
import { fingerprintOf, hasHead, matches } from "../tail/fingerprint";
import { LogFile } from "../tail/log-file";
import { identityOf, type OpenFile } from "../tail/open-file";
import { FRESH, type Start, startIn, type TailStart } from "../tail/read/start";
import { compressionOf, withoutCompression } from "../tail/rotation/names";
import { isKeptTime } from "../tail/rotation/scene";
import type { Finder } from "./finder";
import type { Log } from "./log";
import type { LogKind, LogSet, Parent } from "./log-set";
import { isBackupName } from "./names";
import type { Released } from "./owners";
import { statOf, withFile } from "./peek";
import type { WaitingNames } from "./waiting-names";

/** Where to begin in a log that is there at the call. Undefined treats it as one that came later. */
export type From = (file: Pick<OpenFile, "path" | "stat">) => TailStart | undefined;

export interface Newcomer {
  readonly file: OpenFile;
  /** Where its name leads, if that is a link. */
  readonly target: string | undefined;
  readonly parent: Parent | undefined;
  readonly isCopy: boolean;
  /** Undefined if it came after the call, or the call had a checkpoint. */
  readonly from: TailStart | undefined;
}

/** A copy that has not changed for this long is not followed by its log's truncation. */
const COPY_PAUSE_MS = 1000;

/** Whether all that a file holds is the start of a log's file, as that is or as it was before a truncation. */
export function isCopyOf(log: Log, { fd, stat: { size } }: OpenFile): boolean {
  if (size === 0 || withFile(log.path, (source) => matches(source.fd, fingerprintOf(fd, size)))) return true;
  const { positions, finished } = log.progress(0);
  return [...positions, ...finished].some((end) => end.headBytes > 0 && size <= end.offset && hasHead(fd, end));
}

export class Newcomers {
  readonly #logs: LogSet;
  readonly #finder: Finder;
  readonly #waiting: WaitingNames;
  /** Files that could not be read at the call, as they were then. */
  readonly #owed = new Map<string, { stat: Stat; from: TailStart }>();

  constructor(logs: LogSet, finder: Finder, waiting: WaitingNames) {
    this.#logs = logs;
    this.#finder = finder;
    this.#waiting = waiting;
  }

  /** A file that is there at the call cannot be read. Once it can, it begins where it would have. */
  owe(path: string, from: From): void {
    const stat = statOf(path);
    const start = stat && kindOf(stat) === "file" ? from({ path, stat }) : undefined;
    if (stat && start) this.#owed.set(path, { stat, from: start });
  }

  /** Undefined if its name has to wait, or is left to a log that follows it already. */
  admit(newcomer: Newcomer): Log | undefined {
    const { file, parent, isCopy } = newcomer;
    const released = this.#logs.owners.releasedPlaceOf(file);
    if (released) return this.#takeOver(newcomer, released);
    if (this.#logs.at(file.path)) return undefined;
    if (compressionOf(file.path)) return this.#admitCompressed(newcomer);
    return isCopy && parent ? this.#admitCopy(newcomer, parent) : this.#admitNew(newcomer);
  }

  #takeOver({ file, target, parent }: Newcomer, { position, from, isEnd }: Released): Log | undefined {
    const { path } = file;
    if (compressionOf(path)) return this.#add(file, { ...position, path }, "rotated", isEnd);
    const hasLeftLog = from !== path && splitPath(from)[0] === splitPath(path)[0] && this.#logs.at(from) !== undefined;
    const kind = parent?.isRotation || hasLeftLog ? "rotated" : "log";
    if (kind === "log" && this.#logs.at(path)) return undefined;
    return this.#add(file, { ...position, path: target ?? path }, kind);
  }

  #admitCopy(newcomer: Newcomer, { logs, isRotation }: Parent): Log | undefined {
    const { file } = newcomer;
    const { path, stat } = file;
    const pauseMs = COPY_PAUSE_MS - Math.abs(wallNow() - stat.ctime);
    if (stat.size === 0 || pauseMs > 0) {
      this.#waiting.waitForChange(path, stat, true);
      if (stat.size > 0) this.#waiting.waitMs(path, pauseMs);
      return undefined;
    }
    // `app2.log` or `app.log.err` has only begun with the same lines as `app.log`.
    if (!isRotation && !logs.some((log) => isBackupName(path, log.path))) return this.#admitNew(newcomer);
    return this.#add(file, this.#positionIn(file, { offset: stat.size, skip: null }), "copy");
  }

  #admitCompressed({ file, parent, from }: Newcomer): Log | undefined {
    const { path, stat } = file;
    const plain = withoutCompression(path);
    // If the numbers were shifted since it was opened, the plain name is a later file's, and this one has moved on.
    const isBeingMade = this.#finder.matches(plain) && statOf(plain) !== undefined && sameFile(stat, statOf(path));
    if (stat.size === 0 && !isBeingMade) return void this.#waiting.waitForChange(path, stat, true);
    // Settled now if the name and time allow it: a comparison of contents waits for a turn, which this run may not reach.
    const isOfReleased = this.#logs.owners
      .releasedBeside(path)
      .some((released) => released.isEnd && released.from === plain && isKeptTime(stat.mtime, released.position.since));
    // A parent has read what it was made of, or has said that it could not.
    const isOfParent = parent?.isRotation === true && !parent.isElsewhere;
    const isFromStart = from === "start" || (typeof from === "object" && "offset" in from && from.offset === 0);
    const isPassedOver = isBeingMade || isOfReleased || (from ? !isFromStart : isOfParent);
    // The compressor is about to delete the plain file, whose log may not have opened it yet.
    const isOfUnread = isBeingMade && this.#logs.allAt(plain).some((log) => log.isRotated && !log.isDone);
    const mayHoldLost =
      isPassedOver && (isOfUnread || (!from && !isBeingMade && this.#logs.lostBeside(path).length > 0));
    const position = { ...beforeAnyFile(path, stat.mtime), ...identityOf(file) };
    return this.#add(file, position, isPassedOver ? "copy" : "rotated", isPassedOver && !mayHoldLost);
  }

  #admitNew({ file, target, parent, from: given }: Newcomer): Log {
    const logs = this.#logs;
    const { path, stat } = file;
    const owed = this.#owed.get(path);
    this.#owed.delete(path);
    const asSeen = owed && sameFile(owed.stat, stat) && owed.stat.size <= stat.size ? owed : undefined;
    const from = given ?? asSeen?.from;
    if (!from && !parent?.isRotation && this.#finder.mayHaveRotated(path)) {
      // It may have been rotated already, before it could be seen.
      return logs.add(path, { positions: [beforeAnyFile(path, logs.sinceOf(path))], finished: [] }, "log");
    }
    if (!from && parent?.isElsewhere) {
      const start = logs.elsewhere.startAfter(parent.logs, file) ?? { offset: stat.size, skip: null };
      return this.#add(file, this.#positionIn(file, { offset: start.offset, skip: start.skip }), "rotated");
    }
    // What was last written before its parent's place began has been read as that log, or was left out by `from`.
    const isPast = parent?.isRotation && parent.logs.every(({ firstSince }) => stat.mtime < firstSince);
    const begin = from ?? (isPast ? "end" : "start");
    const rules = logs.rulesFor(() => path);
    const start = begin === "start" ? FRESH : startIn({ ...file, stat: asSeen?.stat ?? stat }, begin, rules);
    const position = this.#positionIn({ ...file, path: target ?? path }, start);
    return this.#add(file, position, parent?.isRotation ? "rotated" : "log");
  }

  /** It keeps the start's `rawOffset`, for when the log is first opened. */
  #positionIn(file: OpenFile, start: Start): Position & Start {
    const rules = this.#logs.rulesFor(() => file.path);
    return { ...start, ...new LogFile(file, start, rules).position() };
  }

  #add(file: OpenFile, position: Position, kind: LogKind, isRead = position.offset === file.stat.size): Log {
    const log = this.#logs.add(file.path, { positions: [position], finished: [] }, kind);
    log.listen(file.stat, isRead ? "read" : "unread");
    return log;
  }
}
