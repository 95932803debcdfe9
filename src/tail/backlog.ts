import { after, type Timeout } from "../loop/clock";
import { NOTHING } from "../loop/outlet";
import { monotonicNow } from "../sys/time";
import type { Position, Progress } from "./checkpoint";
import { readHead, WINDOW } from "./fingerprint";
import type { LogFile } from "./log-file";
import { refreshed } from "./open-file";

/** A line, or for `chunks()` some bytes. */
export type Item = string | Uint8Array;

export interface BacklogEvents {
  /** There is more to do at once. */
  wake(): void;
  /** A file no longer holds what was read of it. */
  onCut(file: LogFile): void;
}

/** How many drained files wait for their writers while a later one is being written. Fast rotation would pile them up. */
const MOST_RETIRED = 32;
const MOST_FINISHED = 64;

/** The files of a log that are not done with, oldest first, and the order in which their lines go out. */
export class Backlog {
  readonly files: LogFile[] = [];
  /** The ends of the last few that have been let go, each with its last modification as `since`. */
  finished: Position[] = [];
  /** Where the log has got to while none of `files` has been reached. */
  resting: readonly Position[] = [];
  /** Whether it hands out bytes instead of lines. */
  isRaw = false;
  readonly #rotateWait: number;
  readonly #events: BacklogEvents;
  /** The file that the last batch came from, how many items it had, and whether they were that file's last. */
  #batch: { file: LogFile; length: number; start: number; isFinal: boolean } | undefined;
  #timer: Timeout | undefined;

  constructor(rotateWait: number, events: BacklogEvents) {
    this.#rotateWait = rotateWait;
    this.#events = events;
  }

  /** Starts a file's wait. It has been quiet for `quietMs` already. */
  retire(file: LogFile, quietMs = 0): void {
    const left = this.#rotateWait - Math.max(0, Math.min(quietMs, this.#rotateWait));
    file.retired = { until: monotonicNow() + left, size: file.size() };
  }

  /** Makes a file the newest again, since it is back at the path. */
  reinstate(file: LogFile): void {
    this.files.push(...this.files.splice(this.files.indexOf(file), 1));
    file.retired = undefined;
  }

  /** Ends the last batch, all of which has been handed out. */
  commit(): void {
    if (this.#batch?.isFinal) this.#letGo(this.#batch.file);
    this.#batch = undefined;
  }

  take(): readonly Item[] {
    const [only] = this.files;
    if (!only || (this.files.length === 1 && !only.retired)) {
      return only?.isDirty ? this.#read(only, Number.POSITIVE_INFINITY) : NOTHING;
    }
    // Before the sizes, which prove a file quiet only up to the moment that they are read.
    const now = monotonicNow();
    // Newest first: a writer finishes with the old file before it starts on the new one, so whatever it wrote
    // before the bytes that one size takes in, the next size takes in too.
    const sizes = new Map(this.files.toReversed().map((file) => [file, file.size()]));
    let wakeAt = Number.POSITIVE_INFINITY;
    let surplus = this.files.findLastIndex((file) => file.readOffset > 0) - MOST_RETIRED;
    for (const file of this.files) {
      const size = sizes.get(file) as number;
      if (file.file && (file.isDirty || !file.cursor.hasSeen(size))) return this.#readOn(file, size);
      const { retired, hasFragment } = file;
      // The newest file goes last, so that a checkpoint never points behind what has been handed out.
      if (!retired || (file === this.files.at(-1) && file !== only)) break;
      if (now >= retired.until || (!hasFragment && surplus-- > 0)) return this.#finish(file);
      // Later files wait for an unfinished line, to keep the order, but not on a writer that never stops.
      if (hasFragment) retired.holdsUntil ??= retired.until;
      const holdsUntil = (hasFragment && retired.holdsUntil) || 0;
      wakeAt = Math.min(wakeAt, retired.until, holdsUntil > now ? holdsUntil : wakeAt);
      if (holdsUntil > now) break;
    }
    this.#timer?.cancel();
    if (Number.isFinite(wakeAt)) this.#timer = after(wakeAt - now, this.#events.wake);
    return NOTHING;
  }

  /** Just past what has been handed out, given how many items of the last batch have not been. */
  progress(unread: number): Progress {
    const reached = this.#positions(unread);
    const positions = reached.length > 0 ? reached : this.resting;
    const since = Math.min(...positions.map((position) => position.since));
    // A file that has been let go stands in `resting` as well, and there it is to be found again.
    const isResting = (end: Position): boolean =>
      positions.some(({ inode, born, tail }) => end.inode === inode && end.born === born && end.tail === tail);
    return { positions, finished: this.finished.filter((end) => end.since >= since && !isResting(end)) };
  }

  /** Closes the files. Their positions can still be asked for. */
  close(): void {
    this.#timer?.cancel();
    for (const file of this.files) file.moveTo(undefined);
  }

  #positions(unread: number): Position[] {
    const batch = this.#batch;
    const reached = this.files.slice(0, this.files.findLastIndex(({ isReached }) => isReached) + 1);
    return reached.map((file) => {
      if (file !== batch?.file || unread === 0) return file.position();
      return file.position(this.isRaw ? batch.start : file.lines.endOf(batch.length - unread));
    });
  }

  #readOn(file: LogFile, limit: number): readonly Item[] {
    const items = this.#read(file, limit);
    if (items.length === 0) this.#events.wake();
    return items;
  }

  #read(file: LogFile, limit: number): readonly Item[] {
    const { cursor, retired } = file;
    file.isReached = true;
    // The newest file's head grows only once the follower has looked for copies of it.
    if (retired && file.file && cursor.head.length < WINDOW) cursor.extendHead(readHead(file.file.fd));
    if (!file.file || !cursor.read(file.file.fd, limit, this.isRaw ? "raw" : file.lines.unit)) {
      this.#events.onCut(file);
      return NOTHING;
    }
    file.isDirty = cursor.isBehind;
    if (retired && limit > retired.size) {
      retired.size = limit;
      retired.until = monotonicNow() + this.#rotateWait;
    }
    const items = this.#consume(file, false);
    if (items.length === 0 && file.isDirty) this.#events.wake();
    return items;
  }

  #finish(file: LogFile): readonly Item[] {
    const items = this.#consume(file, true);
    if (items.length === 0) this.#events.wake();
    return items;
  }

  #consume(file: LogFile, isFinal: boolean): readonly Item[] {
    const { cursor } = file;
    if (this.isRaw) cursor.start = Math.min(cursor.end, Math.max(cursor.start, file.rawOffset - cursor.offsetOf(0)));
    const { start, end } = cursor;
    let items: readonly Item[] = NOTHING;
    if (!this.isRaw) items = file.lines.split(isFinal);
    else if (start < end) {
      items = [new Uint8Array(cursor.bytes.subarray(start, end))];
      cursor.start = end;
      file.lines.skip = null;
    }
    this.#batch = { file, length: items.length, start, isFinal };
    return items;
  }

  #letGo(file: LogFile): void {
    const index = this.files.indexOf(file);
    const end = file.position();
    const since = file.file ? refreshed(file.file).stat.mtime : end.since;
    this.finished = [...this.finished.slice(1 - MOST_FINISHED), { ...end, since }];
    this.resting = [end];
    file.moveTo(undefined);
    this.files.splice(index, 1);
    // All before the next file has been read now, unless an older one is still waiting, which says so itself.
    const next = this.files[index];
    if (next) next.isReached = true;
  }
}
