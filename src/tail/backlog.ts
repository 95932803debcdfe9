import type { Handle } from "../drivers/driver";
import { after, type Timeout } from "../loop/clock";
import { NOTHING } from "../loop/outlet";
import { monotonicNow, wallNow } from "../sys/time";
import { isFileOf, type Position, type Progress } from "./checkpoint";
import type { LogFile } from "./log-file";
import { type OpenFile, refreshed } from "./open-file";
import type { Item } from "./read/items";

export interface BacklogEvents {
  /** There is more to do at once. */
  wake(): void;
  /** Has `onWrite` called when a file is written. */
  listen(file: OpenFile, onWrite: () => void): Handle;
  /** A file no longer holds what was read of it. */
  onTruncated(file: LogFile): void;
  /** It is done with a file. `since` is its last modification. */
  onLetGo: ((end: Position) => void) | undefined;
}

/** How many drained files wait for their writers while a later one is being written. Fast rotation would pile them up. */
const MOST_RETIRED = 32;
const MOST_FINISHED = 64;
const NEVER = Number.POSITIVE_INFINITY;

/** The files of a log that are not done with, oldest first, and the order in which their lines go out. */
export class Backlog {
  readonly #files: LogFile[] = [];
  /** Those before which all has been read, so that a checkpoint may point into them. */
  readonly #reached = new Set<LogFile>();
  #finished: readonly Position[] = [];
  #resting: readonly Position[] = [];
  #isRaw = false;
  readonly #rotateWait: number;
  readonly #events: BacklogEvents;
  /** The file that the last batch came from, how many items it had, and whether they were that file's last. */
  #batch: { file: LogFile; length: number; isFinal: boolean } | undefined;
  #timer: Timeout | undefined;
  /** `ending` once the files have their ends. Those that are added later are left for the next run. */
  stage: "following" | "ending" | "ended" = "following";

  constructor(rotateWait: number, events: BacklogEvents) {
    this.#rotateWait = rotateWait;
    this.#events = events;
  }

  get files(): readonly LogFile[] {
    return this.#files;
  }

  get newest(): LogFile | undefined {
    return this.#files.at(-1);
  }

  /** The ends of the last few files that have been let go, each with its last modification as `since`. */
  get finished(): readonly Position[] {
    return this.#finished;
  }

  /** Where the log has got to while none of `files` has been reached. */
  get resting(): readonly Position[] {
    return this.#resting;
  }

  get isAllReached(): boolean {
    return this.#reached.size === this.#files.length;
  }

  /** The file that the last batch came from. */
  get batchFile(): LogFile | undefined {
    return this.#batch?.file;
  }

  /** As of the last `take` that returned nothing. */
  get state(): "busy" | "holding" | "idle" {
    for (const file of this.#files) {
      if (file.file && file.isDirty) return "busy";
      if (file.dueAt !== NEVER || (file.isRetired && file.isUnfinished(this.#isRaw))) return "holding";
    }
    return "idle";
  }

  /** Whether it has one file, which is at the path, and has nothing more to read or to wait for. */
  get isDrained(): boolean {
    const only = this.#files[0];
    if (this.stage !== "following") return false;
    return this.#files.length === 1 && only?.isRetired === false && only.dueAt === NEVER && !only.isDirty;
  }

  /** When a file is next due to hand out what it holds, or to be let go. */
  get wakeAt(): number {
    return Math.min(...this.#files.map((file) => Math.min(file.dueAt, file.retiredUntil)));
  }

  /** Sets where the log has got to, before any file is added. */
  restAt({ positions, finished }: Progress): void {
    this.#resting = positions;
    this.#finished = finished;
  }

  /** Adds the file that is at the path. */
  add(file: LogFile, isReached: boolean): void {
    this.#insert(file, isReached, (file.file as OpenFile).path);
  }

  /** Adds a file that has left the path. `left` says where it is and since when, if anybody may still write to it. */
  addRotated(file: LogFile, isReached: boolean, left: { path: string; ctime: number } | undefined): void {
    this.#insert(file, isReached, left?.path);
    file.retire(this.#rotateWait, left ? wallNow() - left.ctime : NEVER);
  }

  retireNewest(): void {
    if (this.newest?.isRetired === false) this.newest.retire(this.#rotateWait);
  }

  /** If it has the file that is at the path, makes that the newest again. */
  reinstate(current: OpenFile): boolean {
    const index = this.#files.findIndex((file) => file.is(current));
    if (index < 0) return false;
    this.#files.push(...this.#files.splice(index, 1));
    this.newest?.reinstate();
    return true;
  }

  /** Reads a rotated file again from its start. */
  startOver(file: LogFile): void {
    const again = file.startOver();
    this.#files.splice(this.#files.indexOf(file) + 1, 0, again);
    again.retire(this.#rotateWait);
  }

  /** Hands out bytes instead of lines from here on. */
  useBytes(): void {
    this.#isRaw = true;
    for (const file of this.#files) file.touch();
  }

  /** Ends the last batch, all of which has been handed out. */
  commit(): void {
    if (this.#batch?.isFinal) this.#letGo(this.#batch.file);
    this.#batch = undefined;
  }

  take(): readonly Item[] {
    const files = this.#files;
    const only = files[0];
    if (this.stage !== "following") return this.#takeToEnd();
    if (!only) return NOTHING;
    if (files.length > 1 || only.isRetired) return this.#takeInOrder();
    const items = only.isDirty ? this.#read(only, NEVER) : NOTHING;
    if (items.length === 0 && (this.#timer || only.dueAt !== NEVER)) this.#setTimer(only.dueAt);
    return items;
  }

  /**
   * Just past what has been handed out, given how many items of the last batch have not been. It has the ends of the
   * finished files that could pass for unread, and in any case of the last `endsKept`.
   */
  progress(unread: number, endsKept: number): Progress {
    const batch = this.#batch;
    const reached = this.#files
      .slice(0, this.#files.findLastIndex((file) => this.#reached.has(file)) + 1)
      .map((file) => file.position(file === batch?.file && unread > 0 ? batch.length - unread : undefined));
    const positions = reached.length > 0 ? reached : this.#resting;
    const since = Math.min(...positions.map((position) => position.since));
    // A file that has been let go stands in `resting` as well, and there it is to be found again.
    const isResting = (end: Position): boolean =>
      positions.some(({ inode, born, tail }) => end.inode === inode && end.born === born && end.tail === tail);
    // The last one may yet be compressed into a file with a new time, which a blank position would take for its own.
    const looksRecent = (end: Position): boolean =>
      end.since >= since || (end === this.#finished.at(-1) && positions.some(({ headBytes }) => headBytes === 0));
    const firstKept = this.#finished.length - endsKept;
    const finished = this.#finished.filter((end, index) => (index >= firstKept || looksRecent(end)) && !isResting(end));
    return { positions, finished };
  }

  /** Closes the files. Their positions can still be asked for. */
  close(): void {
    this.#timer?.cancel();
    for (const file of this.#files) file.close();
  }

  /** Closes the files, and rests where it has got to. The last batch must have been handed out. */
  rest(): void {
    this.#resting = this.progress(0, 0).positions;
    this.close();
    this.#files.length = 0;
    this.#reached.clear();
    this.#batch = undefined;
  }

  #insert(file: LogFile, isReached: boolean, listenAt: string | undefined): void {
    this.#files.push(file);
    if (isReached) this.#reached.add(file);
    if (listenAt) file.hearThrough(this.#events.listen({ ...(file.file as OpenFile), path: listenAt }, file.touch));
  }

  /** Waits only for a hole. A file that is not due to be let go stays in the checkpoint, with its unfinished line. */
  #takeToEnd(): readonly Item[] {
    const now = monotonicNow();
    for (const file of this.#files) {
      if (!file.hasEnd) break;
      if (file.hasUnread(NEVER)) return this.#orWake(this.#read(file, file.size()));
      this.#setTimer(file.isBeforeEnd ? file.dueAt : NEVER);
      if (file.isBeforeEnd) return NOTHING;
      if (now < file.retiredUntil || file.isCutShort || (file === this.newest && this.#files.length > 1)) continue;
      if (this.#isRaw && file.releasePadding()) return this.#orWake(NOTHING);
      return this.#orWake(this.#handOut(file, file.finish(this.#isRaw), true));
    }
    this.stage = "ended";
    return NOTHING;
  }

  #takeInOrder(): readonly Item[] {
    const files = this.#files;
    // Before the sizes, which prove a file quiet only up to the moment that they are read.
    const now = monotonicNow();
    // Newest first: a writer finishes with the old file before it starts on the new one, so whatever it wrote
    // before the bytes that one size takes in, the next size takes in too.
    const sizes = new Map(files.toReversed().map((file) => [file, file.size()]));
    let wakeAt = NEVER;
    let surplus = files.findLastIndex((file) => file.readOffset > 0) - MOST_RETIRED;
    for (const file of files) {
      const size = sizes.get(file) as number;
      if (file.hasUnread(size)) return this.#orWake(this.#read(file, size));
      if (file.file) wakeAt = Math.min(wakeAt, file.dueAt);
      // The newest file goes last, so that a checkpoint never points behind what has been handed out.
      if (!file.isRetired || (file === this.newest && files.length > 1)) break;
      if (now >= file.retiredUntil || (!file.hasFragment && surplus-- > 0)) {
        if (this.#isRaw && file.releasePadding()) return this.#orWake(this.#read(file, size));
        return this.#orWake(this.#handOut(file, file.finish(this.#isRaw), true));
      }
      // Later files wait for an unfinished line, to keep the order.
      const holdsUntil = file.holdsUntil(this.#isRaw);
      wakeAt = Math.min(wakeAt, file.retiredUntil, holdsUntil > now ? holdsUntil : NEVER);
      if (holdsUntil > now) break;
    }
    this.#setTimer(wakeAt);
    return NOTHING;
  }

  #read(file: LogFile, limit: number): readonly Item[] {
    this.#reached.add(file);
    const items = file.read(limit, this.#isRaw);
    if (!items) this.#events.onTruncated(file);
    else if (items.length === 0 && file.isDirty) this.#events.wake();
    return items ? this.#handOut(file, items, false) : NOTHING;
  }

  #handOut(file: LogFile, items: readonly Item[], isFinal: boolean): readonly Item[] {
    this.#batch = { file, length: items.length, isFinal };
    return items;
  }

  /** Another file may have something where this one had not. */
  #orWake(items: readonly Item[]): readonly Item[] {
    if (items.length === 0) this.#events.wake();
    return items;
  }

  #setTimer(time: number): void {
    this.#timer?.cancel();
    this.#timer = time === NEVER ? undefined : after(Math.max(0, time - monotonicNow()), this.#events.wake);
  }

  #letGo(file: LogFile): void {
    const index = this.#files.indexOf(file);
    const end = file.position();
    const since = file.file ? refreshed(file.file).stat.mtime : end.since;
    this.#finished = [...this.#finished.slice(1 - MOST_FINISHED), { ...end, since }];
    this.#resting = [end];
    file.close();
    this.#files.splice(index, 1);
    this.#reached.delete(file);
    // All before the next file has been read now, unless an older one is still waiting, which says so itself.
    const next = this.#files[index];
    if (next) this.#reached.add(next);
    // After a truncation, the same file goes on as the next.
    if (!this.#files.some((other) => other.file && isFileOf(other.file, end)))
      this.#events.onLetGo?.({ ...end, since });
  }
}
