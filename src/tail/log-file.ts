import type { Handle } from "../drivers/driver";
import { close } from "../sys/descriptors";
import { type Stat, sameFile } from "../sys/disk/stat";
import { monotonicNow, wallNow } from "../sys/time";
import type { Position } from "./checkpoint";
import { readHead, WINDOW } from "./fingerprint";
import { identityOf, type OpenFile, refreshed } from "./open-file";
import { Cursor } from "./read/cursor";
import { type Item, ItemSplitter } from "./read/items";
import type { LineRules } from "./read/lines";
import { Padding } from "./read/padding";
import { FRESH, type Start } from "./read/start";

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

/** One of the files that a log has been written to. It alone owns how far that has been read, and what it waits for. */
export class LogFile {
  /** Whatever follows it in the log was modified after this time. */
  readonly since: number;
  readonly #cursor: Cursor;
  readonly #items: ItemSplitter;
  readonly #rules: LineRules;
  #file: OpenFile | undefined;
  #identity: ReturnType<typeof identityOf>;
  #handle: Handle | undefined;
  /** Set by a hint and cleared by a read that reaches the end. Without it, each pull would cost a read. */
  #mayHaveGrown = true;
  #retired: Retirement | undefined;
  /** After `end()`: the offset that it is read up to, and whether it has been. */
  #end: { readonly offset: number; isReached: boolean } | undefined;

  /** `start` may be a position from a checkpoint, which knows an earlier `since`. */
  constructor(file: OpenFile, start: Start & { since?: number }, rules: LineRules, headBytes: number = WINDOW) {
    this.since = start.since ?? Math.min(file.stat.mtime, wallNow() + 1);
    this.#file = file;
    this.#rules = rules;
    this.#identity = identityOf(file);
    const leadingAt = start.skip === "zeros" ? start.offset : undefined;
    const sayHole = (offset: number): void =>
      rules.say("gap", `has zero bytes from offset ${offset} that nothing has filled. Lines may be missing there.`);
    this.#cursor = new Cursor(file.fd, start.offset, headBytes, () => new Padding(leadingAt, sayHole));
    this.#items = new ItemSplitter(this.#cursor, rules, start, file.stat);
  }

  /** Undefined once it is closed, or its contents are nowhere to be found. */
  get file(): OpenFile | undefined {
    return this.#file;
  }

  /** Its first bytes, up to a window of them. While it is shorter, nothing past it is read. */
  get head(): Buffer {
    return this.#cursor.head;
  }

  /** The offset of the next read. */
  get readOffset(): number {
    return this.#cursor.offsetOf(this.#cursor.end);
  }

  /** Whether it has bytes that were read and are not yet an item. */
  get hasFragment(): boolean {
    return this.#items.hasFragment;
  }

  /** When what it holds back goes out, by `monotonicNow()`, or Infinity. */
  get dueAt(): number {
    return this.#items.dueAt;
  }

  /** Whether `read` may have something. */
  get isDirty(): boolean {
    if (this.#end?.isReached) return false;
    return this.#mayHaveGrown || (this.dueAt !== Number.POSITIVE_INFINITY && this.dueAt <= monotonicNow());
  }

  get isRetired(): boolean {
    return this.#retired !== undefined;
  }

  /** When it may be let go. Infinity while it is at the path. */
  get retiredUntil(): number {
    return Math.max(this.#retired?.until ?? Number.POSITIVE_INFINITY, this.#holeUntil);
  }

  is(other: Pick<OpenFile, "stat"> | undefined): boolean {
    return this.#file !== undefined && sameFile(this.#file.stat, other?.stat);
  }

  /** Whether the file still holds what was read of it. */
  isIntact(): boolean {
    return this.#file !== undefined && this.#cursor.isIntact(this.#file.fd);
  }

  size(): number {
    return this.#file ? refreshed(this.#file).stat.size : this.readOffset;
  }

  /** Whether at this size it has nothing past what was read. */
  hasSeen(size: number): boolean {
    return this.#cursor.hasSeen(size);
  }

  hasUnread(size: number): boolean {
    return this.#file !== undefined && (this.isDirty || (!this.#end && !this.#cursor.hasSeen(size)));
  }

  get hasEnd(): boolean {
    return this.#end !== undefined;
  }

  /** Whether it has yet to be read up to its end. If it is not dirty, it waits at a hole. */
  get isBeforeEnd(): boolean {
    return this.#file !== undefined && this.#end?.isReached === false;
  }

  /** Whether it has grown past its end, so that the next run has more of it to read. */
  get isCutShort(): boolean {
    return this.#end !== undefined && this.size() > this.#end.offset;
  }

  /** Has it read no further than its size in `stats`, or else than its present size. */
  endAt(stats: readonly Stat[]): void {
    const size = stats.find((stat) => this.is({ stat }) && !this.#file?.isInflated)?.size ?? this.size();
    this.#end ??= { offset: Math.max(size, this.readOffset), isReached: false };
    this.touch();
  }

  /** Says that it may have been written. */
  readonly touch = (): void => {
    this.#mayHaveGrown = true;
  };

  /** Takes over the handle that calls `touch`. */
  hearThrough(handle: Handle): void {
    this.#handle = handle;
  }

  extendHead(head: Buffer): void {
    this.#cursor.extendHead(head);
  }

  /** The next items, from bytes up to the offset `limit`. Undefined if the file no longer holds what was read of it. */
  read(limit: number, isRaw: boolean): readonly Item[] | undefined {
    const file = this.#file;
    const cursor = this.#cursor;
    const retired = this.#retired;
    if (!file) return undefined;
    // The newest file's head grows only once the follower has looked for copies of it.
    if (retired && cursor.head.length < WINDOW) cursor.extendHead(readHead(file.fd));
    const end = this.#end;
    if (!cursor.read(file.fd, end?.offset ?? limit, this.#items.unit(isRaw))) return undefined;
    this.#mayHaveGrown = cursor.isBehind;
    if (retired && limit > retired.size) {
      retired.size = limit;
      retired.until = monotonicNow() + retired.wait;
    }
    if (end) end.isReached = !cursor.isBehind && cursor.holeUntil === undefined;
    return this.#items.split(false, isRaw, end?.isReached);
  }

  /** Lets `read` have the zeros at its end, which nobody is going to fill. Returns whether there are any. */
  releasePadding(): boolean {
    const padding = this.#file && this.#cursor.padding;
    padding?.release();
    if (padding && this.#end) [this.#end.isReached, this.#mayHaveGrown] = [false, true];
    return padding !== undefined;
  }

  /** All that it still holds back. */
  finish(isRaw: boolean): readonly Item[] {
    return this.#items.split(true, isRaw);
  }

  /** The file offset at which each of the `count` items of the last batch starts, and then where the last one ends. */
  bounds(count: number): readonly number[] {
    return this.#items.bounds(count);
  }

  /** Just past the last batch, or past the first `count` of its items. */
  position(count?: number): Position {
    return this.#positionAt(count === undefined ? this.#items.place : this.#items.placeAfter(count));
  }

  /** Past all that has been read, be it handed out or not. */
  readPosition(): Position {
    return this.#positionAt(this.#cursor.end);
  }

  /** It has left the path, and is let go once it has been quiet for `wait`, of which `quietMs` have passed. */
  retire(wait: number, quietMs = 0): void {
    const left = wait - Math.max(0, Math.min(quietMs, wait));
    this.#retired = { wait, until: monotonicNow() + left, size: this.size() };
  }

  /** It is back at the path. */
  reinstate(): void {
    this.#retired = undefined;
  }

  /** Whether it ends in an unfinished line, or for raw bytes in padding. */
  isUnfinished(isRaw: boolean): boolean {
    return this.hasFragment || (isRaw && this.#cursor.padding !== undefined);
  }

  /** Until when later files wait for its unfinished end, or 0. It is fixed when first asked, as a writer may never stop. */
  holdsUntil(isRaw: boolean): number {
    if (!this.#retired || !this.isUnfinished(isRaw)) return 0;
    this.#retired.holdsUntil ??= this.#retired.until;
    return Math.max(this.#retired.holdsUntil, this.#holeUntil);
  }

  /** Its file was truncated. What is left of it is in `copy`, if there is one. */
  moveToCopy(copy: OpenFile | undefined): void {
    this.close();
    this.#file = copy;
    this.#mayHaveGrown = true;
    if (this.#end) this.#end.isReached = false;
    this.retire(0);
    if (!copy) return;
    this.#identity = identityOf(copy);
    // It may end before the bytes that were seen and not yet read.
    this.#cursor.head = readHead(copy.fd);
  }

  /** Its file was truncated without a copy. Hands that over to a new reader, which starts at its first byte. */
  startOver(): LogFile {
    const again = new LogFile(this.#file as OpenFile, { ...FRESH, since: this.since }, this.#rules);
    again.#handle = this.#handle;
    this.#file = this.#handle = undefined;
    this.retire(0);
    return again;
  }

  /** Its positions can still be asked for. */
  close(): void {
    this.#handle?.close();
    if (this.#file) close(this.#file.fd);
    this.#file = this.#handle = undefined;
  }

  get #holeUntil(): number {
    return (this.#file && this.#cursor.holeUntil) ?? 0;
  }

  #positionAt(at: number): Position {
    return { ...this.#identity, since: this.since, ...this.#cursor.fingerprint(at), skip: this.#items.skip };
  }
}
