import { NOTHING } from "../loop/outlet";
import type { Position } from "./checkpoint";
import type { LogFile } from "./log-file";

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

/** The files of a log that are not done with, oldest first, and the order in which their lines go out. */
export class Backlog {
  readonly files: LogFile[] = [];
  /** How far the last few were read that have been let go, oldest first. */
  readonly past: Position[] = [];
  /** Whether it hands out bytes instead of lines. */
  isRaw = false;
  readonly #rotateWait: number;
  readonly #events: BacklogEvents;
  /** The file that the last batch came from, how many items it had, and whether they were that file's last. */
  #batch: { file: LogFile; length: number; start: number; isFinal: boolean } | undefined;
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(rotateWait: number, events: BacklogEvents) {
    this.#rotateWait = rotateWait;
    this.#events = events;
  }

  /** Starts a file's wait. It has been quiet for `quietMs` already. */
  retire(file: LogFile, quietMs = 0): void {
    const at = performance.now() - Math.max(0, Math.min(quietMs, this.#rotateWait));
    file.retired = { at, until: at + this.#rotateWait };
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
    // Newest first: a writer finishes with the old file before it starts on the new one, so whatever it wrote
    // before the bytes that one size takes in, the next size takes in too.
    const sizes = new Map(this.files.toReversed().map((file) => [file, file.size()]));
    const now = performance.now();
    let wakeAt = Number.POSITIVE_INFINITY;
    let surplus = this.files.findLastIndex((file) => file.readOffset > 0) - MOST_RETIRED;
    for (const file of this.files) {
      const size = sizes.get(file) as number;
      if (file.file && (file.isDirty || size !== file.readOffset)) return this.#readOn(file, size);
      const { retired, hasFragment } = file;
      // The newest file goes last, so that a checkpoint never points behind what has been handed out.
      if (!retired || (file === this.files.at(-1) && file !== only)) break;
      if (now >= retired.until || (!hasFragment && surplus-- > 0)) return this.#finish(file);
      // Later files wait for an unfinished line, to keep the order, but not on a writer that never stops.
      const holdsUntil = hasFragment ? retired.at + this.#rotateWait : 0;
      wakeAt = Math.min(wakeAt, retired.until, holdsUntil > now ? holdsUntil : wakeAt);
      if (holdsUntil > now) break;
    }
    clearTimeout(this.#timer);
    if (Number.isFinite(wakeAt)) this.#timer = setTimeout(this.#events.wake, Math.ceil(wakeAt - now)).unref();
    return NOTHING;
  }

  /** Just past what has been handed out, oldest first, given how many items of the last batch have not been. */
  positions(unread: number): Position[] {
    const batch = this.#batch;
    const reached = this.files.slice(0, this.files.findLastIndex(({ isReached }) => isReached) + 1);
    return reached.map((file) => {
      if (file !== batch?.file || unread === 0) return file.position();
      return file.position(this.isRaw ? batch.start : file.lines.endOf(batch.length - unread));
    });
  }

  /** Closes the files. Their positions can still be asked for. */
  close(): void {
    clearTimeout(this.#timer);
    for (const file of this.files) file.moveTo(undefined);
  }

  #readOn(file: LogFile, limit: number): readonly Item[] {
    const items = this.#read(file, limit);
    if (items.length === 0) this.#events.wake();
    return items;
  }

  #read(file: LogFile, limit: number): readonly Item[] {
    const { cursor, retired, readOffset } = file;
    file.isReached = true;
    if (!file.file || !cursor.read(file.file.fd, limit)) {
      this.#events.onCut(file);
      return NOTHING;
    }
    file.isDirty = cursor.isBehind;
    // A copy, which nobody writes to, has no handle.
    if (retired && file.handle && file.readOffset > readOffset) retired.until = performance.now() + this.#rotateWait;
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
    if (this.past.push(file.position()) > 2 * MOST_RETIRED) this.past.shift();
    file.moveTo(undefined);
    this.files.splice(index, 1);
    // All before the next file has been read now, unless an older one is still waiting, which says so itself.
    const next = this.files[index];
    if (next) next.isReached = true;
  }
}
