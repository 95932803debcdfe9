import { NOTHING } from "../../loop/outlet";
import { monotonicNow } from "../../sys/time";
import type { Position } from "../checkpoint";
import type { Cursor } from "./cursor";
import { type LineRules, LineSplitter } from "./lines";
import type { Unit } from "./padding";
import { RecordJoiner } from "./records";
import type { Start } from "./start";

/** A line, a record, or for `chunks()` some bytes. */
export type Item = string | Uint8Array;

const NEVER = Number.POSITIVE_INFINITY;
const LF = 0x0a;

/** Cuts the bytes under a cursor into the items that are handed out, and knows where each one lies. */
export class ItemSplitter {
  #dueAt = NEVER;
  readonly #cursor: Cursor;
  readonly #rules: LineRules;
  readonly #lines: LineSplitter;
  readonly #rawOffset: number;
  #records: RecordJoiner | undefined;
  /** How large the file has been seen, and since when. Kept only if something can be held back. */
  readonly #quiet: { size: number; since: number } | undefined;
  /** The offsets between the items of the last batch, unless those are plain lines. */
  #bounds: readonly number[] | undefined;

  constructor(cursor: Cursor, rules: LineRules, start: Start) {
    const { multiline, flushAfter, maxLineBytes } = rules;
    this.#cursor = cursor;
    this.#rules = rules;
    this.#lines = new LineSplitter(cursor, rules, start.skip);
    this.#rawOffset = start.rawOffset ?? 0;
    this.#records = multiline && new RecordJoiner(multiline, maxLineBytes);
    const mayHold = multiline !== undefined || flushAfter !== undefined;
    this.#quiet = mayHold ? { size: start.offset, since: monotonicNow() } : undefined;
  }

  /** When what it holds back goes out, by `monotonicNow()`. Read once more then, and call `split`. */
  get dueAt(): number {
    return this.#cursor.holeUntil ?? this.#dueAt;
  }

  get skip(): Position["skip"] {
    return this.#lines.skip;
  }

  /** Where in the cursor's bytes the next item starts. */
  get place(): number {
    return this.#cursor.start - this.#cursor.held;
  }

  /** Whether it has bytes that were read and are not yet an item, or that lie behind a hole. */
  get hasFragment(): boolean {
    return this.place < this.#cursor.end || this.#cursor.holeUntil !== undefined;
  }

  unit(isRaw: boolean): Unit {
    return isRaw ? "raw" : this.#lines.unit;
  }

  /** The items that are complete, or are due. With `final`, all the rest. With `isAtEnd`, what `end()` is to give. */
  split(final: boolean, isRaw: boolean, isAtEnd = false): readonly Item[] {
    this.#bounds = undefined;
    if (isRaw) return this.#splitBytes(final || isAtEnd);
    const flush = isAtEnd && this.#rules.flushesAtEnd === true;
    return this.#quiet ? this.#splitHolding(final, flush, isAtEnd) : this.#lines.split(final, flush);
  }

  /** Where in the cursor's bytes the first `count` items of the last batch end. */
  placeAfter(count: number): number {
    return this.#bounds ? (this.#bounds[count] as number) - this.#cursor.offsetOf(0) : this.#lines.endOf(count);
  }

  /** The file offset at which each of the `count` items of the last batch starts, and then where the last one ends. */
  bounds(count: number): readonly number[] {
    return this.#bounds ?? this.#lines.bounds(count);
  }

  #splitHolding(final: boolean, flush: boolean, isAtEnd: boolean): string[] {
    const [cursor, records, lines] = [this.#cursor, this.#records, this.#lines];
    const recordWait = this.#rules.multiline?.wait ?? 0;
    // The rest of a flushed line must not be joined to its start as if it were another line.
    const lineWait = Math.max(this.#rules.flushAfter ?? NEVER, recordWait);
    const quietMs = this.#quietMs();
    let texts = lines.split(final, flush || quietMs >= lineWait);
    if (records) {
      const spans = { texts, bounds: lines.bounds(texts.length) };
      const joined = records.join(spans, final || isAtEnd || quietMs >= recordWait, (offset) =>
        lines.feedBytesBefore(offset),
      );
      cursor.held = records.heldBytes;
      this.#bounds = joined.bounds;
      texts = joined.texts;
    }
    this.#holdFor(cursor.held > 0 ? recordWait : quietMs < lineWait ? lineWait : NEVER);
    return texts;
  }

  #splitBytes(final: boolean): readonly Uint8Array[] {
    const cursor = this.#cursor;
    const { flushAfter, maxLineBytes } = this.#rules;
    const start = Math.min(cursor.end, Math.max(this.place, this.#rawOffset - cursor.offsetOf(0)));
    let { end } = cursor;
    if (flushAfter !== undefined && this.#quietMs() < flushAfter && !final) {
      const lineStart = start + cursor.bytes.subarray(start, end).lastIndexOf(LF) + 1;
      if (end - lineStart <= maxLineBytes) end = lineStart;
    }
    this.#records = undefined;
    cursor.held = 0;
    cursor.start = end;
    this.#holdFor(flushAfter ?? NEVER);
    if (start === end) return NOTHING;
    this.#lines.skip = null;
    this.#bounds = [cursor.offsetOf(start), cursor.offsetOf(end)];
    return [new Uint8Array(cursor.bytes.subarray(start, end))];
  }

  /** How long the file has not grown, or -1 while there is more of it to read. */
  #quietMs(): number {
    const quiet = this.#quiet as { size: number; since: number };
    const cursor = this.#cursor;
    const now = monotonicNow();
    const size = cursor.offsetOf(cursor.end);
    if (size > quiet.size) quiet.since = now;
    quiet.size = size;
    return cursor.isBehind || cursor.holeUntil !== undefined ? -1 : now - quiet.since;
  }

  #holdFor(ms: number): void {
    this.#dueAt = this.#quiet && this.hasFragment ? this.#quiet.since + ms : NEVER;
  }
}
