import type { DriverSet } from "../drivers/driver-set";
import { after, type Timeout } from "../loop/clock";
import { NOTHING } from "../loop/outlet";
import { type Stat, sameFile, sameState } from "../sys/disk/stat";
import { hasCode, isSystemError } from "../sys/errors";
import { monotonicNow } from "../sys/time";
import {
  beforeAnyFile,
  type Checkpoint,
  isFileOf,
  type Position,
  type Progress,
  toCheckpoint,
} from "../tail/checkpoint";
import type { OpenFile } from "../tail/open-file";
import type { Item } from "../tail/read/items";
import { compressionOf } from "../tail/rotation/names";
import { FileWatch, statOf } from "./file-watch";
import { openLogs } from "./open-logs";
import { inodeOf, isPlaceIn, type Owners } from "./owners";
import type { Reader } from "./reader";

/** What a reader tells the log that it reads for. */
export interface ReaderEvents {
  wake(): void;
  fail(error: unknown): void;
  onOpen(file: OpenFile): void;
  onLetGo(end: Position): void;
  quietSince(stat: Stat): number | undefined;
}

export interface LogHost {
  readonly drivers: DriverSet;
  readonly owners: Owners;
  /** If not, it is woken when that may have changed. */
  mayOpen(log: Log): boolean;
  /** The reader has yet to `resume`. */
  readerFor(log: Log, events: ReaderEvents): Reader;
  /** It may have something to hand out. */
  onWake(log: Log): void;
  /** A file is no longer this log's. */
  onRelease(inode: string): void;
  fail(error: unknown): void;
}

/** What a reader is taken to have open while it waits to know which files are its own. */
const FILES_OF_A_CHECK = 2;

/** A log's place. It has a reader only while its files are open, which any hint makes them again. */
export class Log {
  /** Whether it is one rotated file, and not whatever comes to its path. */
  readonly isRotated: boolean;
  /** Files of its that were last modified before this had been read, or left out, when it was made. */
  readonly firstSince: number;
  #path: string;
  readonly #host: LogHost;
  #reader: Reader | undefined;
  /** Where it stood when it was last closed. */
  #progress: Progress;
  #open: OpenFile[] = [];
  /** The places of `#progress`. Their files stay claimed until a reader has looked for them. */
  #stored: readonly Position[] = [];
  /** For a closed log, and for a rotated file, whose reader has no handle. */
  #watch: FileWatch | undefined;
  /** Whether a closed log had nothing left to hand out of the file that `#watch` saw. */
  #wasRead = false;
  /** Whether it was closed before it had seen all of that file, which may then have been rotated to or truncated unnoticed. */
  #wasBehind = false;
  /** Since when its file is known to have been as it is, so that closing it does not prolong a record's wait. */
  #quiet: { stat: Stat; since: number } | undefined;
  #timer: Timeout | undefined;
  /** What its reader failed with, until its turn. */
  #failure: unknown;
  #saidUnreadable = false;
  #awaitsOpening = false;
  /** Whether its last batch is still being handed out. Only its reader knows the places within that. */
  #hasBatch = false;
  #checkpoint: Checkpoint | undefined;

  /** It begins closed. */
  constructor(path: string, progress: Progress, isRotated: boolean, host: LogHost) {
    this.#path = path;
    this.#progress = progress;
    this.isRotated = isRotated;
    this.firstSince = Math.min(...progress.positions.map(({ since }) => since));
    this.#host = host;
    this.#claimStored();
  }

  get path(): string {
    return this.#path;
  }

  get state(): Reader["state"] {
    if (this.#reader) return this.#reader.state;
    if (this.#awaitsOpening) return "busy";
    return this.#timer && !this.#saidUnreadable ? "holding" : "idle";
  }

  get isOpen(): boolean {
    return this.#reader !== undefined;
  }

  /** Whether all that its file is known to hold has been handed out. */
  get isDone(): boolean {
    if (this.#reader) return this.#reader.isDone === true && !this.#hasBatch;
    // A compressed file may be passed over while it is still being made.
    return this.#wasRead && (!this.#watch?.mayHaveGrown || compressionOf(this.#path) !== undefined);
  }

  /** Whether it has a file open that it is still reading. */
  get isReadingOn(): boolean {
    return this.#open.length > 0;
  }

  /** When the last of the files that it has let go was modified. */
  get lastWritten(): number {
    const { positions, finished } = this.progress(0);
    return Math.max(this.#reader?.lastWritten ?? 0, ...[...positions, ...finished].map(({ since }) => since));
  }

  /** Whether its path names the file that its place is in. */
  isAtPath(): boolean {
    return String(statOf(this.#path)?.ino) === this.progress(0).positions.at(-1)?.inode;
  }

  /** For a closed log: listens to the file at its path. `isRead` says that its place is at the end of that. */
  listen(stat: Stat | undefined, isRead: boolean): void {
    this.#watch?.close();
    this.#wasRead = isRead;
    this.#watch = stat && new FileWatch(this.#host.drivers, this.#path, stat, this.#wake);
    if (stat && !sameState(stat, this.#quiet?.stat)) this.#quiet = { stat, since: monotonicNow() };
  }

  /** A rotated file has been renamed. */
  moveTo(path: string, stat: Stat): void {
    const isRead =
      this.isDone && (compressionOf(path) !== undefined || stat.size === this.progress(0).positions[0]?.offset);
    this.#path = path;
    this.listen(stat, isRead);
    this.#reader?.check(false);
    this.#wake();
  }

  /** Whether a file with an inode number that it has claimed is that file. */
  holds(file: OpenFile): boolean {
    // The log's own file is still its own after a truncation. A rotated one may have been overwritten with a new copy.
    const isOpen = (open: OpenFile): boolean =>
      sameFile(open.stat, file.stat) && !(open.birth && file.birth > open.birth);
    if (!this.isRotated && this.#open.some(isOpen)) return true;
    const isAtPath = !this.isRotated && file.path === this.#path;
    return this.progress(0).positions.some((one) => (isAtPath ? isFileOf(file, one) : isPlaceIn(file, one)));
  }

  /** Looks at the disk without waiting for a hint. False while it cannot yet say which files are its own. */
  check(isOwnerDue = false): boolean {
    if (this.#reader) return this.#guarded(() => (this.#reader as Reader).check(isOwnerDue)) ?? true;
    if (this.#watch && !this.#wasBehind && !this.#watch.hasChanged()) return true;
    this.open();
    return this.#reader ? this.check() : !this.#awaitsOpening;
  }

  open(): void {
    if (this.#reader) return;
    const { drivers } = this.#host;
    this.#awaitsOpening = !this.#host.mayOpen(this) || !openLogs.makeRoom(this.#wake);
    if (this.#awaitsOpening) return;
    drivers.drain();
    const progress = this.#wasDeletedAfterReading() ? this.#pastTheEnd() : this.#progress;
    this.#timer?.cancel();
    this.#timer = undefined;
    const { isDone } = this;
    const reader = this.#host.readerFor(this, this.#readerEvents());
    try {
      this.#reader = reader;
      reader.resume(progress, isDone);
      if (!this.isRotated && this.#open.length === 0 && reader.state === "busy") openLogs.set(this, FILES_OF_A_CHECK);
      this.#saidUnreadable = false;
      if (!this.isRotated) this.listen(undefined, false);
    } catch (error) {
      this.#retryLater(error, this.#progress);
    }
    this.#wake();
  }

  take(): readonly Item[] {
    if (this.#failure) this.#retryLater(this.#failure, this.progress(0));
    if (
      !this.#reader &&
      (this.#awaitsOpening || this.#watch?.hasHeard || !(this.#timer || (this.#wasRead && this.#watch)))
    )
      this.open();
    const reader = this.#reader;
    if (!reader) return NOTHING;
    this.#checkpoint = undefined;
    let items: readonly Item[] = NOTHING;
    try {
      items = reader.take();
    } catch (error) {
      this.#fail(error);
    }
    this.#hasBatch = items.length > 0;
    if (this.#hasBatch) openLogs.set(this, this.#open.length);
    if (this.#stored.length > 0 && (this.#hasBatch || reader.state !== "busy")) this.#releaseStored();
    if (!this.#hasBatch && reader.isSpent) this.suspend();
    return items;
  }

  /** All of its last batch has been handed out. */
  commit(): void {
    this.#hasBatch = false;
  }

  bounds(count: number): readonly number[] {
    return (this.#reader as Reader).bounds(count);
  }

  /** Whether its last batch, of `count` items, went beyond where a file ended. */
  hasPassed(end: Stat, count: number): boolean {
    return Boolean(this.#reader?.isReading(end)) && (this.bounds(count).at(-1) as number) > end.size;
  }

  useBytes(): void {
    this.#reader?.useBytes();
    if (this.#reader || !this.#timer) return;
    // It was closed on a record or an unfinished line, which as bytes may be due now.
    this.open();
  }

  progress(unread: number): Progress {
    return this.#reader?.progress(unread) ?? this.#progress;
  }

  checkpoint(unread: number): Checkpoint {
    if (unread > 0) return toCheckpoint(this.progress(unread));
    this.#checkpoint ??= toCheckpoint(this.progress(0));
    return this.#checkpoint;
  }

  /** Closes its files and keeps its place, if that loses nothing. Unless `atAnyCost`, not if it has inflated one. */
  suspend(atAnyCost = false): void {
    const reader = this.#reader;
    if (!reader || this.#hasBatch || !reader.canResume(atAnyCost)) return;
    // The new handle comes before the reader's go, or a write in between that leaves the size as it is would be missed.
    const stat = statOf(this.#path);
    const { state, wakeAt } = reader;
    const hasSeen = stat !== undefined && reader.hasSeen(stat) && state !== "busy";
    this.listen(stat, hasSeen && (!this.isRotated || reader.isDone === true));
    this.#host.drivers.drain();
    const hasNews = reader.state === "busy" || state === "ended" || (!hasSeen && !Number.isFinite(wakeAt));
    this.#wasBehind = !hasSeen || hasNews;
    this.#wasRead &&= !hasNews && !Number.isFinite(wakeAt);
    this.#close(reader.progress(0));
    if (hasNews) this.#wake();
    else if (Number.isFinite(wakeAt)) this.#wakeAfter(wakeAt - monotonicNow());
  }

  /** Gives up its files, and leaves their places to whoever finds them. */
  end(): void {
    const { isDone } = this;
    this.#close(this.progress(0));
    this.listen(undefined, true);
    this.#timer?.cancel();
    this.#releaseStored(isDone);
  }

  /** For good. Its place can still be asked for. */
  close(): void {
    this.#reader?.close();
    this.#watch?.close();
    this.#timer?.cancel();
    openLogs.set(this, 0);
  }

  readonly #wake = (): void => this.#host.onWake(this);

  #readerEvents(): ReaderEvents {
    const { owners } = this.#host;
    return {
      wake: this.#wake,
      fail: (error) => this.#fail(error),
      quietSince: (stat) => (sameState(stat, this.#quiet?.stat) ? this.#quiet?.since : undefined),
      onOpen: (file) => {
        owners.claim(this, inodeOf(file));
        if (!this.#open.some((open) => inodeOf(open) === inodeOf(file) && open.birth === file.birth))
          this.#open.push(file);
        openLogs.set(this, this.#open.length);
      },
      onLetGo: (end) => {
        this.#open = this.#open.filter((file) => !(inodeOf(file) === end.inode && file.birth === end.born));
        this.#stored = this.#stored.filter((position) => inodeOf(position) !== inodeOf(end));
        openLogs.set(this, this.#open.length);
        this.#release(end, true);
      },
    };
  }

  /** The kernel has shown that nothing was written between the last read and the removal, so that is no `gap`. */
  #wasDeletedAfterReading(): boolean {
    const watch = this.#watch;
    if (this.isRotated || !this.#wasRead || !watch?.mayOnlyBeUnlinked) return false;
    return !sameFile(watch.stat, statOf(this.#path));
  }

  #pastTheEnd(): Progress {
    const { positions, finished } = this.#progress;
    const since = (this.#watch as FileWatch).stat.mtime;
    return {
      positions: [beforeAnyFile(this.#path, since)],
      finished: [...finished, { ...(positions[0] as Position), since }],
    };
  }

  #close(progress: Progress): void {
    const { owners } = this.#host;
    this.#reader?.close();
    this.#reader = undefined;
    this.#progress = progress;
    this.#checkpoint = undefined;
    // Files that it had opened ahead have no place yet. Whoever waits for one has this log look again.
    const kept = new Set(progress.positions.map(inodeOf));
    for (const inode of [...this.#open, ...this.#stored].map(inodeOf)) {
      if (!kept.has(inode)) owners.unclaim(this, inode);
    }
    this.#open = [];
    openLogs.set(this, 0);
    this.#claimStored();
  }

  #claimStored(): void {
    this.#stored = this.#progress.positions.filter(({ inode }) => inode !== "0");
    for (const position of this.#stored) this.#host.owners.claim(this, inodeOf(position));
  }

  /** Those that its reader has not found may have moved to where another log will find them. */
  #releaseStored(isEnd = false): void {
    const stored = this.#stored;
    this.#stored = [];
    for (const position of stored) if (!this.#isOpen(position.inode)) this.#release(position, isEnd);
  }

  #isOpen(inode: string): boolean {
    return this.#open.some((file) => inodeOf(file) === inode);
  }

  #release(position: Position, isEnd: boolean): void {
    const { owners } = this.#host;
    if (!this.#isOpen(position.inode)) owners.unclaim(this, position.inode);
    owners.release({ position, from: this.#path, isEnd });
    this.#host.onRelease(inodeOf(position));
  }

  #guarded<T>(work: () => T): T | undefined {
    try {
      return work();
    } catch (error) {
      this.#fail(error);
      return undefined;
    }
  }

  #fail(error: unknown): void {
    this.#failure = error;
    this.#wake();
  }

  /** What the disk refuses concerns this log alone. */
  #retryLater(error: unknown, progress: Progress): void {
    const { drivers } = this.#host;
    this.#failure = undefined;
    this.#close(progress);
    this.listen(undefined, false);
    if (!isSystemError(error)) return void this.#host.fail(error);
    if (hasCode(error, "EMFILE", "ENFILE")) openLogs.closeHalf();
    if (!this.#saidUnreadable) drivers.sayUnreadable(this.#path, error.message);
    this.#saidUnreadable = true;
    this.#wakeAfter(drivers.pollInterval);
  }

  #wakeAfter(ms: number): void {
    this.#timer?.cancel();
    this.#timer = after(ms, () => {
      this.#timer = undefined;
      this.#wake();
    });
  }
}
