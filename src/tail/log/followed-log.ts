import { Hint } from "../../drivers/driver";
import { NOTHING } from "../../loop/feed";
import { targetOf } from "../../sys/disk/files";
import { type Stat, sameState } from "../../sys/disk/stat";
import type { Progress } from "../checkpoint";
import { readHead } from "../file/contents";
import type { DiskFile } from "../file/disk-file";
import type { Item } from "../read/items";
import { Log, type LogHost } from "./log";
import { LogFile } from "./log-file";
import { LogPath } from "./log-path";
import type { StartPosition } from "./place";

export interface FollowerHost extends LogHost {
  /** Has `beginCheck` called soon. */
  requestCheck(log: FollowedLog): void;
  /** False if no file that may be a copy of the log's is news. */
  mayHaveCopy(log: FollowedLog): boolean;
  /** Whether its rotated files may be in other folders than its own. */
  looksElsewhere(log: FollowedLog): boolean;
}

/** How many files are opened ahead of a stalled consumer. Later ones are looked for among the rotated siblings. */
const MOST_OPEN = 128;

const isLost = (file: LogFile): boolean => file.isLost;

/** Whatever files come to a path. Hints only wake it: the offsets decide what is read, and a check from which files. */
export class FollowedLog extends Log {
  declare readonly host: FollowerHost;
  /** The family of names that its last rotation showed, and the folder that its file was last found in. Checks set them. */
  family: string | undefined;
  home: string | undefined;
  /** Files of its that were last modified before this had been read, or left out, when it was made. */
  firstSince = 0;
  /** Whether it goes on from a place in some file that a checkpoint had. */
  isRestored = false;
  #logPath: LogPath | undefined;
  /** What the next check has to look at. Nothing is read until it has. */
  #due: "path" | "siblings" | undefined;
  #isChecking = false;
  /**
   * A log that holds nothing, or only its header, looks the same after it has been copied and truncated. So its first
   * bytes are read only once it is known that no copy came before them. A check sets this, and a read clears it.
   */
  #mayReadHead = false;
  /** The file at the path when it was last searched for copies, and when the last check began. A hint clears both. */
  #lookedAt: Stat | undefined;
  #checkedAt: Stat | undefined;

  /** It is made when first needed, since watching each step of a path costs more than all the rest of a log. */
  get logPath(): LogPath {
    this.#logPath ??= new LogPath(this.path, this.drivers, this.host.opener, (hint) => this.hear(hint));
    return this.#logPath;
  }

  /** Whether the files that come to its path have been counted since it last took one. */
  get isCounting(): boolean {
    return this.#logPath !== undefined;
  }

  get isChecking(): boolean {
    return this.#isChecking;
  }

  override get isDrained(): boolean {
    return !this.#due && this.host.stage === "following" && this.backlog.isDrained;
  }

  protected get ownState(): Log["state"] {
    if (this.#due || this.#isChecking) return "busy";
    if (this.backlog.newest) return this.backlog.state;
    return this.#logPath?.absence === "unreadable" ? "idle" : "ended";
  }

  /** Begins in the file that is at its path. */
  start(file: DiskFile, place: StartPosition): void {
    const first = new LogFile(this, place, file);
    this.firstSince = place.since;
    this.#lookedAt = file.stat;
    if (place.offset === file.stat.size) first.markRead();
    this.backlog.add(first, true);
    first.listen();
  }

  /** Goes on from a checkpoint, or from before its first file. Its files are lost until they have been found. */
  resume(progress: Progress): void {
    this.firstSince = Math.min(...progress.positions.map(({ since }) => since));
    this.backlog.restore(progress);
    this.isRestored = this.backlog.newest !== undefined;
    if (!this.isRestored) this.recover();
  }

  /** Goes on in the file at its path, from a place that was lost or was another log's. `path` is as in a `Position`. */
  goOn(own: LogFile, file: DiskFile, path: string = own.position().path, isReached = true): void {
    this.backlog.add(own, isReached);
    own.attach(file);
    own.reinstate(path);
    own.listen();
    this.onFilesChanged();
    if (own.isDirty) this.wake();
  }

  /** Has its file open, and the files counted that come to its path from now on. */
  keepOpen(): void {
    const file = this.backlog.newest?.file;
    if (this.isCounting || this.#due || !file) return;
    try {
      file.open();
      if (this.logPath.countFrom(file)) return;
    } catch (error) {
      this.fail(error);
    }
    this.#logPath?.close();
    this.#logPath = undefined;
    this.requestCheck("path");
  }

  hear(hint: number): void {
    this.#lookedAt = this.#checkedAt = undefined;
    this.wake();
    if (!(hint & ~Hint.WROTE) || this.host.stage !== "following") return;
    this.#due ??= "path";
    // Without waiting for the consumer: a file that is open cannot be compressed or deleted from under it.
    if (this.files.length < MOST_OPEN) this.requestCheck("path");
  }

  look(): void {
    const newest = this.backlog.newest;
    const current = newest?.isRetired === false ? newest : undefined;
    const stat = targetOf(this.path);
    const absence = this.#logPath?.absence;
    const hasMoved = current ? !stat || !current.is({ stat }) : absence !== (stat ? "unreadable" : "missing");
    if (hasMoved || this.files.some(isLost)) return void this.requestCheck("path");
    if (this.#due) this.requestCheck("path");
    // Check only after a change. A check may wait, so checking every time would keep the caller retrying for ever.
    if (!current || !stat || sameState(stat, this.#lookedAt)) return;
    this.#lookedAt = stat;
    try {
      if (!current.hasSeen(stat.size)) this.#touch(current);
      // A truncation otherwise shows only at the next read, and its copy would be nobody's until then.
      if (!current.isIntact() || (current.isSmall && this.host.mayHaveCopy(this))) this.requestCheck("siblings");
    } catch (error) {
      this.fail(error);
    }
  }

  requestCheck(what: "path" | "siblings"): void {
    if (this.#due !== "siblings") this.#due = what;
    if (!this.isRefused) this.host.requestCheck(this);
  }

  /** Returns whether the siblings need a look even if the path still names the newest file. */
  beginCheck(): boolean {
    const isThorough = this.#due === "siblings";
    this.#due = undefined;
    this.#isChecking = true;
    this.#checkedAt = targetOf(this.path);
    return isThorough;
  }

  /** Notes which of its closed files have left their paths. False if a stale descriptor has to be drained first. */
  findLostFiles(): boolean {
    for (const one of this.files) {
      if (one.file?.isOpen && one.file.isGone) return false;
      if (one.file && !one.file.isOpen && (one.file.isGone || !one.file.isAt(one.file.path))) one.lose();
    }
    const [only, other] = this.files;
    if (!only?.isLost || other) return true;
    this.drivers.drain();
    if (only.wasDeletedAfterReading) this.backlog.forget(only);
    return true;
  }

  /** `hasListed` if the newest file's head was read before a listing that showed no copy of it. */
  endCheck(hasListed: boolean): void {
    this.#isChecking = false;
    this.#mayReadHead ||= hasListed;
    if (hasListed) this.#lookedAt = this.#checkedAt;
    this.onFilesChanged();
    this.wake();
  }

  onTruncated(file: LogFile): void {
    this.wake();
    if (!file.isRetired || !file.file) return void this.requestCheck("siblings");
    // Nobody keeps copies of a file that has been rotated already.
    this.backlog.startOver(file);
    this.say("gap", "was rotated, and the old file was truncated. Any lines that had not been read are lost.");
  }

  override keepsEnds(): boolean {
    return this.host.looksElsewhere(this);
  }

  override close(): void {
    super.close();
    this.#logPath?.close();
  }

  protected recover(): void {
    this.requestCheck("path");
  }

  protected next(): readonly Item[] {
    const { backlog } = this;
    const newest = backlog.newest;
    if (this.#isChecking) return NOTHING;
    if (this.#due || this.files.some(isLost)) return this.#await("path");
    if (newest?.file && newest.isSmall && newest.isDirty && !newest.isRetired && !this.#mayReadHead) {
      // Before the listing, so that any copy that holds these bytes is in that.
      const head = readHead(newest.file);
      if (this.host.mayHaveCopy(this)) return this.#await("siblings");
      newest.extendHead(head);
    }
    const items = backlog.take();
    // Not while the newest file waits for an older one. Each check wakes the consumer, whose pull would ask for another.
    if (!newest?.batch || !this.#mayReadHead) return items;
    this.#mayReadHead = false;
    // A hint since the check may stand for a write, a copy and a truncation.
    if (!this.#lookedAt && newest.isSmall) this.#touch(newest);
    return items;
  }

  #await(what: "path" | "siblings"): readonly Item[] {
    this.requestCheck(what);
    return NOTHING;
  }

  #touch(file: LogFile): void {
    file.touch();
    this.wake();
  }
}
