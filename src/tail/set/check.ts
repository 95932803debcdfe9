import { splitPath } from "../../sys/disk/names";
import { sameFile } from "../../sys/disk/stat";
import { quote } from "../../sys/errors";
import { wallNow } from "../../sys/time";
import { continues, type Identity, identityOf, isFileOf, type Position } from "../checkpoint";
import { FileGone, readHead, trimHead, WINDOW } from "../file/contents";
import type { DiskFile } from "../file/disk-file";
import { matches, matchesUpToOffset } from "../file/fingerprint";
import type { FollowedLog } from "../log/followed-log";
import { LogFile } from "../log/log-file";
import { placeAtStart } from "../log/place";
import { messageOf } from "../rotation/doubts";
import { foldersBetween, isStamped, readName, sharedName, withoutCompression } from "../rotation/names";
import { type Plan, plan } from "../rotation/plan";
import { isKeptTime, type Place, type Scene, type Sibling } from "../rotation/scene";
import type { Claimant } from "./assign";
import { type Described, Describer } from "./describe";
import type { Holding, Registry } from "./registry";
import { isRecent, type Search } from "./search";
import type { Held } from "./siblings";

/** Who else has a say in the file at a log's path. */
export interface Rivals {
  readonly registry: Registry;
  isForeign(file: DiskFile, log: FollowedLog): boolean;
}

/** The siblings that are a log's own, and what is known of the search for them. */
export interface Share extends Pick<Scene, "isListed" | "isSettled"> {
  readonly held: readonly Held[];
  readonly isDisputed: boolean;
}

/** A compressed file above this size is not inflated only to learn that it has been read. */
const CHEAP_TO_INFLATE = 1 << 20;

/**
 * One move of a log from its newest known file to the one at its path. The order of its looks is part of the proof:
 * the path, the current file's head, the siblings, the path again, and only then the contents.
 */
export class RotationCheck {
  readonly log: FollowedLog;
  readonly #rivals: Rivals;
  readonly #isThorough: boolean;
  /** The newest file, and how far it was read. */
  readonly #last: LogFile | undefined;
  readonly #position: Position;
  /** The older files that have to be found again. */
  readonly #lost: readonly LogFile[];
  readonly #wasCounting: boolean;
  /** How many files had come to the path when the current one did, at least. */
  #arrivals: number;
  readonly #wasAbsent: boolean;
  readonly #current: DiskFile | undefined;
  /** If the path is a link that has moved on within a family: what stands for the log's name in that. */
  readonly #relinked: string | undefined;
  /** The current file's start before the listing, so that a truncation from then on shows when it is read. */
  #start: { readonly head: Buffer; readonly place: Position } | undefined;
  /** Whether the current file held the position's bytes before the listing. */
  #wasIntact = false;
  #isCurrentTaken = false;
  #currentHasLeft = false;
  #search: Search | undefined;

  constructor(log: FollowedLog, isThorough: boolean, rivals: Rivals) {
    const { backlog } = log;
    this.log = log;
    this.#rivals = rivals;
    this.#isThorough = isThorough;
    this.#wasCounting = log.isCounting;
    this.#last = backlog.newest;
    this.#lost = backlog.files.slice(0, -1).filter(({ isLost }) => isLost);
    const position = this.#last?.readPosition() ?? (backlog.resting as Position);
    this.#position = position;
    const { logPath } = log;
    this.#arrivals = logPath.arrivals;
    this.#wasAbsent = logPath.absence !== undefined;
    // A place is not given up for a refusal that may pass.
    const isStrict = this.#last?.isLost === true && !log.host.isLone;
    const current = logPath.open((file) => rivals.isForeign(file, log), isStrict);
    this.#current = current;
    this.#relinked = sharedName(nameOf(position.path), nameOf(current?.path ?? logPath.target() ?? position.path));
  }

  /** Whether the path still names the newest file. */
  get isUnmoved(): boolean {
    const last = this.#last;
    return last?.isLost ? this.#wasIntact : last !== undefined && !last.isRetired && last.is(this.#current);
  }

  /** What `assign` needs to know, after `takeStock`. */
  get claim(): Pick<Claimant, "mayHaveRotated" | "hasNoneBetween"> {
    const isCounted = this.#isCounted && !this.#currentHasLeft && !this.isUnmoved;
    return {
      mayHaveRotated: !this.isUnmoved || !this.#wasIntact || this.#position.headBytes === 0,
      hasNoneBetween: isCounted && this.log.logPath.unaccounted(this.#arrivals) === 1 && this.#current !== undefined,
    };
  }

  /** Ask after `readCurrent`. */
  get search(): Search {
    this.#search ??= this.#whereToSearch();
    return this.#search;
  }

  /** The earliest time of a file that may have unread lines. */
  get since(): number {
    return Math.min(this.#position.since, ...this.#lost.map((file) => file.position().since));
  }

  /** Reads what has to be read before the listing. Returns whether one is needed. */
  readCurrent(): boolean {
    const current = this.#current;
    const open = this.log.logPath.isPolled && this.#last?.is(current) ? this.#last.file : undefined;
    open?.compareWithPath(this.#position.offset);
    if (open?.isGone) throw new FileGone();
    const isPlain = !this.#isThorough && this.#lost.length === 0;
    if (this.#last?.isLost) this.#wasIntact = continues(current, this.#position);
    if (isPlain && this.isUnmoved) return false;
    const head = current && readHead(current);
    this.#start = current && head && { head, place: placeAtStart(current, current.path, head) };
    this.#wasIntact = continues(current, this.#position);
    return true;
  }

  /** Call it after the last listing. */
  takeStock(): void {
    const { logPath } = this.log;
    const arrivals = logPath.countArrivals();
    this.#currentHasLeft = !logPath.names(this.#current);
    if (this.#current && !this.#currentHasLeft) this.#arrivals = arrivals;
    // A link that is being repointed has no new target to learn the family from. Its arrivals are judged when it has.
    if (!this.#current && nameOf(this.#position.path) !== nameOf(logPath.path)) this.#arrivals = 0;
  }

  /** Whether a sibling's contents can tell anything. One that is no newer than the open file holds nothing unread. */
  wants({ stat, file }: Held): boolean {
    const open = this.#last?.file;
    return (
      !file?.isCompressed || stat.size <= CHEAP_TO_INFLATE || !open || this.isUnmoved || stat.mtime > open.stat.mtime
    );
  }

  /** Goes on in the current file, which `isUnmoved`. */
  stay(): void {
    const last = this.#last as LogFile;
    if (last.isLost) {
      this.#goOnInCurrent(last, true);
      // A small file may have been copied and truncated since, and look the same. Its next read asks.
      last.touch();
    }
    // These bytes were read before the folder was listed, so any copy that holds them is in that listing.
    if (this.#start) last.extendHead(this.#start.head);
    this.log.logPath.accountUpTo(this.#arrivals, this.#start ? undefined : 1);
  }

  /**
   * Puts the files into the backlog, and says what may have been lost. Returns false, having done nothing, if the log
   * has changed since the listing began, in a way that would have the siblings misjudged.
   */
  conclude(share: Share): boolean {
    const [current, position] = [this.#current, this.#position];
    if (this.log.backlog.newest !== this.#last || (current && this.#rivals.isForeign(current, this.log))) return false;
    // Without a file at the path, nothing marks the newest end of the siblings.
    if (!current && (this.#currentHasLeft || !share.isSettled)) return false;
    // After a rename, the next files would pass for its copies. After a truncation, its copy may not be listed.
    if (this.#wasIntact && (this.#currentHasLeft || !continues(current, position))) return false;
    const { scene, described } = this.#describe(share);
    const planned = plan(scene);
    const copy = planned.self && described.get(planned.self);
    const holdsPosition = copy?.start !== undefined && matchesUpToOffset(copy.held.file as DiskFile, position);
    const earlier = current && planned.outcome === "rotated" ? this.#earlierPlaceIn(current) : undefined;
    // Nothing is read from here on, so nothing throws.
    this.#carryOut(planned, described, holdsPosition, earlier);
    const lacking = share.held.find(({ file }) => file?.lacksProgram)?.file;
    // What keeps a file from being read is the likely reason for all other doubts.
    const cause = lacking && `was rotated through ${quote(lacking.path)}, which ${lacking.inflated.flaw?.message}.`;
    for (const message of new Set(planned.doubts.map((doubt) => cause ?? messageOf(doubt))))
      this.log.say("gap", message);
    return true;
  }

  /** Closes what has not been put into the backlog. */
  close(): void {
    if (!this.#isCurrentTaken) this.#current?.dispose();
  }

  #whereToSearch(): Search {
    const { logPath, host, home } = this.log;
    const [current, position, relinked] = [this.#current, this.#position, this.#relinked];
    const positions = [...this.#lost.map((file) => file.readPosition()), position];
    const folders = new Map<string, string[]>();
    const addFolder = (folder: string, log: string): void =>
      void folders.set(folder, [...new Set([...(folders.get(folder) ?? []), relinked ?? log])]);
    for (const { path } of [...positions.toReversed(), logPath, current ?? logPath]) addFolder(...splitPath(path));
    // Where the system tells an open file's path, that finds it in any folder, even one that may not be listed.
    const open = this.isUnmoved ? undefined : this.#last?.file;
    const isDeleted = open?.refresh().links === 0;
    // For a deleted file it tells the last folder, which is where a compressor has left the copy.
    const known = open?.locate();
    for (const folder of [known && folderOf(known), this.#last?.isLost ? home : undefined]) {
      if (folder && !folders.has(folder)) addFolder(folder, nameOf(position.path));
    }
    const sought: Identity[] = positions.filter((one) => one !== position || !(this.#wasIntact || isDeleted));
    // rotatelogs makes the path a hard link to its newest file.
    if (current && (relinked !== undefined || current.stat.links > 1)) {
      sought.push({ ...identityOf(current), headBytes: 0 });
    }
    const moved = current && foldersBetween(folderOf(position.path), folderOf(current.path));
    return {
      folders,
      globs: moved ? [...host.rotated, `${moved}/*`] : host.rotated,
      base: folderOf(logPath.path),
      sought: sought.filter(({ inode }) => inode !== "0"),
      family: this.#family,
      known: known && !isDeleted ? [known] : [],
      wantsCopies: relinked === undefined && (!this.#wasIntact || positions.length > 1),
      since: this.since,
      until: current?.birth ?? 0,
    };
  }

  get #isCounted(): boolean {
    return this.#wasCounting && this.log.logPath.countsAll;
  }

  get #family(): string | undefined {
    const relinked = this.#relinked;
    return relinked === undefined ? this.log.family : readName(nameOf(this.#position.path), relinked).family;
  }

  #describe({ held, isListed, isSettled, isDisputed }: Share): { scene: Scene; described: Map<Sibling, Described> } {
    const { backlog, logPath } = this.log;
    const [last, position, current, { since }] = [this.#last, this.#position, this.#current, this];
    const positions = [position, ...this.#lost.map((file) => file.readPosition())];
    const isOwn = ({ isOwn, stat }: Held): boolean =>
      isOwn && positions.some(({ inode }) => inode === String(stat.ino));
    const isNews = (one: Held): boolean => isOwn(one) || sameFile(one.stat, current?.stat) || isRecent(one.stat, since);
    // One that cannot be read and is no newer than the open file at most marks the place of a file that was read.
    const readUntil = last?.file && last.isIntact() ? last.file.refresh().mtime : 0;
    const isNeedless = (one: Held): boolean =>
      one.file?.isCompressed === true &&
      one.stat.mtime <= readUntil &&
      !isKeptTime(one.stat.mtime, readUntil) &&
      (!this.wants(one) || one.file.inflated.flaw !== undefined);
    const recent = held.filter((one) => !one.isOld && isNews(one) && !isNeedless(one));
    const describer = new Describer(this.#relinked ?? nameOf(position.path));
    const endOf = (file: LogFile): Place =>
      describer.end(file.file as DiskFile, file.position().path, file.position().since);
    const placeOf = (one: Position): Place => describer.place(one, this.#wasTruncated(one, recent), last?.head);
    const isOpen = last?.file !== undefined && this.#wasTruncated(position, recent) === "no";
    const places = {
      last: isOpen ? endOf(last) : position.inode === "0" ? undefined : placeOf(position),
      stored: positions.slice(1).map(placeOf),
      read: [
        ...backlog.files.filter((one) => one !== last && one.file).map(endOf),
        ...backlog.finished.map((end) => describer.place(end)),
      ],
      current: current && describer.end(current, current.path, current.stat.mtime),
    };
    const described = describer.siblings(recent, (one) => this.wants(one));
    const scene = {
      ...places,
      since: position.since,
      isResume: last?.isLost === true || !this.#wasCounting,
      wasAbsent: this.#wasAbsent,
      isUnmoved: this.isUnmoved,
      currentHasLeft: this.#currentHasLeft,
      now: wallNow(),
      hasChangedFolder: folderOf(position.path) !== folderOf((current ?? position).path),
      arrivals: logPath.unaccounted(this.#arrivals),
      isCounted: this.#isCounted,
      siblings: [...described.keys()],
      older: held.filter((one) => one.isOld || !isNews(one)).map(({ name }) => name),
      isDisputed,
      isListed,
      isSettled,
      family: this.#family,
      isRelinked: this.#relinked !== undefined,
    };
    return { scene, described };
  }

  #wasTruncated(position: Position, siblings: readonly Held[]): Place["truncated"] {
    const [last, current] = [this.#last, this.#current];
    const isLast = position === this.#position;
    const suspects = !isLast || last?.isLost ? [current, ...siblings.map(({ file }) => file)] : [];
    const isLive = isLast && last?.file && !last.isRetired;
    const file = isLive ? last.file : suspects.find((one) => one && !one.isCompressed && isFileOf(one, position));
    if (!file) return "no";
    const isCurrent = sameFile(file.stat, current?.stat);
    // A truncation since the listing is left to the next check, which will find its copy.
    const isIntact = isCurrent && isLast ? this.#wasIntact : matches(file, position);
    if (!isIntact) return "yes";
    return position.headBytes < WINDOW && isCurrent ? "maybe" : "no";
  }

  /** If the current file has been read before, at this path or another: where that left off. */
  #earlierPlaceIn(current: DiskFile): Holding | undefined {
    const { log } = this;
    const file = log.files.find((one) => (one.file ? one.is(current) : continues(current, one.readPosition())));
    const position = file?.position() ?? log.backlog.finished.findLast((end) => continues(current, end));
    if (position) return { log, file, position };
    const owner = this.#rivals.registry.ownerOf(current);
    return owner?.log === log ? undefined : owner;
  }

  #carryOut(
    { outcome, stored, self, between, doubts }: Plan,
    described: ReadonlyMap<Sibling, Described>,
    holdsPosition: boolean,
    earlier: Holding | undefined,
  ): void {
    const [{ log }, last, current] = [this, this.#last, this.#current];
    const { backlog, logPath } = log;
    const isTruncated = outcome === "truncated";
    /** Has a sibling go on from one of the log's files, or else begin a new one. */
    const adopt = (sibling: Sibling | undefined, own?: LogFile): void => {
      const { held, start } = (sibling && described.get(sibling)) ?? {};
      if (!sibling || !held?.file || !start) return void own?.giveUp();
      const { file } = held;
      held.file = undefined;
      // A checkpoint looks for the siblings by the log's path, which only a link changes.
      const path = this.#relinked === undefined ? this.#position.path : withoutCompression(sibling.path);
      const taken = own ?? new LogFile(log, placeAtStart(file, path, trimHead(start, 0)), file);
      if (own) own.attach(file, start);
      else backlog.add(taken, false);
      // Nobody writes to a copy or to a compressed file, so there is nothing to wait for.
      if (file.isCompressed || (isTruncated && (!own || own === last))) return void taken.retire(0);
      taken.retire(log.host.rotateWait, wallNow() - sibling.ctime);
      taken.listen();
    };
    // A file that is known to be at a path can be closed for room.
    for (const { held } of described.values()) {
      log.files.find((one) => one.is(held) && !one.is(current))?.file?.moveTo(held.path);
    }
    for (const [index, file] of this.#lost.entries()) adopt(stored[index], file);
    if (self && isStamped(self.name) && this.#relinked === undefined) log.family = self.name.family;
    if (outcome === "unmoved") return void this.stay();

    if (last && (isTruncated || last.isLost)) adopt(holdsPosition ? self : undefined, last);
    else if (last?.isRetired === false) last.retire(log.host.rotateWait);
    for (const sibling of between) adopt(sibling);
    if (current) {
      const file = earlier?.file ?? new LogFile(log, earlier?.position ?? (this.#start?.place as Position));
      const isNext = between.length === 0 && log.files.every(({ isReached }) => isReached);
      if (earlier?.file && earlier.log !== log) earlier.log.backlog.handOver(file);
      this.#goOnInCurrent(file, earlier !== undefined && isNext);
    }
    if (isTruncated) {
      log.say("truncated", "was truncated, and is read from its start.");
      return void logPath.accountUpTo(this.#arrivals);
    }
    if (current && earlier?.log !== log && this.#position.inode !== "0")
      log.say("rotated", "names a new file, which is read from its start.");
    logPath.account(between.length + (current ? 1 : 0), doubts.length > 0 ? this.#arrivals : 0);
  }

  #goOnInCurrent(file: LogFile, isReached: boolean): void {
    const current = this.#current as DiskFile;
    this.#isCurrentTaken = true;
    this.log.goOn(file, current, current.path, isReached);
  }
}

const folderOf = (path: string): string => splitPath(path)[0];
const nameOf = (path: string): string => splitPath(path)[1];
