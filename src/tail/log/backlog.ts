import { after, type Timeout } from "../../loop/clock";
import { NOTHING } from "../../loop/feed";
import { monotonicNow } from "../../sys/time";
import { beforeAnyFile, type Position, type Progress } from "../checkpoint";
import type { Item } from "../read/items";
import { LogFile, type Owner } from "./log-file";

/** After `end()`, the logs are `settling` until each knows its files, and `ending` once those have their ends. */
export type Stage = "following" | "settling" | "ending";

export interface BacklogOwner extends Owner {
  readonly path: string;
  readonly host: { readonly rotateWait: number; readonly isRaw: boolean; readonly stage: Stage };
  /** There is more to do at once. */
  wake(): void;
  onTruncated(file: LogFile): void;
  letsGo(): boolean;
  /** Whether its rotated files may turn up in other folders. */
  keepsEnds(): boolean;
  onFilesChanged(isRelease?: boolean): void;
}

/** How many drained files wait for their writers while a later one is being written. Fast rotation would pile them up. */
const MOST_RETIRED = 32;
const MOST_FINISHED = 64;
/** A file that turns up in another folder may be any log's, so one that was read is known only by how it ended. */
const ENDS_KEPT = 8;
const NEVER = Number.POSITIVE_INFINITY;

/** The files of a log that are not done with, oldest first, and the order in which their lines go out. */
export class Backlog {
  /** After `end()`: whether all up to the files' ends has been handed out. */
  isEnded = false;
  readonly #owner: BacklogOwner;
  readonly #files: LogFile[] = [];
  #finished: readonly Position[] = NOTHING;
  #resting: Position | undefined;
  /** The file that the last batch came from. */
  #batchFile: LogFile | undefined;
  #timer: Timeout | undefined;

  constructor(owner: BacklogOwner) {
    this.#owner = owner;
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
  get resting(): Position | undefined {
    return this.#resting;
  }

  get batchFile(): LogFile | undefined {
    return this.#batchFile;
  }

  /** As of the last `take` that returned nothing. */
  get state(): "busy" | "holding" | "idle" {
    for (const file of this.#files) {
      if (file.isLost || (file.file && file.isDirty)) return "busy";
      if (file.dueAt !== NEVER || (file.isRetired && file.isUnfinished(this.#owner.host.isRaw))) return "holding";
    }
    return "idle";
  }

  /** Whether it has one file, which is at the path, and has nothing more to read or to wait for. */
  get isDrained(): boolean {
    const only = this.#files[0];
    return this.#files.length === 1 && only?.isRetired === false && only.dueAt === NEVER && !only.isDirty;
  }

  /** Sets where the log has got to, before any file is added. */
  restore({ positions, finished }: Progress): void {
    this.#finished = finished;
    for (const position of positions) {
      if (position.inode === "0") this.#resting = position;
      else this.#files.push(Object.assign(new LogFile(this.#owner, position), { isReached: true }));
    }
    this.#owner.onFilesChanged();
  }

  /** Adds a file as the newest, or makes one that it has the newest again. */
  add(file: LogFile, isReached: boolean): void {
    const index = this.#files.indexOf(file);
    if (index >= 0) this.#files.splice(index, 1);
    this.#files.push(file);
    file.owner = this.#owner;
    file.isReached ||= isReached;
    this.#owner.onFilesChanged();
  }

  /** Its only file has become another log's. */
  handOver(file: LogFile): void {
    this.#files.splice(this.#files.indexOf(file), 1);
    this.#resting = beforeAnyFile(this.#owner.path, file.position().since);
    this.#owner.onFilesChanged(true);
    this.#owner.wake();
  }

  /** Lets go of its only file, which has been read and deleted. The next is not expected to follow from it. */
  forget(file: LogFile): void {
    this.#letGo(file);
    this.#resting = beforeAnyFile(this.#owner.path, file.modified);
  }

  /** Keeps only where it has stopped. Unless `areRead`, it claims no time up to which the files were read. */
  letGoOfAll(areRead: boolean): void {
    for (const file of [...this.#files]) this.#letGo(file, areRead ? file.modified : 0);
  }

  /** Reads a rotated file again from its start. */
  startOver(file: LogFile): void {
    const again = file.startOver();
    this.#files.splice(this.#files.indexOf(file) + 1, 0, again);
    again.retire(this.#owner.host.rotateWait);
  }

  /** Ends the last batch, all of which has been handed out. */
  commit(): void {
    const file = this.#batchFile;
    if (!file) return;
    const isFinal = file.batch?.isFinal;
    this.#batchFile = file.batch = undefined;
    if (isFinal && this.#owner.letsGo()) this.#letGo(file);
  }

  take(): readonly Item[] {
    const files = this.#files;
    const only = files[0];
    if (this.#owner.host.stage !== "following") return this.#takeToEnd();
    if (!only) return NOTHING;
    if (files.length > 1 || only.isRetired) return this.#takeInOrder();
    const items = only.isDirty ? this.#read(only, NEVER) : NOTHING;
    if (items.length === 0 && (this.#timer || only.dueAt !== NEVER)) this.#setTimer(only.dueAt);
    return items;
  }

  /** In place of `take`, when there is nothing to read. */
  skip(): readonly Item[] {
    this.isEnded = this.#owner.host.stage !== "following";
    return NOTHING;
  }

  /** Reads one file, without asking any for its size. */
  drain(file: LogFile): readonly Item[] {
    file.isReached = true;
    return this.#handOut(file, file.read(NEVER, this.#owner.host.isRaw) ?? NOTHING, false);
  }

  /** Just past what has been handed out. It has the ends of the finished files that could pass for unread. */
  progress(unread: number): Progress {
    const reached = this.#files
      .slice(0, this.#files.findLastIndex((file) => file.isReached) + 1)
      .map((file) => file.position(unread));
    const positions = reached.length > 0 ? reached : [this.#resting as Position];
    if (this.#finished.length === 0) return { positions, finished: NOTHING };
    const since = Math.min(...positions.map((position) => position.since));
    // A file that has been let go stands in `resting` as well, and there it is to be found again.
    const isResting = (end: Position): boolean =>
      positions.some(({ inode, born, tail }) => end.inode === inode && end.born === born && end.tail === tail);
    // An empty fingerprint matches any file. Keep the last finished file, so that its `.gz` is not read again.
    const looksRecent = (end: Position): boolean =>
      end.since >= since || (end === this.#finished.at(-1) && positions.some(({ headBytes }) => headBytes === 0));
    const firstKept = this.#finished.length - (this.#owner.keepsEnds() ? ENDS_KEPT : 0);
    const finished = this.#finished.filter((end, index) => (index >= firstKept || looksRecent(end)) && !isResting(end));
    return { positions, finished };
  }

  /** Closes the files. Their positions can still be asked for. */
  close(): void {
    this.#timer?.cancel();
    for (const file of this.#files) file.close();
  }

  /** Waits only for missing bytes. A file that is not due to be let go stays in the checkpoint, with its unfinished line. */
  #takeToEnd(): readonly Item[] {
    const now = monotonicNow();
    const { isRaw } = this.#owner.host;
    for (const file of this.#files) {
      if (!file.hasEnd) break;
      if (file.hasUnread(NEVER)) return this.#orWake(this.#read(file, file.size()));
      this.#setTimer(file.isBeforeEnd ? file.dueAt : NEVER);
      if (file.isBeforeEnd) return NOTHING;
      if (now < file.retiredUntil || file.isCutShort || (file === this.newest && this.#files.length > 1)) continue;
      if (isRaw && file.releasePadding()) return this.#orWake(NOTHING);
      return this.#orWake(this.#handOut(file, file.finish(isRaw), true));
    }
    return this.skip();
  }

  #takeInOrder(): readonly Item[] {
    const files = this.#files;
    const { isRaw } = this.#owner.host;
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
        if (isRaw && file.releasePadding()) return this.#orWake(this.#read(file, size));
        return this.#orWake(this.#handOut(file, file.finish(isRaw), true));
      }
      // Later files wait for an unfinished line, to keep the order.
      const holdsUntil = file.holdsUntil(isRaw);
      wakeAt = Math.min(wakeAt, file.retiredUntil, holdsUntil > now ? holdsUntil : NEVER);
      if (holdsUntil > now) break;
    }
    this.#setTimer(wakeAt);
    return NOTHING;
  }

  #read(file: LogFile, limit: number): readonly Item[] {
    file.isReached = true;
    const items = file.read(limit, this.#owner.host.isRaw);
    if (!items) this.#owner.onTruncated(file);
    else if (items.length === 0 && file.isDirty) this.#owner.wake();
    return items ? this.#handOut(file, items, false) : NOTHING;
  }

  #handOut(file: LogFile, items: readonly Item[], isFinal: boolean): readonly Item[] {
    file.batch = { length: items.length, isFinal };
    this.#batchFile = file;
    return items;
  }

  /** Another file may have something where this one had not. */
  #orWake(items: readonly Item[]): readonly Item[] {
    if (items.length === 0) this.#owner.wake();
    return items;
  }

  #setTimer(time: number): void {
    this.#timer?.cancel();
    this.#timer = time === NEVER ? undefined : after(Math.max(0, time - monotonicNow()), () => this.#owner.wake());
  }

  #letGo(file: LogFile, since: number = file.modified): void {
    const index = this.#files.indexOf(file);
    const end = file.position();
    const kept = this.#finished.filter((one, at, all) => at >= all.length - ENDS_KEPT || one.since >= end.since);
    this.#finished = [...kept.slice(1 - MOST_FINISHED), { ...end, since }];
    this.#resting = end;
    file.close();
    this.#files.splice(index, 1);
    // All before the next file has been read now, unless an older one is still waiting, which says so itself.
    const next = this.#files[index];
    if (next) next.isReached = true;
    this.#owner.onFilesChanged(true);
  }
}
