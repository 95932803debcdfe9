import type { DriverSet } from "../drivers/driver-set";
import { NOTHING } from "../loop/outlet";
import type { Stat } from "../sys/disk/stat";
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
import { matches } from "../tail/fingerprint";
import type { OpenFile } from "../tail/open-file";
import type { Item } from "../tail/read/items";
import { compressionOf } from "../tail/rotation/names";
import { Claims } from "./claims";
import { openLogs } from "./open-logs";
import { isPlaceIn, type Owners } from "./owners";
import { statOf, withFile } from "./peek";
import type { Reader, ReaderEvents, ResumingReader } from "./reader";
import { Standby, type Standing } from "./standby";

export interface LogHost {
  readonly drivers: DriverSet;
  readonly owners: Owners;
  /** If not, it is woken when that may have changed. */
  mayOpen(log: Log): boolean;
  readerFor(log: Log, events: ReaderEvents): ResumingReader;
  singleReadFor(log: Log, events: ReaderEvents): Reader | undefined;
  /** It may have something to hand out. */
  onWake(log: Log): void;
  fail(error: unknown): void;
}

/** What a reader is taken to have open while it waits to know which files are its own. */
const FILES_OF_A_CHECK = 2;
/** A closed log that is written again within this time is worth closing another for. */
const BUSY_MS = 1000;

/** A log's place. It has a reader while its files are open, and a `Standby` otherwise. It begins closed. */
export class Log {
  /** Whether it is one rotated file, and not whatever comes to its path. */
  readonly isRotated: boolean;
  /** Files of its that were last modified before this had been read, or left out, when it was made. */
  readonly firstSince: number;
  #path: string;
  readonly #host: LogHost;
  readonly #claims: Claims;
  /** It listens for an open rotated file too, whose reader has no handle. */
  readonly #standby: Standby;
  #reader: Reader | undefined;
  /** Where it stood when it was last closed. */
  #progress: Progress;
  #checkpoint: Checkpoint | undefined;
  /** Whether its last batch is still being handed out. Only its reader knows the places within that. */
  #hasBatch = false;
  #awaitsOpening = false;
  #lastSingleRead = Number.NEGATIVE_INFINITY;
  /** What its reader failed with, until its turn. */
  #failure: unknown;
  #saidUnreadable = false;
  /** After `end()`: what its path led to then, and whether all up to there has been handed out. */
  #ending: { readonly atPath: Stat | undefined; isOver: boolean } | undefined;
  readonly #wake = (): void => this.#host.onWake(this);

  constructor(path: string, progress: Progress, isRotated: boolean, host: LogHost) {
    this.isRotated = isRotated;
    this.firstSince = Math.min(...progress.positions.map(({ since }) => since));
    this.#path = path;
    this.#progress = progress;
    this.#host = host;
    this.#standby = new Standby(host.drivers, this.#wake);
    this.#claims = new Claims(this, host.owners);
    this.#claims.keepOnly(progress.positions);
  }

  get path(): string {
    return this.#path;
  }

  /** As of its last `take`. */
  get state(): Reader["state"] {
    if (this.isAtEnd && this.#reader?.state !== "ended") return "idle";
    if (this.#reader) return this.#reader.state;
    if (this.#saidUnreadable) return "idle";
    return this.#awaitsOpening || this.#standby.isDue ? "busy" : this.#standby.isWaitingForTimer ? "holding" : "idle";
  }

  /** Whether `take` would do nothing before it has been woken. */
  get isDrained(): boolean {
    return this.#reader?.isDrained === true && !this.#ending;
  }

  get isAtEnd(): boolean {
    return this.#ending?.isOver === true;
  }

  /** Has it read no further than its files reach now. */
  stopAtEnd(): void {
    const atPath = statOf(this.#path);
    const standby = this.#standby;
    const isWhole = this.isRotated ? this.isDone : standby.isAt(this.#progress.positions.at(-1) as Position);
    this.#ending ??= { atPath, isOver: !this.#reader && !standby.isDue && standby.isUnchanged() && isWhole };
    this.#reader?.end?.(atPath);
    this.#wake();
  }

  get isOpen(): boolean {
    return this.#claims.openCount > 0;
  }

  /** For a rotated file: whether all that it is known to hold has been handed out. */
  get isDone(): boolean {
    if (this.#reader) return this.#reader.isDone === true && !this.#hasBatch;
    // A compressed file may be passed over while it is still being made.
    return this.#standby.wasRead && (!this.#standby.wasWritten || compressionOf(this.#path) !== undefined);
  }

  /** When the last of its files was modified, as far as it knows. */
  get lastWritten(): number {
    const { positions, finished } = this.progress(0);
    return Math.max(this.#reader?.lastWritten ?? 0, ...[...positions, ...finished].map(({ since }) => since));
  }

  /** Whether its path names the file that its place is in. */
  isAtPath(): boolean {
    return String(statOf(this.#path)?.ino) === this.progress(0).positions.at(-1)?.inode;
  }

  /** Whether a file with an inode number that it has claimed is that file. */
  holds(file: OpenFile): boolean {
    // The log's own file is still its own after a truncation. A rotated one may have been overwritten with a new copy.
    if (!this.isRotated && this.#claims.hasOpen(file)) return true;
    const isAtPath = !this.isRotated && file.path === this.#path;
    return this.progress(0).positions.some((one) => (isAtPath ? isFileOf(file, one) : isPlaceIn(file, one)));
  }

  /** Whether a file is a copy of one that it has open. */
  hasSourceOf(file: OpenFile): boolean {
    return this.#reader?.hasSourceOf?.(file) === true;
  }

  /** Whether its place is in a file and no longer at its path, as after a truncation that it has yet to see. */
  wasCopiedTo(file: OpenFile): boolean {
    const position = this.progress(0).positions.at(-1) as Position;
    const holds = ({ fd }: OpenFile): boolean => matches(fd, position);
    return position.headBytes > 0 && holds(file) && !withFile(this.#path, holds);
  }

  /** For a closed log: listens to the file at its path. */
  listen(stat: Stat | undefined, standing: Standing): void {
    this.#standby.listen(this.#path, stat, standing);
  }

  /** A rotated file has been renamed. */
  moveTo(path: string, stat: Stat): void {
    const isAtEnd = compressionOf(path) !== undefined || stat.size === this.progress(0).positions[0]?.offset;
    const standing = this.isDone && isAtEnd ? "read" : "unread";
    this.#path = path;
    this.listen(stat, standing);
    this.#reader?.check(false);
    this.#wake();
  }

  /** Looks at the disk without waiting for a hint. False while it cannot yet say which files are its own. */
  check(isOwnerDue = false): boolean {
    if (!this.#reader && this.#standby.isUnchanged()) return true;
    this.open();
    try {
      return this.#reader?.check(isOwnerDue) ?? !this.#awaitsOpening;
    } catch (error) {
      this.#fail(error);
      return true;
    }
  }

  open(): void {
    if (this.#reader) return;
    this.#awaitsOpening = !this.#host.mayOpen(this) || !openLogs.makeRoom(this.#wake);
    if (this.#awaitsOpening) return;
    this.#host.drivers.drain();
    this.#standby.cancelTimer();
    const [progress, wasDone] = [this.#progressToResume(), this.isDone];
    const reader = this.#host.readerFor(this, this.#readerEvents());
    try {
      this.#reader = reader;
      reader.resume(progress, wasDone);
      if (this.#ending) reader.end?.(this.#ending.atPath);
      this.#saidUnreadable = false;
      if (!this.isRotated) this.listen(undefined, "behind");
      if (!this.isRotated && !this.isOpen && reader.state === "busy") openLogs.set(this, FILES_OF_A_CHECK);
    } catch (error) {
      this.#retryLater(error, this.#progress);
    }
    this.#wake();
  }

  take(): readonly Item[] {
    if (this.#failure) this.#retryLater(this.#failure, this.progress(0));
    const ending = this.#ending;
    if (ending?.isOver) return NOTHING;
    let items: readonly Item[] = NOTHING;
    try {
      if (ending) this.open();
      else if (!this.#reader && (this.#awaitsOpening || this.#standby.isDue)) this.#openForTurn();
      items = this.#reader?.take() ?? NOTHING;
    } catch (error) {
      this.#fail(error);
    }
    const reader = this.#reader;
    if (ending && items.length === 0) ending.isOver = reader ? reader.isEnded === true : !this.#awaitsOpening;
    if (!reader) return NOTHING;
    this.#checkpoint = undefined;
    this.#hasBatch = items.length > 0;
    if (this.#claims.hasStored && (this.#hasBatch || reader.state !== "busy")) this.#claims.releaseStored(false);
    if (this.#hasBatch) openLogs.set(this, this.#claims.openCount);
    else this.commit();
    return items;
  }

  /** All of its last batch has been handed out. */
  commit(): void {
    this.#hasBatch = false;
    if (this.#reader?.isSpent) this.suspend();
  }

  bounds(count: number): readonly number[] {
    return (this.#reader as Reader).bounds(count);
  }

  /** Whether its last batch, of `count` items, went beyond where a file ended. */
  hasPassed(end: Stat, count: number): boolean {
    return Boolean(this.#reader?.isReading(end)) && (this.bounds(count).at(-1) as number) > end.size;
  }

  useBytes(): void {
    if (this.#reader) return void this.#reader.useBytes();
    // It may have been closed on a record or an unfinished line, which as bytes are due now.
    if (this.isRotated ? this.isDone : this.#standby.isAt(this.#progress.positions.at(-1) as Position)) return;
    this.#standby.cancelTimer();
    this.#standby.fallBehind();
    this.#wake();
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
    const stat = statOf(this.#path);
    const { wakeAt } = reader;
    const hasSeen = stat !== undefined && reader.hasSeen(stat);
    const isRead = !Number.isFinite(wakeAt) && (!this.isRotated || reader.isDone === true);
    this.listen(stat, !hasSeen ? "behind" : isRead ? "read" : "unread");
    // The reader's handle goes only now, and with its last hints heard. A rewrite of the same size would show nowhere else.
    this.#host.drivers.drain();
    const hasNews = reader.state === "busy" || reader.state === "ended" || (!hasSeen && !Number.isFinite(wakeAt));
    this.#close(reader.progress(0));
    if (hasNews) {
      this.#standby.fallBehind();
      this.#wake();
    } else if (Number.isFinite(wakeAt)) this.#standby.wakeAfter(wakeAt - monotonicNow());
  }

  /** Gives up its files, and leaves their places to whoever finds them. */
  end(): void {
    const { isDone } = this;
    this.#close(this.progress(0));
    this.#standby.close();
    this.#claims.releaseStored(isDone);
  }

  /** For good. Its place can still be asked for. */
  close(): void {
    this.#reader?.close();
    this.#standby.close();
    openLogs.set(this, 0);
  }

  #openForTurn(): void {
    const now = monotonicNow();
    const isQuiet = !this.isRotated && now - this.#lastSingleRead > BUSY_MS && this.#standby.mayOnlyHaveGrown;
    if (isQuiet && openLogs.isFull) this.#reader = this.#host.singleReadFor(this, this.#readerEvents());
    if (!this.#reader) return void this.open();
    this.#lastSingleRead = now;
    this.#awaitsOpening = false;
    this.#standby.cancelTimer();
  }

  /** Lets go of a file that is known to have been deleted with nothing unread in it, since that is no `gap`. */
  #progressToResume(): Progress {
    const since = this.isRotated ? undefined : this.#standby.deletedAfterReading(this.#path)?.mtime;
    if (since === undefined) return this.#progress;
    const { positions, finished } = this.#progress;
    const end = { ...(positions[0] as Position), since };
    this.#claims.letGo(end);
    return { positions: [beforeAnyFile(this.#path, since)], finished: [...finished, end] };
  }

  #readerEvents(): ReaderEvents {
    const claims = this.#claims;
    return {
      wake: this.#wake,
      fail: (error) => this.#fail(error),
      quietSince: this.#standby.quietSince,
      onOpen: (file) => {
        claims.add(file);
        openLogs.set(this, claims.openCount);
      },
      onLetGo: (end) => {
        claims.letGo(end);
        openLogs.set(this, claims.openCount);
      },
    };
  }

  #close(progress: Progress): void {
    this.#reader?.close();
    this.#reader = this.#checkpoint = undefined;
    this.#progress = progress;
    this.#claims.keepOnly(progress.positions);
    openLogs.set(this, 0);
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
    this.listen(undefined, "behind");
    if (!isSystemError(error)) return void this.#host.fail(error);
    if (hasCode(error, "EMFILE", "ENFILE")) openLogs.closeHalf();
    if (!this.#saidUnreadable) drivers.sayUnreadable(this.#path, error.message);
    this.#saidUnreadable = true;
    this.#standby.wakeAfter(drivers.pollInterval);
  }
}
