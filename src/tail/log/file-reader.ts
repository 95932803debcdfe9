import { monotonicNow } from "../../sys/time";
import type { DiskFile } from "../file/disk-file";
import { Cursor } from "../read/cursor";
import { type Item, ItemSplitter } from "../read/items";
import type { LineRules } from "../read/lines";
import { Padding, type Unit } from "../read/padding";
import type { StartPosition } from "./place";

/** The buffer of a file that is being read, and what cuts that into items. */
export class FileReader {
  readonly cursor: Cursor;
  readonly items: ItemSplitter;
  /** Whether the last read may have left something. */
  isBehind = true;
  readonly #rules: LineRules;
  /** For a compressed file that does not end as it should: its size, and until when the rest is waited for. */
  #flaw: { readonly size: number; until: number | undefined } | undefined;

  /** Undefined if the file no longer holds what comes before the place. The file may change its log meanwhile. */
  static open(file: DiskFile, place: StartPosition, rulesNow: () => LineRules): FileReader | undefined {
    const reader = new FileReader(file, place, { ...rulesNow(), say: (code, text) => rulesNow().say(code, text) });
    const { head, tail } = reader.cursor.fingerprint(reader.cursor.start);
    return head === place.head && tail === place.tail ? reader : undefined;
  }

  private constructor(file: DiskFile, place: StartPosition, rules: LineRules) {
    const leadingAt = place.skip === "zeros" ? place.offset : undefined;
    const sayHole = (offset: number): void =>
      rules.say("gap", `has zero bytes from offset ${offset} that nothing has filled. Lines may be missing there.`);
    this.#rules = rules;
    this.cursor = new Cursor(file, place.offset, place.headBytes, () => new Padding(leadingAt, sayHole));
    this.items = new ItemSplitter(this.cursor, rules, place);
  }

  /** Of the next read. */
  get offset(): number {
    return this.cursor.offsetOf(this.cursor.end);
  }

  /** Whether it has bytes that are going to be an item. What a flaw has cut off is none, once the wait is over. */
  get hasFragment(): boolean {
    return this.items.hasFragment && (!this.#flaw || this.#flaw.until !== undefined || this.cursor.held > 0);
  }

  /** Until when it waits for bytes that are missing, by `monotonicNow()`. */
  get waitsUntil(): number | undefined {
    return this.cursor.holeUntil ?? this.#flaw?.until;
  }

  get dueAt(): number {
    return this.#flaw?.until === undefined ? this.items.dueAt : Math.min(this.#flaw.until, this.items.dueAt);
  }

  /** Reads on, up to the size `limit` on the disk. False if the file no longer holds what was read of it. */
  read(file: DiskFile, limit: number, isRaw: boolean): boolean {
    const unit = this.items.unit(isRaw);
    if (file.isCompressed) this.#readInflated(file, limit, unit);
    else if (this.cursor.read(file, limit, unit)) this.isBehind = this.cursor.isBehind;
    else return false;
    return true;
  }

  /** All that it still holds back. What a flaw has cut off is no line. */
  finish(isRaw: boolean): readonly Item[] {
    return this.items.split(!this.#flaw, isRaw, true);
  }

  #readInflated(file: DiskFile, limit: number, unit: Unit): void {
    const { inflated } = file;
    const before = this.offset;
    // Zeros at its end are padding that nobody is going to fill.
    const endOfData = (): number =>
      unit === "raw" ? inflated.size : Math.min(inflated.size, inflated.dataEnd + (inflated.dataEnd % unit));
    if (before >= endOfData()) file.grow(limit);
    this.cursor.read(file, endOfData(), unit);
    // Only a read that finds nothing shows that the file has not grown since it was measured.
    this.isBehind = this.cursor.isBehind || this.offset > before;
    if (!this.isBehind) this.#reachEnd(file);
  }

  #reachEnd(file: DiskFile): void {
    const { inflated, stallMs } = file;
    const { flaw, rawSize: size } = inflated;
    const isSaid = this.#flaw?.size === size && this.#flaw.until === undefined;
    // `end()` may have cut it in the middle of a member.
    const isWhole = size >= file.stat.size;
    inflated.stopReading();
    this.#flaw = flaw && { size, until: isWhole && !isSaid && stallMs > 0 ? monotonicNow() + stallMs : undefined };
    if (flaw && isWhole && !isSaid && stallMs === 0) this.#rules.say("gap", `${flaw.message}. The rest is skipped.`);
  }
}
