import { close } from "../../sys/descriptors";
import { splitPath } from "../../sys/disk/names";
import { readLink } from "../../sys/disk/portable-files";
import { sameFile } from "../../sys/disk/stat";
import { wallNow } from "../../sys/time";
import type { Backlog } from "../backlog";
import { continues, type Identity, isFileOf, type Position } from "../checkpoint";
import { matches, matchesUpToOffset, WINDOW } from "../fingerprint";
import { LogFile } from "../log-file";
import type { LogPath } from "../log-path";
import { identityOf, type OpenFile, refreshed } from "../open-file";
import type { LineRules } from "../read/lines";
import { checkSameFile } from "../read/stale";
import { FRESH, type Start } from "../read/start";
import { Describer } from "./describe";
import { messageOf } from "./doubts";
import type { Search } from "./listing";
import { foldersBetween, isStamped, readName, sharedName, withoutCompression } from "./names";
import { plan } from "./plan";
import type { Namesake, Place, Scene, Sibling } from "./scene";
import { type Held, Siblings } from "./siblings";

export interface RotationContext {
  readonly backlog: Backlog;
  readonly logPath: LogPath;
  readonly rules: LineRules;
  /** The `rotated` option. */
  readonly rotated: readonly string[];
  isForeign(file: OpenFile): boolean;
  readonly namesakeOf: ((file: OpenFile) => Namesake) | undefined;
  /** The family of names that the last rotation showed. Only a check writes it. */
  family: string | undefined;
}

/** One move from the newest known file to the one at the path: it describes the disk, and carries out the plan. */
export class RotationCheck {
  readonly #context: RotationContext;
  /** The newest file, if it is still open, and how far it was read. */
  readonly #last: LogFile | undefined;
  readonly #position: Position;
  /** A checkpoint's positions, if that is what it goes on from. */
  readonly #stored: readonly Position[] | undefined;
  /** How many files had come to the path when the current one did, at least. */
  #arrivals: number;
  readonly #wasAbsent: boolean;
  readonly #current: OpenFile | undefined;
  /** If the path is a link that has moved on within a family: what stands for the log's name in that. */
  readonly #relinked: string | undefined;
  /**
   * The current file from its start, and from a checkpoint's position. They are made before anything is judged, so
   * that a truncation from then on shows in their cursors.
   */
  #next: LogFile | undefined;
  readonly #resumed: LogFile | undefined;
  /** Whether the current file held the position's bytes before the listing. */
  #wasIntact: boolean;
  #siblings: Siblings | undefined;
  #isCurrentTaken = false;
  #currentHasLeft = false;
  #isCompressing = false;

  constructor(context: RotationContext, isResume: boolean, strict: boolean) {
    const { backlog, logPath, rules } = context;
    this.#context = context;
    this.#last = backlog.newest;
    const position = this.#last?.readPosition() ?? (backlog.resting.at(-1) as Position);
    this.#position = position;
    this.#stored = isResume ? backlog.resting : undefined;
    this.#arrivals = logPath.arrivals;
    this.#wasAbsent = logPath.absence !== undefined;
    const current = logPath.open(strict);
    this.#current = current;
    this.#relinked = sharedName(nameOf(position.path), nameOf(current?.path ?? logPath.target() ?? position.path));
    this.#resumed = current && isResume ? new LogFile(current, position, rules, position.headBytes) : undefined;
    this.#wasIntact = isResume && continues(current, position);
  }

  /** Whether the path still names the newest file. */
  get isUnmoved(): boolean {
    const last = this.#last;
    return last ? !last.isRetired && last.is(this.#current) : this.#stored !== undefined && this.#wasIntact;
  }

  /** Whether any sibling has been modified in the newest file's time. */
  get sawNews(): boolean {
    return this.#siblings?.all.some(({ stat }) => stat.mtime > this.#position.since) ?? false;
  }

  /** Whether the log has changed since the listing began, in a way that would have the siblings misjudged. */
  get isStale(): boolean {
    if (this.#isCompressing) return true;
    // Without a file at the path, nothing marks the newest end of the siblings.
    if (!this.#current) return this.#currentHasLeft || !this.#siblings?.isSettled;
    // After a rename, the next files would pass for its copies. After a truncation, its copy may not be listed.
    return this.#wasIntact && (this.#currentHasLeft || !continues(this.#current, this.#position));
  }

  /** Throws if the newest file only seems to be the one at the path. */
  checkDescriptor(): void {
    const [open, current] = [this.#last?.file, this.#current];
    if (open && current && sameFile(open.stat, current.stat)) checkSameFile(open.fd, current.fd, this.#position.offset);
  }

  /** Opens the siblings. Returns false if they need `prepare` before they can be judged. */
  gather(): boolean {
    const [current, { rules, isForeign }] = [this.#current, this.#context];
    if (current) this.#next = new LogFile(current, FRESH, rules);
    this.#wasIntact = continues(current, this.#position);
    const siblings = new Siblings(this.#search(), isForeign);
    this.#siblings = siblings;
    siblings.gather();
    this.#takeStock();
    return siblings.isSettled && !siblings.all.some(({ name }) => name.compression);
  }

  /** Waits for the rotator to finish, and inflates what is compressed. */
  async prepare(signal: AbortSignal): Promise<void> {
    const siblings = this.#siblings as Siblings;
    if (!siblings.isSettled) {
      await siblings.settle(signal);
      if (signal.aborted) return;
      this.#takeStock();
    }
    if (this.isStale) return;
    const open = this.#last?.file;
    const readUntil = open && this.#last?.isIntact() ? refreshed(open).stat.mtime : 0;
    this.#isCompressing = !(await siblings.inflate(readUntil, signal));
  }

  /** Goes on in the current file. Without `gather`, only for one that `isUnmoved`. */
  stay(): void {
    const file = this.#last ?? (this.#resumed as LogFile);
    // These bytes were read before the folder was listed, so any copy that holds them is in that listing.
    if (this.#next) file.extendHead(this.#next.head);
    if (!this.#last) this.#appendCurrent(file, true);
    this.#context.logPath.accountUpTo(this.#arrivals, this.#next ? undefined : 1);
  }

  /** Puts the files into the backlog, and says what may have been lost. */
  conclude(): void {
    const { backlog, logPath, rules } = this.#context;
    const { scene, held } = this.#describe();
    const { outcome, stored, self, between, doubts } = plan(scene);
    const fileOf = (sibling: Sibling): OpenFile => {
      // A checkpoint looks for the siblings by the log's path, which only a link changes.
      const path = this.#relinked === undefined ? this.#position.path : withoutCompression(sibling.path);
      return { ...(this.#siblings as Siblings).take(held.get(sibling) as Held), path };
    };
    const adopt = (sibling: Sibling | undefined, start: Start, isCopy: boolean): void => {
      if (sibling?.size === undefined) return;
      // Nobody writes to a copy or to a compressed file, so there is nothing to wait for.
      const left = isCopy || sibling.name.compression ? undefined : sibling;
      backlog.addRotated(new LogFile(fileOf(sibling), start, rules), start !== FRESH, left);
    };
    for (const [i, sibling] of stored.entries()) adopt(sibling, this.#stored?.[i] as Position, false);
    if (self && isStamped(self.name) && this.#relinked === undefined) this.#context.family = self.name.family;

    if (outcome === "unmoved") this.stay();
    else if (outcome === "truncated") {
      const file = self && held.get(self)?.file;
      const copy = file && matchesUpToOffset(file.fd, this.#position) ? self : undefined;
      if (this.#last) this.#last.moveToCopy(copy && fileOf(copy));
      else adopt(copy, this.#position, true);
      for (const sibling of between) adopt(sibling, FRESH, true);
      if (this.#next) this.#appendCurrent(this.#next, false);
      rules.say("truncated", "was truncated, and is read from its start.");
      logPath.accountUpTo(this.#arrivals);
    } else {
      if (this.#stored) adopt(self, this.#position, false);
      else backlog.retireNewest();
      for (const sibling of between) adopt(sibling, FRESH, false);
      if (this.#next && !this.#takeBack(between.length === 0)) {
        this.#appendCurrent(this.#next, false);
        if (scene.last) rules.say("rotated", "names a new file, which is read from its start.");
      }
      const isTold = doubts.length > 0;
      logPath.account(between.length + (this.#current ? 1 : 0), isTold ? this.#arrivals : 0);
    }
    for (const doubt of doubts) rules.say("gap", messageOf(doubt));
  }

  /** Closes what has not been put into the backlog. */
  close(): void {
    this.#siblings?.close();
    if (this.#current && !this.#isCurrentTaken) close(this.#current.fd);
  }

  #search(): Search {
    const { logPath, rotated } = this.#context;
    const [current, position, relinked] = [this.#current, this.#position, this.#relinked];
    const positions = this.#stored ?? [position];
    const folders = new Map<string, string[]>();
    const addFolder = (path: string, log: string): void => {
      const folder = folderOf(path);
      folders.set(folder, [...new Set([...(folders.get(folder) ?? []), relinked ?? log])]);
    };
    for (const { path } of [...positions.toReversed(), logPath, current ?? logPath]) addFolder(path, nameOf(path));
    // Where the system tells an open file's path, that finds it in any folder, even one that may not be listed.
    const open = this.isUnmoved ? undefined : this.#last?.file;
    const isDeleted = open !== undefined && refreshed(open).stat.links === 0;
    // For a deleted file it tells the last folder, which is where a compressor has left the copy.
    const known = open && readLink(`/proc/self/fd/${open.fd}`);
    if (known && !folders.has(folderOf(known))) addFolder(known, nameOf(position.path));
    const sought: Identity[] = positions.filter((one) => one !== position || !(this.#wasIntact || isDeleted));
    // rotatelogs makes the path a hard link to its newest file.
    if (current && (relinked !== undefined || current.stat.links > 1)) {
      sought.push({ ...identityOf(current), headBytes: 0 });
    }
    const moved = current && foldersBetween(folderOf(position.path), folderOf(current.path));
    const globs = moved ? [...rotated, `${moved}/*`] : rotated;
    return {
      folders,
      globs,
      base: folderOf(logPath.path),
      sought,
      family: this.#family,
      known: known && !isDeleted ? [known] : [],
      wantsCopies: relinked === undefined && (!this.#wasIntact || positions.length > 1),
      since: Math.min(...positions.map(({ since }) => since)),
      until: current?.birth ?? 0,
    };
  }

  get #family(): string | undefined {
    const relinked = this.#relinked;
    return relinked === undefined ? this.#context.family : readName(nameOf(this.#position.path), relinked).family;
  }

  #takeStock(): void {
    const { logPath } = this.#context;
    const arrivals = logPath.countArrivals();
    this.#currentHasLeft = !logPath.names(this.#current);
    if (this.#current && !this.#currentHasLeft) this.#arrivals = arrivals;
    // A link that is being repointed has no new target to learn the family from. Its arrivals are judged when it has.
    if (!this.#current && nameOf(this.#position.path) !== nameOf(logPath.path)) this.#arrivals = 0;
  }

  #describe(): { scene: Scene; held: Map<Sibling, Held> } {
    const { backlog, logPath } = this.#context;
    const [last, position, current] = [this.#last, this.#position, this.#current];
    const { all, older, isListed, isSettled } = this.#siblings as Siblings;
    const describer = new Describer(this.#relinked ?? nameOf(position.path));
    const placeOf = (one: Position): Place => describer.place(one, this.#wasTruncated(one, all), last?.head);
    const isOpen = last?.file !== undefined && this.#wasTruncated(position, all) === "no";
    const earlier = backlog.files.flatMap((one) =>
      one !== last && one.file ? describer.end(one.file, one.since) : [],
    );
    const places = {
      last: isOpen ? describer.end(last.file, position.since) : position.inode === "0" ? undefined : placeOf(position),
      stored: this.#stored?.slice(0, -1).map(placeOf) ?? [],
      read: [...earlier, ...backlog.finished.map((end) => describer.place(end))],
      current: current && describer.end(current, current.stat.mtime),
    };
    const held = describer.siblings(all, this.#context.namesakeOf);
    const scene = {
      ...places,
      since: position.since,
      isResume: this.#stored !== undefined,
      wasAbsent: this.#wasAbsent,
      isUnmoved: this.isUnmoved,
      currentHasLeft: this.#currentHasLeft,
      now: wallNow(),
      hasChangedFolder: folderOf(position.path) !== folderOf((current ?? position).path),
      arrivals: logPath.unaccounted(this.#arrivals),
      isCounted: !this.#stored && logPath.countsAll,
      siblings: [...held.keys()],
      older,
      isListed,
      isSettled,
      family: this.#family,
      isRelinked: this.#relinked !== undefined,
    };
    return { scene, held };
  }

  #wasTruncated(position: Position, all: readonly Held[]): Place["truncated"] {
    const suspects = this.#stored ? [this.#current, ...all.map(({ file }) => file)] : [];
    const isLive = this.#last && !this.#last.isRetired;
    const file = isLive ? this.#last?.file : suspects.find((one) => one && !one.isInflated && isFileOf(one, position));
    if (!file) return "no";
    const isCurrent = sameFile(file.stat, this.#current?.stat);
    // A truncation since the listing is left to the next check, which will find its copy.
    const isIntact = isCurrent && position === this.#position ? this.#wasIntact : matches(file.fd, position);
    if (!isIntact) return "yes";
    return position.headBytes < WINDOW && isCurrent ? "maybe" : "no";
  }

  /** If the current file is one that was at the path before, goes on where it left off in that. */
  #takeBack(isNext: boolean): boolean {
    const { backlog, rules } = this.#context;
    const current = this.#current as OpenFile;
    if (backlog.reinstate(current)) return true;
    const ends = this.#last ? backlog.finished : [...backlog.finished, this.#position];
    const end = ends.findLast((one) => continues(current, one));
    if (end) this.#appendCurrent(new LogFile(current, end, rules), isNext && backlog.isAllReached);
    return end !== undefined;
  }

  #appendCurrent(file: LogFile, isReached: boolean): void {
    this.#isCurrentTaken = true;
    this.#context.backlog.add(file, isReached);
  }
}

const folderOf = (path: string): string => splitPath(path)[0];
const nameOf = (path: string): string => splitPath(path)[1];
