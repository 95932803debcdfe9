import { close } from "../../sys/descriptors";
import { sameFile } from "../../sys/disk/stat";
import { quote } from "../../sys/errors";
import { wallNow } from "../../sys/time";
import type { Backlog } from "../backlog";
import type { Position } from "../checkpoint";
import { matches, matchesUpToOffset, WINDOW } from "../fingerprint";
import { LogFile } from "../log-file";
import type { LogPath } from "../log-path";
import { type OpenFile, refreshed } from "../open-file";
import type { LineRules, Say } from "../read/lines";
import { FRESH, type Start } from "../read/start";
import type { Evidence } from "./evidence";
import { continues, isFileOf, isKeptTime } from "./identity";
import { inflate } from "./inflate";
import { type LaterFiles, laterFiles } from "./later-files";
import { findRotatedSelf } from "./rotated-self";
import { type Sibling, Siblings } from "./siblings";

export interface RotationContext {
  readonly backlog: Backlog;
  readonly logPath: LogPath;
  readonly rules: LineRules;
  readonly say: Say;
  /** Adds a file to the backlog and listens to it, at `path` if it has been rotated there. */
  append(file: LogFile, path?: string): void;
}

/** A compressed file above this size is not inflated only to learn that it has been read. */
const CHEAP_TO_INFLATE = 1 << 20;
/** Between one file's removal and the next one's birth, a longer time than this wants explaining. */
const ROTATION_MS = 50;

/** One move from the newest known file to the one at the path, through whatever came between. */
export class RotationCheck {
  readonly #context: RotationContext;
  readonly #siblings: Siblings;
  /** The newest file, if it is still open, and how far it was read. */
  readonly #last: LogFile | undefined;
  readonly #position: Position;
  /** A checkpoint's positions, if that is what it goes on from. */
  readonly #stored: readonly Position[] | undefined;
  /** How many files had come to the path when the current one did, at least. */
  #arrivals: number;
  readonly #wasAbsent: boolean;
  readonly #current: OpenFile | undefined;
  /**
   * The current file from its start, and from a checkpoint's position. They are made before anything is judged, so
   * that a truncation from then on shows in their cursors.
   */
  #next: LogFile | undefined;
  #resumed: LogFile | undefined;
  /** Whether the current file held the position's bytes before the listing. */
  #wasIntact = false;
  #isCurrentTaken = false;
  #currentHasLeft = false;
  #candidates: Sibling[] = [];

  constructor(context: RotationContext, isResume: boolean, strict: boolean) {
    const { backlog, logPath } = context;
    this.#context = context;
    this.#last = backlog.files.at(-1);
    this.#position = this.#last?.position(this.#last.cursor.end) ?? (backlog.resting.at(-1) as Position);
    this.#stored = isResume ? backlog.resting : undefined;
    this.#siblings = new Siblings(logPath.path, this.#stored ?? [this.#position], isResume);
    this.#arrivals = logPath.arrivals;
    this.#wasAbsent = logPath.absence !== undefined;
    this.#current = logPath.open(strict);
  }

  /** Whether the path still names the newest file. */
  get isUnmoved(): boolean {
    const last = this.#last;
    return last?.file !== undefined && !last.retired && sameFile(last.file.stat, this.#current?.stat);
  }

  /** Whether any sibling has been modified in the newest file's time. */
  get sawNews(): boolean {
    return this.#candidates.some(({ stat }) => stat.mtime > this.#position.since);
  }

  /** Whether the log has changed since the listing began, in a way that would have the siblings misjudged. */
  get isStale(): boolean {
    // Without a file at the path, nothing marks the newest end of the siblings.
    if (!this.#current) return this.#currentHasLeft || !this.#siblings.isSettled;
    // After a rename, the next files would pass for its copies. After a truncation, its copy may not be listed.
    return this.#wasIntact && (this.#currentHasLeft || !continues(this.#current, this.#position));
  }

  /** Opens the siblings. Returns false if they need `prepare` before they can be judged. */
  gather(): boolean {
    const [current, position, { rules }] = [this.#current, this.#position, this.#context];
    if (current) this.#next = new LogFile(current, FRESH, rules);
    if (current && this.#stored) this.#resumed = new LogFile(current, position, rules, position.headBytes);
    this.#wasIntact = continues(current, position);
    this.#siblings.gather();
    this.#takeStock();
    return this.#siblings.isSettled && !this.#candidates.some(({ name }) => name?.compression);
  }

  /** Waits for the rotator to finish, and inflates what is compressed. */
  async prepare(signal: AbortSignal): Promise<void> {
    if (!this.#siblings.isSettled) {
      await this.#siblings.settle(signal);
      if (signal.aborted) return;
      this.#takeStock();
    }
    if (this.isStale) return;
    this.#candidates = this.#withoutCostlyOld(this.#candidates);
    for (const sibling of this.#candidates) if (sibling.name?.compression) await inflate(sibling, signal);
  }

  /** Puts the files into the backlog, and says what may have been lost. */
  conclude(): void {
    for (const earlier of this.#stored?.slice(0, -1) ?? []) this.#reopenEarlier(earlier);
    const evidence = this.#evidence(this.#position);
    const found = laterFiles(this.#candidates, evidence);
    if (evidence.cut === "yes" || (evidence.cut === "maybe" && found.rotatedSelf)) this.#afterTruncation(found);
    else if (this.isUnmoved || (this.#stored && this.#wasIntact)) this.#stay();
    else this.#afterRotation(found);
  }

  /** Closes what has not been put into the backlog. */
  close(): void {
    this.#siblings.close();
    if (this.#current && !this.#isCurrentTaken) close(this.#current.fd);
  }

  #takeStock(): void {
    const { logPath } = this.#context;
    const arrivals = logPath.countArrivals();
    this.#currentHasLeft = !logPath.names(this.#current);
    if (this.#current && !this.#currentHasLeft) this.#arrivals = arrivals;
    this.#candidates = this.#siblings.all();
  }

  /** A compressed file that is no newer than the open one holds nothing unread. At most it marks that one's place. */
  #withoutCostlyOld(siblings: readonly Sibling[]): Sibling[] {
    const open = this.#last?.file;
    const readUntil = open && this.#last?.cursor.isIntact(open.fd) ? refreshed(open).stat.mtime : 0;
    return siblings.filter((sibling) => {
      const { name, stat } = sibling;
      if (!name?.compression || stat.mtime > readUntil) return true;
      if (name.compression === "gz" && stat.size <= CHEAP_TO_INFLATE) return true;
      this.#siblings.drop(sibling);
      return isKeptTime(stat.mtime, readUntil);
    });
  }

  #evidence(position: Position): Evidence {
    const { files, finished } = this.#context.backlog;
    const cut = this.#wasCut(position);
    const last = this.#last?.file;
    return {
      position,
      last: last && cut === "no" ? refreshed(last) : undefined,
      head: this.#last?.cursor.head,
      cut,
      earlier: files.flatMap(({ file }) => (file && file !== last ? [refreshed(file)] : [])),
      finished,
      current: this.#current && refreshed(this.#current),
      currentHasLeft: this.#currentHasLeft,
      isSettled: this.#siblings.isSettled,
    };
  }

  #wasCut(position: Position): Evidence["cut"] {
    const suspects = this.#stored ? [this.#current, ...this.#candidates.map(({ file }) => file)] : [];
    const isLive = this.#last && !this.#last.retired;
    const file = isLive ? this.#last?.file : suspects.find((one) => one && !one.isInflated && isFileOf(one, position));
    if (!file) return "no";
    const isCurrent = sameFile(file.stat, this.#current?.stat);
    // A truncation since the listing is left to the next check, which will find its copy.
    const isIntact = isCurrent && position === this.#position ? this.#wasIntact : matches(file.fd, position);
    if (!isIntact) return "yes";
    return position.headBytes < WINDOW && isCurrent ? "maybe" : "no";
  }

  #reopenEarlier(position: Position): void {
    const rotatedSelf = findRotatedSelf(this.#candidates, this.#evidence(position));
    // An empty fingerprint would match any compressed file.
    if (position.headBytes === 0 && rotatedSelf?.file?.stat.size !== 0 && !continues(rotatedSelf?.file, position))
      return;
    if (!rotatedSelf)
      this.#context.say("gap", "was rotated, and an older file is gone, with any lines written to it late.");
    else if (rotatedSelf.file && matches(rotatedSelf.file.fd, position))
      this.#adopt(rotatedSelf, position).isReached = true;
    this.#candidates = this.#candidates.filter((sibling) => sibling !== rotatedSelf);
  }

  #stay(): void {
    const file = this.#last ?? (this.#resumed as LogFile);
    // No copy hides behind the bytes that were there before the listing.
    if (this.#next) file.cursor.extendHead(this.#next.cursor.head);
    file.isReached ||= !this.#last;
    if (!this.#last) this.#appendCurrent(file);
    this.#context.logPath.account(1, this.#arrivals);
  }

  #afterTruncation({ rotatedSelf, between }: LaterFiles): void {
    const { backlog, logPath, say } = this.#context;
    const copy = rotatedSelf?.file && matchesUpToOffset(rotatedSelf.file.fd, this.#position) ? rotatedSelf : undefined;
    if (this.#last) {
      this.#last.moveTo(copy && this.#take(copy));
      this.#last.isDirty = true;
      backlog.retire(this.#last, Number.POSITIVE_INFINITY);
    } else if (copy) {
      this.#adopt(copy, this.#position, true).isReached = true;
    }
    say("truncated", "was truncated, and is read from its start.");
    if (rotatedSelf)
      say("gap", `was copied to ${quote(rotatedSelf.path)} and truncated. Any lines between the two are lost.`);
    else say("gap", "was truncated, and no copy of it was found. Any lines that had not been read are lost.");
    this.#adoptBetween(between, true);
    if (this.#next) this.#appendCurrent(this.#next);
    logPath.account(Number.POSITIVE_INFINITY, this.#arrivals);
  }

  #afterRotation(found: LaterFiles): void {
    const { backlog, logPath, say } = this.#context;
    const { rotatedSelf, between } = found;
    const isDoubtful = (this.#stored !== undefined || !logPath.countsAll) && this.#looksIncomplete(found);
    if (this.#last && !this.#last.retired) backlog.retire(this.#last);
    if (this.#stored && this.#hadFile) {
      if (rotatedSelf?.file) this.#adopt(rotatedSelf, this.#position).isReached = true;
      else say("gap", "is not the checkpoint's file, nor is that beside it. Any lines after the checkpoint are lost.");
    }
    this.#adoptBetween(between, false);
    const hasReturned = this.#takeBack(between.length === 0);
    if (this.#next && !hasReturned) {
      this.#appendCurrent(this.#next);
      if (this.#hadFile) say("rotated", "names a new file, which is read from its start.");
    }
    const unseen = logPath.account(between.length + (this.#current ? 1 : 0), this.#arrivals);
    if (unseen > 0 || (isDoubtful && !hasReturned)) {
      say("gap", "may have been rotated through files that are gone, with their lines.");
    }
  }

  get #hadFile(): boolean {
    return this.#position.inode !== "0";
  }

  /** If the current file is one that was at the path before, goes on where it left off in that. */
  #takeBack(isNext: boolean): boolean {
    const { backlog, rules } = this.#context;
    const current = this.#current;
    if (!current) return false;
    const open = backlog.files.find(({ file }) => file && sameFile(file.stat, current.stat));
    if (open) {
      backlog.reinstate(open);
      return true;
    }
    const end = backlog.finished.findLast((one) => continues(current, one));
    if (!end) return false;
    const file = new LogFile(current, end, rules);
    file.isReached = isNext && backlog.files.every(({ isReached }) => isReached);
    this.#appendCurrent(file);
    return true;
  }

  /** For when the kernel does not count the files that come to the path. */
  #looksIncomplete({ rotatedSelf, between, hasHole }: LaterFiles): boolean {
    if (hasHole || !this.#siblings.isSettled) return true;
    if (rotatedSelf) return false;
    const last = this.#last?.file && refreshed(this.#last.file).stat;
    if (last?.links !== 0) return false;
    return between.length > 0 || (!this.#wasAbsent && (this.#current?.birth ?? 0) > last.ctime + ROTATION_MS);
  }

  #appendCurrent(file: LogFile): void {
    this.#isCurrentTaken = true;
    this.#context.append(file);
  }

  #adoptBetween(between: readonly Sibling[], areCopies: boolean): void {
    const { say } = this.#context;
    for (const sibling of between) {
      if (sibling.file) this.#adopt(sibling, FRESH, areCopies);
      else say("gap", `was rotated through ${quote(sibling.path)}, which cannot be read. Its lines are skipped.`);
    }
  }

  #adopt(sibling: Sibling, start: Start, isCopy = false): LogFile {
    const { backlog, rules, append } = this.#context;
    const file = new LogFile(this.#take(sibling), start, rules);
    // Nobody writes to a copy or to a compressed file, so there is nothing to wait for.
    if (isCopy || sibling.name?.compression) {
      backlog.files.push(file);
      backlog.retire(file, Number.POSITIVE_INFINITY);
    } else {
      append(file, sibling.path);
      backlog.retire(file, wallNow() - sibling.stat.ctime);
    }
    return file;
  }

  /** Under the log's path, since that is where a checkpoint has to look for its siblings. */
  #take(sibling: Sibling): OpenFile {
    return { ...this.#siblings.take(sibling), path: this.#position.path };
  }
}
