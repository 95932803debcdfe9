import { Hint } from "../drivers/driver";
import type { DriverSet } from "../drivers/driver-set";
import { inMicrotask } from "../loop/clock";
import { NOTHING, type Port } from "../loop/outlet";
import { inTurn } from "../loop/turn";
import { close } from "../sys/descriptors";
import type { Stat } from "../sys/disk/stat";
import { Backlog } from "./backlog";
import { beforeAnyFile, type Position, type Progress } from "./checkpoint";
import { CopyCheck, settledFolderTime } from "./copy-check";
import { fingerprintOf, matches, readHead, WINDOW } from "./fingerprint";
import { LogFile } from "./log-file";
import { LogPath } from "./log-path";
import { type OpenFile, refreshed } from "./open-file";
import type { Item } from "./read/items";
import type { LineRules } from "./read/lines";
import { isStale } from "./read/stale";
import type { Start } from "./read/start";
import { RotationCheck, type RotationContext } from "./rotation/check";
import { newestSiblingTime } from "./rotation/listing";
import type { Namesake } from "./rotation/scene";

export interface FollowerSettings {
  readonly rules: LineRules;
  readonly rotateWait: number;
  /** The `rotated` option. */
  readonly rotated: readonly string[];
  /** Whether a file belongs to another log. Such a sibling is as if not listed, and such a file at the path as if missing. */
  isForeign?(file: OpenFile): boolean;
  /** Asked of each sibling once it has been inflated. */
  namesakeOf?(file: OpenFile): Namesake;
  /** False if no name in its folder is made of this one's. Many logs in one folder can then share a listing. */
  mayHaveCopy?(path: string): boolean;
  /** Told of each file that it takes, at least once. */
  onOpen?(file: OpenFile): void;
  onLetGo?(end: Position): void;
}

/** How many files are opened ahead of a stalled consumer. Later ones are looked for among the rotated siblings. */
const MOST_OPEN = 128;
/** A file that turns up in another folder may be any log's, so `tailAll` knows one that was read only by how it ended. */
const ENDS_KEPT = 8;
/** If so many new descriptors in a row are stale at once, the next will be too. */
const MOST_REOPENINGS = 8;

/** Keeps the backlog in step with the log's path. Hints only wake it: the offsets decide what is read. */
export class Follower {
  readonly #backlog: Backlog;
  readonly #logPath: LogPath;
  readonly #copyCheck: CopyCheck;
  readonly #onOpen: FollowerSettings["onOpen"];
  readonly #drivers: DriverSet;
  readonly #context: RotationContext;
  readonly #port: Pick<Port<Item>, "wake" | "fail">;
  #isResuming = false;
  #isCheckDue = false;
  /** Whether a descriptor has gone stale. The next `take` then goes on as from a checkpoint. */
  #isReopenDue = false;
  #reopenings = 0;
  /** `isForeign` may have other logs opened in the middle of a check, and this one asked to close for them. */
  #isChecking = false;
  /** The check that waits for its siblings to settle or be inflated. Nothing is read meanwhile. */
  #pending: RotationCheck | undefined;
  /** The files as `end` saw them. They get their ends after the first check that began later, which finds the others. */
  #atEnd: readonly Stat[] | undefined;
  #isLastCheck = false;
  readonly #closing = new AbortController();

  constructor(path: string, drivers: DriverSet, settings: FollowerSettings, port: Pick<Port<Item>, "wake" | "fail">) {
    const { rules, rotateWait, rotated, namesakeOf, isForeign: isClaimed } = settings;
    const isForeign = (file: OpenFile): boolean =>
      isClaimed !== undefined && !this.#backlog.files.some((own) => own.is(file)) && isClaimed(file);
    this.#drivers = drivers;
    this.#port = port;
    this.#onOpen = settings.onOpen;
    this.#copyCheck = new CopyCheck(rotated, settings.mayHaveCopy);
    this.#logPath = new LogPath(path, drivers, (hint) => this.#hear(hint), isForeign);
    this.#backlog = new Backlog(rotateWait, {
      wake: port.wake,
      listen: (file, onWrite) => this.#logPath.listen(file, onWrite),
      onTruncated: (file) => this.#onTruncated(file),
      onLetGo: settings.onLetGo,
    });
    this.#context = {
      backlog: this.#backlog,
      logPath: this.#logPath,
      rules,
      rotated,
      isForeign,
      namesakeOf,
      family: undefined,
    };
  }

  /**
   * - `busy`: it has more to read, or waits for a rotator or for a file to be inflated. It will call `wake`.
   * - `holding`: it holds back a record or a line, which goes out by `wakeAt`.
   * - `ended`: it has no file, and none is at the path.
   */
  get state(): "busy" | "holding" | "idle" | "ended" {
    if (this.#pending || this.#isCheckDue || this.#isReopenDue) return "busy";
    if (this.#backlog.newest) return this.#backlog.state;
    return this.#logPath.absence === "unreadable" ? "idle" : "ended";
  }

  /** Whether `take` would do nothing before the next `wake`. */
  get isDrained(): boolean {
    return !this.#isCheckDue && !this.#isReopenDue && this.#backlog.isDrained;
  }

  get isEnded(): boolean {
    return this.#backlog.stage === "ended";
  }

  /** When it has something to do without a hint, by `monotonicNow()`. Infinity for never. */
  get wakeAt(): number {
    return this.#backlog.wakeAt;
  }

  /** When the last file that it let go was modified. */
  get lastWritten(): number {
    return this.#backlog.finished.at(-1)?.since ?? 0;
  }

  /** Starts in the file that is at the path, or at the start of the first that comes. */
  start(where: (file: OpenFile) => Start): void {
    const { path } = this.#logPath;
    this.#copyCheck.quietFolder = settledFolderTime(path);
    const file = this.#logPath.open(true);
    if (!file) {
      const since = newestSiblingTime(path, this.#context.rotated);
      this.#backlog.restAt({ positions: [beforeAnyFile(path, since)], finished: [] });
      return;
    }
    let first: LogFile;
    try {
      first = new LogFile(file, where(file), this.#context.rules);
    } catch (error) {
      close(file.fd);
      throw error;
    }
    this.#backlog.add(first, true);
    const arrivals = this.#logPath.countArrivals();
    if (this.#logPath.names(file)) this.#logPath.accountUpTo(arrivals, 1);
  }

  /** Goes on from a checkpoint. If that is in one file, which is still at the path, no folder is listed here. */
  resume(progress: Progress): void {
    this.#backlog.restAt(progress);
    this.#isResuming = true;
    this.#check(false, true);
  }

  /** Whether it could be closed now without a loss, and unless `atAnyCost`, without having to inflate a file anew. */
  canResume(atAnyCost: boolean): boolean {
    const canReopen = ({ file }: LogFile): boolean =>
      file !== undefined && (file.isInflated ? atAnyCost : refreshed(file).stat.links > 0);
    return !this.#isChecking && !this.#pending && this.#unlessStale(() => this.#backlog.files.every(canReopen), true);
  }

  /**
   * Looks at the path now, and with `isOwnerDue` asks again whose a foreign file there is. Returns false while that
   * waits for a rotator, or for a file to be inflated.
   */
  check(isOwnerDue: boolean): boolean {
    if (this.#pending || this.#isChecking || this.#isReopenDue) return false;
    return this.#unlessStale(() => this.#checkIfChanged(isOwnerDue), false);
  }

  #checkIfChanged(isOwnerDue: boolean): boolean {
    this.#drivers.drain();
    const newest = this.#backlog.newest;
    const current = newest?.isRetired === false ? newest : undefined;
    if (newest && !newest.hasSeen(newest.size())) {
      newest.touch();
      this.#port.wake();
    }
    // A truncation otherwise shows only at the next read, and its copy would be nobody's until then.
    const mayHaveCopy = current?.isIntact() === false || this.#copyCheck.mayHaveMissedCopy(newest);
    const hasMoved = !this.#logPath.names(current?.file) || (isOwnerDue && this.#logPath.absence === "foreign");
    // Not without a reason: a check may have to wait each time, and a caller that asks again after it would never be done.
    if (this.#isCheckDue || mayHaveCopy || hasMoved) this.#check(mayHaveCopy);
    return !this.#pending && !this.#isCheckDue;
  }

  /** Reads no further than the files reach now. `atPath` is what the path led to when the end was asked for. */
  end(atPath: Stat | undefined): void {
    const open = this.#backlog.files.flatMap(({ file }) => (file ? refreshed(file).stat : []));
    this.#atEnd ??= atPath ? [atPath, ...open] : open;
    this.#backlog.newest?.touch();
    this.#copyCheck.hasLooked = false;
    this.#isCheckDue = true;
    this.#guarded(() => this.check(false));
    this.#port.wake();
  }

  /** Hands out bytes instead of lines, beginning with those of an unfinished line. */
  useBytes(): void {
    this.#backlog.useBytes();
    this.#port.wake();
  }

  take(): readonly Item[] {
    return this.#unlessStale(() => this.#take(), NOTHING);
  }

  #take(): readonly Item[] {
    if (this.#isReopenDue && !this.#pending) return this.#drainAndReopen();
    this.#backlog.commit();
    const mayHaveMissedCopy = this.#copyCheck.mayHaveMissedCopy(this.#backlog.newest);
    if (this.#isCheckDue || mayHaveMissedCopy) this.#check(mayHaveMissedCopy);
    if (this.#pending) return NOTHING;
    const items = this.#backlog.take();
    // Not while the newest file waits for an older one. Each look wakes the consumer, whose pull would look again.
    if (this.#backlog.batchFile === this.#backlog.newest) this.#copyCheck.hasLooked = false;
    this.#reopenings = 0;
    return items;
  }

  /** Hands out what the descriptors still give. A resume then finds the files again, or their copies, or gives a `gap`. */
  #drainAndReopen(): readonly Item[] {
    const backlog = this.#backlog;
    const items = this.#unlessStale(() => {
      backlog.commit();
      const { newest } = backlog;
      if (newest?.file && newest.head.length < WINDOW) newest.extendHead(readHead(newest.file.fd));
      newest?.touch();
      return backlog.take();
    }, undefined);
    this.#port.wake();
    if (items && (items.length > 0 || backlog.batchFile?.isDirty)) return items;
    backlog.rest();
    this.#isReopenDue = false;
    this.#isResuming = true;
    this.#reopenings++;
    this.#check(false);
    return NOTHING;
  }

  /** The file offset at which each of the `count` items of the last batch starts, and then where the last one ends. */
  bounds(count: number): readonly number[] {
    return this.#backlog.batchFile?.bounds(count) ?? [];
  }

  /** Whether the last batch came from this file. */
  isReading(stat: Stat): boolean {
    return this.#backlog.batchFile?.is({ stat }) ?? false;
  }

  /** Whether all that a file holds is the start of one that it has open, be that read yet or not. */
  hasSourceOf({ fd, stat: { size } }: OpenFile): boolean {
    const whole = fingerprintOf(fd, size);
    const isSource = ({ file }: LogFile): boolean => file !== undefined && matches(file.fd, whole);
    return size > 0 && this.#unlessStale(() => this.#backlog.files.some(isSource), false);
  }

  /** Whether this is its newest file, and holds nothing that has not been read. */
  hasSeen(stat: Stat): boolean {
    const newest = this.#backlog.newest;
    return (
      newest?.is({ stat }) === true && newest.hasSeen(stat.size) && this.#unlessStale(() => newest.isIntact(), false)
    );
  }

  /** Where the log has got to, given how many items of the last batch have not been handed out. */
  progress(unread: number): Progress {
    return this.#backlog.progress(unread, this.#context.rotated.length > 0 ? ENDS_KEPT : 0);
  }

  close(): void {
    this.#closing.abort();
    this.#pending?.close();
    this.#backlog.close();
    this.#logPath.close();
  }

  #hear(hint: number): void {
    this.#copyCheck.hasLooked = false;
    this.#port.wake();
    // What a poll finds may be more than a write: on 9p, a new file at the path has the status of the open one.
    if (hint === Hint.WROTE || this.#isCheckDue || this.#backlog.stage !== "following") return;
    this.#isCheckDue = true;
    // Without waiting for the consumer: a file that is open cannot be compressed or deleted from under it.
    inTurn(() =>
      inMicrotask(() => {
        if (this.#isCheckDue && this.#backlog.files.length < MOST_OPEN) this.#guarded(() => this.#check(false));
      }),
    );
  }

  /** Sees whether the path still names the newest file. With `thorough`, looks at the siblings even if it does. */
  #check(thorough: boolean, strict = false): void {
    if (this.#pending || this.#isReopenDue || this.#closing.signal.aborted) return;
    this.#drivers.drain();
    this.#isCheckDue = false;
    this.#isLastCheck = this.#atEnd !== undefined;
    this.#copyCheck.hasLooked = thorough;
    const time = settledFolderTime(this.#backlog.newest?.file?.path ?? this.#logPath.path);
    let check: RotationCheck | undefined;
    this.#isChecking = true;
    try {
      check = new RotationCheck(this.#context, this.#isResuming, strict);
      check.checkDescriptor();
      const hasOlderFiles = this.#isResuming && this.#backlog.resting.length > 1;
      if (check.isUnmoved && !thorough && !hasOlderFiles) {
        check.stay();
        if (this.#isResuming || this.#isLastCheck) this.#afterTaking();
      } else if (check.gather()) this.#conclude(check, time);
      else void this.#concludeLater(check, time);
    } finally {
      this.#isChecking = false;
      if (!this.#pending) check?.close();
    }
  }

  #conclude(check: RotationCheck, folderTime: number | undefined): void {
    if (check.isStale) return void this.#hear(Hint.NAME);
    // A copy may be waiting for its truncation, which will not show in the folder's time.
    const isUnsure = check.isUnmoved && check.sawNews;
    check.conclude();
    this.#afterTaking();
    this.#copyCheck.quietFolder = isUnsure ? undefined : folderTime;
  }

  #afterTaking(): void {
    this.#isResuming = false;
    if (this.#isLastCheck && this.#backlog.stage === "following") {
      this.#backlog.stage = "ending";
      for (const file of this.#backlog.files) file.endAt(this.#atEnd as Stat[]);
    }
    for (const { file } of this.#backlog.files) if (file) this.#onOpen?.(file);
    this.#port.wake();
  }

  async #concludeLater(check: RotationCheck, folderTime: number | undefined): Promise<void> {
    const { signal } = this.#closing;
    this.#pending = check;
    await check.prepare(signal).catch((error) => this.#noteStale(error) || this.#port.fail(error));
    if (signal.aborted) return;
    this.#pending = undefined;
    if (!this.#isReopenDue) this.#guarded(() => this.#conclude(check, folderTime));
    check.close();
    this.#port.wake();
    if (!this.#isCheckDue) return;
    this.#isCheckDue = false;
    this.#hear(Hint.NAME);
  }

  #onTruncated(file: LogFile): void {
    this.#port.wake();
    if (!file.isRetired || !file.file) return void this.#check(true);
    // Nobody keeps copies of a file that has been rotated already.
    this.#backlog.startOver(file);
    const message = "was rotated, and the old file was truncated. Any lines that had not been read are lost.";
    this.#context.rules.say("gap", message);
  }

  #guarded(work: () => void): void {
    try {
      work();
    } catch (error) {
      if (!this.#noteStale(error)) this.#port.fail(error);
    }
  }

  #unlessStale<T>(work: () => T, otherwise: T): T {
    try {
      return work();
    } catch (error) {
      if (this.#noteStale(error)) return otherwise;
      throw error;
    }
  }

  /** Returns whether opening the files anew may be the cure for an error, and if so has that done. */
  #noteStale(error: unknown): boolean {
    if (!isStale(error) || this.#reopenings === MOST_REOPENINGS) return false;
    this.#isReopenDue = true;
    this.#port.wake();
    return true;
  }
}
