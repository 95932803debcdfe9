import { type Handle, Hint, type WatchTarget } from "../../drivers/driver";
import type { DriverSet } from "../../drivers/driver-set";
import { NOTHING } from "../../loop/feed";
import { targetOf } from "../../sys/disk/files";
import { keyOf, type Stat, sameFile, sameState } from "../../sys/disk/stat";
import { monotonicNow } from "../../sys/time";
import { identityOf, type Position } from "../checkpoint";
import { readHead, trimHead, WINDOW } from "../file/contents";
import type { DiskFile } from "../file/disk-file";
import { digest, matches } from "../file/fingerprint";
import type { Item } from "../read/items";
import type { LineRules } from "../read/lines";
import { FileReader } from "./file-reader";
import { isPassedOver, passOver, placeAt, placeAtStart, type StartPosition } from "./place";

/** The log that a file is read for. */
export interface Owner {
  readonly drivers: DriverSet;
  rules(): LineRules;
  hear(hint: number): void;
}

/** The wait of a file that has left the path. Times are by `monotonicNow()`. */
interface Retirement {
  /** How long it has to stay quiet. */
  readonly wait: number;
  /** When it may be let go, unless it grows past `size`. */
  until: number;
  size: number;
  /** When later files stop waiting for its unfinished line. */
  holdsUntil?: number;
}

const NEVER = Number.POSITIVE_INFINITY;
/** After any of these, a file may hold lines that nobody has seen. */
const MAY_HAVE_MORE = Hint.WROTE | Hint.LEFT | Hint.LOST | Hint.UNSURE;

/**
 * One of the files that a log has been written to. It alone owns how far that has been read, and what it waits for.
 * It has a reader only while its file is open. Sizes are those on the disk, and offsets those of the contents.
 */
export class LogFile implements WatchTarget {
  owner: Owner;
  /** Whether all before it has been read, so that a checkpoint may point into it. */
  isReached = false;
  /** Its last batch, while that is being handed out. `isFinal` if nothing of it is left after that. */
  batch: { readonly length: number; readonly isFinal: boolean } | undefined;
  /** Its offset is that of the reader's start, while there is one. */
  #place: StartPosition;
  #file: DiskFile | undefined;
  #isLost: boolean;
  #wasCompressed = false;
  #reader: FileReader | undefined;
  #listening: { readonly file: DiskFile; readonly stat: Stat; handle?: Handle | undefined } | undefined;
  /** Set by a hint and cleared by a read that reaches the end. Without it, each pull would cost a read. */
  #mayHaveGrown = true;
  /** All hints since it was last read to the end of its last line. `UNSURE` if it has not been. */
  #hints: number = Hint.UNSURE;
  /** The size at which it has nothing more, for a compressed file. */
  #sizeRead = -1;
  #retired: Retirement | undefined;
  /** After `end()`: the size that it is read up to, and whether it has been. */
  #end: { readonly size: number; isReached: boolean } | undefined;

  /** Without a file, it is lost until one is attached. */
  constructor(owner: Owner, place: StartPosition, file?: DiskFile) {
    this.owner = owner;
    this.#place = place;
    this.#isLost = file === undefined;
    if (file) this.#use(file);
  }

  /** Undefined while it is lost, or once that has been given up. */
  get file(): DiskFile | undefined {
    return this.#file;
  }

  /** Whether its file has to be looked for. */
  get isLost(): boolean {
    return this.#isLost;
  }

  get inode(): string {
    return this.#place.inode;
  }

  /** When its file was last modified, as far as is known. */
  get modified(): number {
    return (this.#file ?? this.#listening?.file)?.stat.mtime ?? this.#place.since;
  }

  /** Its first bytes, if they are at hand. */
  get head(): Buffer | undefined {
    return this.#reader?.cursor.head;
  }

  /** Whether so little of it is known that it would look the same after a truncation. Nothing past that is read. */
  get isSmall(): boolean {
    return (this.#reader?.cursor.head.length ?? this.#place.headBytes) < WINDOW && !this.#file?.isCompressed;
  }

  /** The offset of the next read. */
  get readOffset(): number {
    return this.#reader?.offset ?? this.#place.offset;
  }

  /** Whether it has bytes that were read and are not yet an item. */
  get hasFragment(): boolean {
    return this.#reader?.hasFragment === true;
  }

  /** When what it holds back goes out, by `monotonicNow()`, or Infinity. */
  get dueAt(): number {
    return this.#reader?.dueAt ?? NEVER;
  }

  /** Whether `read` may have something. */
  get isDirty(): boolean {
    if (this.#end?.isReached) return false;
    return this.#mayHaveGrown || (this.dueAt !== NEVER && this.dueAt <= monotonicNow());
  }

  get isRetired(): boolean {
    return this.#retired !== undefined;
  }

  /** When it may be let go. Infinity while it is at the path. */
  get retiredUntil(): number {
    return Math.max(this.#retired?.until ?? NEVER, this.#waitsUntil);
  }

  /** Whether the kernel has told of its deletion, and would have told of a write or a rename before that. */
  get wasDeletedAfterReading(): boolean {
    const handle = this.#listening?.handle;
    const isHeard = handle !== undefined && handle.reach !== "polled" && !handle.wasPolled;
    return isHeard && (this.#hints & (Hint.TOUCHED | Hint.DEAD)) !== 0 && !(this.#hints & MAY_HAVE_MORE);
  }

  get hasEnd(): boolean {
    return this.#end !== undefined;
  }

  /** Whether it has yet to be read up to its end. If it is not dirty, it waits until `dueAt`. */
  get isBeforeEnd(): boolean {
    return this.#file !== undefined && this.#end?.isReached === false;
  }

  /** Whether it has grown past its end, so that the next run has more of it to read. */
  get isCutShort(): boolean {
    return this.#end !== undefined && this.size() > this.#end.size;
  }

  is(other: { readonly stat: Stat } | undefined): boolean {
    return this.#file !== undefined && sameFile(this.#file.stat, other?.stat);
  }

  /** Whether the file still holds what was read of it. For a compressed one, only `read` finds that out. */
  isIntact(): boolean {
    const file = this.#file;
    return (
      file !== undefined && (file.isCompressed || (this.#reader?.cursor.isIntact(file) ?? matches(file, this.#place)))
    );
  }

  size(): number {
    return this.#file?.refresh().size ?? this.readOffset;
  }

  /** Whether at this size it has nothing past what was read. */
  hasSeen(size: number): boolean {
    if (this.#file?.isCompressed) return size === this.#sizeRead;
    return this.#reader?.cursor.hasSeen(size) ?? size === this.#place.offset;
  }

  hasUnread(size: number): boolean {
    return this.#file !== undefined && (this.isDirty || (!this.#end && !this.hasSeen(size)));
  }

  /** Has it read no further than its size in `sizes`, by `keyOf`, or else than the size at which it was last seen. */
  endAt(sizes: ReadonlyMap<string, number>): void {
    const stat = this.#file?.stat;
    const size = stat ? (sizes.get(keyOf(stat)) ?? stat.size) : NEVER;
    this.#end ??= { size, isReached: !this.#reader && !this.#mayHaveGrown && this.hasSeen(size) };
    this.#mayHaveGrown ||= !this.#end.isReached;
  }

  /** Says that it may have been written. */
  touch(): void {
    this.#mayHaveGrown = true;
  }

  /** Says that it has nothing to hand out, as its file was last seen. */
  markRead(): void {
    this.#sizeRead = this.#file?.stat.size ?? -1;
    this.#mayHaveGrown = false;
    this.#hints = 0;
    if (this.#end) this.#end.isReached = true;
  }

  /** Takes a later reading of the file's first bytes. */
  extendHead(head: Buffer): void {
    const { headBytes, head: known } = this.#place;
    if (this.#reader) this.#reader.cursor.extendHead(head);
    else if (digest(head.subarray(0, headBytes)) === known) this.#setHead(head);
  }

  /** The next items, from bytes up to the size `limit`. Undefined if the file no longer holds what was read of it. */
  read(limit: number, isRaw: boolean): readonly Item[] | undefined {
    const file = this.#file;
    const retired = this.#retired;
    const end = this.#end;
    if (!file) return undefined;
    // Its first bytes were too few to show that it is compressed, and were taken for text.
    if (file.isCompressed && !this.#wasCompressed) this.#restart(file);
    if (!this.#reader && file.isCompressed && isPassedOver(this.#place) && !this.#findNewMembers(file)) return NOTHING;
    this.#reader ??= FileReader.open(file, this.#place, () => this.owner.rules());
    const reader = this.#reader;
    // The newest file's head grows only once its log has looked for copies of it.
    if (reader && reader.cursor.head.length < WINDOW && (retired || file.isCompressed))
      this.extendHead(readHead(file, reader.offset));
    if (!reader?.read(file, end?.size ?? limit, isRaw)) return undefined;
    this.#mayHaveGrown = reader.isBehind;
    if (retired && limit > retired.size) {
      retired.size = limit;
      retired.until = monotonicNow() + retired.wait;
    }
    if (!reader.isBehind && this.#listening?.handle?.reach === "polled") file.compareWithPath(reader.offset);
    if (file.isGone) this.owner.hear(Hint.LOOK);
    if (end) end.isReached = !reader.isBehind && reader.waitsUntil === undefined;
    const items = reader.items.split(false, isRaw, end?.isReached);
    if (!reader.isBehind) this.#sizeRead = file.stat.size;
    this.#hints = reader.isBehind || this.hasFragment ? Hint.UNSURE : 0;
    return items;
  }

  /** Lets `read` have the zeros at its end, which nobody is going to fill. Returns whether there are any. */
  releasePadding(): boolean {
    const padding = this.#file && this.#reader?.cursor.padding;
    padding?.release();
    if (padding && this.#end) [this.#end.isReached, this.#mayHaveGrown] = [false, true];
    return padding !== undefined;
  }

  /** All that it still holds back. */
  finish(isRaw: boolean): readonly Item[] {
    return this.#reader?.finish(isRaw) ?? NOTHING;
  }

  /** The offset at which each item of the batch starts, and then where the last one ends. */
  bounds(): readonly number[] {
    return (this.batch && this.#reader?.items.bounds(this.batch.length)) ?? [];
  }

  /** Just past what has been handed out, given how many items have not been of the batch that is under way, if any. */
  position(unread = 0): StartPosition {
    const count = this.batch && unread > 0 ? this.batch.length - unread : undefined;
    const items = this.#reader?.items;
    return items ? this.#placeAt(count === undefined ? items.place : items.placeAfter(count)) : this.#place;
  }

  /** Past all that has been read, be it handed out or not. */
  readPosition(): Position {
    return this.#reader ? this.#placeAt(this.#reader.cursor.end) : this.#place;
  }

  /** It has left the path, and is let go once it has been quiet for `wait`, of which `quietMs` have passed. */
  retire(wait: number, quietMs = 0): void {
    const left = wait - Math.max(0, Math.min(quietMs, wait));
    this.#retired = { wait, until: monotonicNow() + left, size: this.#file?.stat.size ?? 0 };
  }

  /** It is the file at a log's path, which without links is `path`. */
  reinstate(path: string): void {
    this.#retired = undefined;
    this.#place = { ...this.#place, path };
  }

  /** Whether it ends in an unfinished line, or for raw bytes in padding. */
  isUnfinished(isRaw: boolean): boolean {
    return this.hasFragment || this.#waitsUntil > 0 || (isRaw && this.#reader?.cursor.padding !== undefined);
  }

  /** Until when later files wait for its unfinished end, or 0. It is fixed when first asked, as a writer may never stop. */
  holdsUntil(isRaw: boolean): number {
    if (!this.#retired || !this.isUnfinished(isRaw)) return 0;
    this.#retired.holdsUntil ??= this.#retired.until;
    return Math.max(this.#retired.holdsUntil, this.#waitsUntil);
  }

  /** Goes on in a file that holds what was read. `start` is given for a copy, which may end before the known head. */
  attach(file: DiskFile, start?: Buffer): void {
    this.#file?.dispose();
    this.#use(file);
    this.#place = { ...this.#place, ...identityOf(file) };
    if (start) this.#setHead(trimHead(start, this.readOffset));
    this.#stopListening();
    this.#sizeRead = -1;
    this.touch();
    if (this.#end) this.#end.isReached = false;
    if (!this.#reader && this.hasSeen(file.stat.size)) this.markRead();
  }

  /** Leaves out all that its file holds now. */
  passOver(): void {
    this.#place = passOver(this.#file as DiskFile, this.#place.path);
    this.markRead();
  }

  /** Its file has gone. It goes on hearing, since the last hints may still be on their way. */
  lose(): void {
    // What makes a descriptor stale, such as another machine, gives no hints of its writes either.
    if (this.#file?.isOpen) this.#hints |= Hint.UNSURE;
    this.#file?.dispose();
    this.#file = undefined;
    this.#isLost = true;
  }

  /** Its contents are nowhere to be found. It is let go as soon as it is its turn. */
  giveUp(): void {
    this.close();
    this.#isLost = false;
    this.retire(0);
  }

  /** Its file was truncated without a copy. Hands that over to a new `LogFile`, which starts at its first byte. */
  startOver(): LogFile {
    const file = this.#file as DiskFile;
    const place = { ...placeAtStart(file, this.#place.path, readHead(file)), since: this.#place.since };
    this.#file = undefined;
    const again = new LogFile(this.owner, place, file);
    again.listen();
    this.giveUp();
    return again;
  }

  /** Gives up its reader and its descriptor. What it had read and not handed out is read again. */
  rest(since: number = this.#place.since): void {
    this.#place = { ...this.position(), since };
    this.#reader = undefined;
    this.#file?.close();
  }

  /** Hears its file written, wherever that goes. */
  listen(): void {
    const [file, old, { drivers }] = [this.#file as DiskFile, this.#listening?.handle, this.owner];
    this.#listening = { file, stat: file.stat };
    const result = drivers.listen(this, "self");
    const now = targetOf(file.path);
    const isWatched = typeof result === "object" && sameFile(file.stat, now);
    if (typeof result === "object" && !isWatched) result.close();
    // A poll of a path that it has left hints every time, which serves.
    const refusal = typeof result === "string" ? result : undefined;
    this.#listening.handle = isWatched ? result : drivers.poll(this, "self", refusal);
    // Only now, so that the kernel's watch lives on.
    old?.close();
    if (!sameFile(file.stat, now)) this.hear(Hint.NAME | Hint.LEFT);
    else if (!sameState(file.stat, now)) this.hear(Hint.WROTE);
  }

  path(): string {
    return this.#listening?.file.path as string;
  }

  stat(): Stat | undefined {
    // A poll asks about hidden writes only while it finds this.
    return this.takeHiddenWrite() ? this.#listening?.file.stat : this.#listening?.stat;
  }

  follows(): boolean {
    return true;
  }

  /** A writer that fills its padding through `mmap` need not change the file's times. */
  takeHiddenWrite(): boolean {
    return this.#reader?.cursor.padding !== undefined;
  }

  hear(hint: number): void {
    this.#hints |= hint;
    this.#mayHaveGrown = true;
    this.owner.hear(hint);
  }

  /** Its positions can still be asked for. */
  close(): void {
    this.#stopListening();
    this.#file?.dispose();
    this.#file = undefined;
  }

  get #waitsUntil(): number {
    return (this.#file && this.#reader?.waitsUntil) ?? 0;
  }

  #use(file: DiskFile): void {
    this.#file = file;
    this.#isLost = false;
    this.#wasCompressed = file.isCompressed;
    file.onClose = () => {
      // A reader that only waits for a time would begin that wait anew, and a compressed file would be inflated anew.
      const isWaiting = this.dueAt !== NEVER && !this.#mayHaveGrown;
      if (!this.batch && !isWaiting && !file.isCompressed) this.rest();
    };
  }

  #restart(file: DiskFile): void {
    this.#wasCompressed = true;
    this.#reader = undefined;
    this.#place = placeAtStart(file, this.#place.path);
  }

  #stopListening(): void {
    this.#listening?.handle?.close();
    if (this.#listening) this.#listening.handle = undefined;
  }

  #setHead(head: Buffer): void {
    if (this.#reader) this.#reader.cursor.head = head;
    else this.#place = { ...this.#place, headBytes: head.length, head: digest(head) };
  }

  /** What was passed over of a compressed file stays so, and so does the rest of a member that was being written then. */
  #findNewMembers(file: DiskFile): boolean {
    file.refresh();
    const offset = file.sizeOfMembersBefore(this.#place.offset);
    if (offset === undefined) this.passOver();
    else this.#place = placeAt(file, this.#place.path, { offset, skip: null });
    return offset !== undefined;
  }

  #placeAt(at: number): StartPosition {
    const { cursor, items } = this.#reader as FileReader;
    return { ...this.#place, ...cursor.fingerprint(at), skip: items.skip };
  }
}
