import type { Notice } from "../../drivers/notice";
import type { Position } from "../checkpoint";
import { firstNonZero } from "../file/contents";
import type { Cursor } from "./cursor";
import { type Codec, CR, codecFor, finalCodecFor, isValid, LF } from "./encoding";
import type { RecordRules } from "./records";

/** Gives a notice. The message goes on from the log's path. */
export type Say = (code: Notice["code"], message: string) => void;

export interface LineRules {
  readonly encoding: string | undefined;
  readonly maxLineBytes: number;
  readonly multiline?: RecordRules | undefined;
  readonly flushAfter?: number | undefined;
  /** Whether `end()` hands out an unfinished last line. */
  readonly flushesAtEnd?: boolean | undefined;
  readonly say: Say;
}

/** Cuts the bytes under a cursor into lines, and consumes them. */
export class LineSplitter {
  skip: Position["skip"];
  readonly #cursor: Cursor;
  readonly #rules: LineRules;
  #codec: Codec | undefined;
  /** How many of the unconsumed bytes are known to hold no line feed. */
  #searched = 0;
  #inLongLine = false;
  #saidInvalid = false;
  /** The offset up to which the file has shown no line end of either kind. Undefined once it has shown one. */
  #endlessUntil: number | undefined = 0;
  /** Where the last batch starts in the cursor's bytes, and where its lines end if it was cut by hand. */
  #batchStart = 0;
  #ends: number[] | undefined;
  /** How far `endOf` has counted. */
  #counted = { lines: 0, at: 0 };

  constructor(cursor: Cursor, rules: LineRules, skip: Position["skip"]) {
    this.#cursor = cursor;
    this.#rules = rules;
    this.skip = skip;
  }

  /** Bytes in a code unit, as far as that is known. */
  get unit(): 1 | 2 {
    return (this.#codec ?? finalCodecFor(this.#cursor.head, this.#rules.encoding)).unit;
  }

  /**
   * The lines that are complete. With `final`, an unfinished one counts as complete too. With `flush`, so do its whole
   * characters, and the rest of it makes another line.
   */
  split(final: boolean, flush = false): string[] {
    const cursor = this.#cursor;
    const { encoding, maxLineBytes } = this.#rules;
    this.#codec ??= (final || cursor.end - cursor.start > maxLineBytes ? finalCodecFor : codecFor)(
      cursor.head,
      encoding,
    );
    const codec = this.#codec ?? (flush ? finalCodecFor(cursor.head, encoding) : undefined);
    if (this.#endlessUntil !== undefined) this.#checkLineEnds(codec ?? finalCodecFor(cursor.head, encoding));
    if (!codec || !this.#passOver(codec)) return [];
    if (this.#rules.flushAfter !== undefined) this.#passOverLateFeed(codec);
    const { bytes, start, end } = cursor;
    this.#batchStart = start;
    this.#counted = { lines: 0, at: start };
    this.#ends = undefined;
    if (final || flush || end - start > maxLineBytes || this.#inLongLine) return this.#splitByHand(codec, final, flush);
    const last = codec.lastFeed(bytes, start + this.#searched, end);
    if (last >= 0) cursor.start = last + codec.unit;
    this.#searched = wholeUnits(end - cursor.start, codec);
    if (last < 0) return [];
    // One decode and one split for the lot is several times faster than a decode for each line.
    const text = this.#decode(codec, start, last, false);
    const lines = text.split("\n");
    return text.includes("\r") ? lines.map((line) => (line.endsWith("\r") ? line.slice(0, -1) : line)) : lines;
  }

  /** Where in the cursor's bytes the first `count` lines of the last batch end. */
  endOf(count: number): number {
    if (this.#ends) return this.#ends[count - 1] ?? this.#batchStart;
    const codec = this.#codec as Codec;
    const { bytes, start } = this.#cursor;
    if (count < this.#counted.lines) this.#counted = { lines: 0, at: this.#batchStart };
    const counted = this.#counted;
    for (; counted.lines < count; counted.lines++) counted.at = codec.firstFeed(bytes, counted.at, start) + codec.unit;
    return counted.at;
  }

  /** The file offset at which each of the `count` lines of the last batch starts, and then where the last one ends. */
  bounds(count: number): number[] {
    const { bytes, start } = this.#cursor;
    const base = this.#cursor.offsetOf(0);
    if (count === 0) return [base + start];
    if (this.#ends) return [this.#batchStart, ...this.#ends].map((at) => base + at);
    const codec = this.#codec as Codec;
    const bounds = [base + this.#batchStart];
    for (let at = this.#batchStart; bounds.length < count; bounds.push(base + at)) {
      at = (codec.unit === 1 ? bytes.indexOf(LF, at) : codec.firstFeed(bytes, at, start)) + codec.unit;
    }
    bounds.push(base + start);
    return bounds;
  }

  /** The size of the line end, LF or CRLF, that stands just before a file offset. */
  feedBytesBefore(offset: number): number {
    const { bytes, head } = this.#cursor;
    const codec = this.#codec ?? finalCodecFor(head, this.#rules.encoding);
    const feed = offset - this.#cursor.offsetOf(0) - codec.unit;
    if (feed < 0 || codec.firstFeed(bytes, feed, feed + codec.unit) < 0) return 0;
    return codec.isReturn(bytes, feed - codec.unit) ? 2 * codec.unit : codec.unit;
  }

  #decode(codec: Codec, from: number, to: number, more: boolean): string {
    const { bytes } = this.#cursor;
    const text = codec.decode(bytes, from, to, more);
    if (this.#saidInvalid || !text.includes("\ufffd") || isValid(codec, bytes.subarray(from, to))) return text;
    this.#saidInvalid = true;
    const advice = "If it is in another encoding, name that in the `encoding` option.";
    this.#rules.say(
      "unreadable",
      `has bytes that are not valid ${codec.name.toUpperCase()}, which come as U+FFFD. ${advice}`,
    );
    return text;
  }

  /** A file that has carriage returns and no line feed would otherwise just seem silent. */
  #checkLineEnds(codec: Codec): void {
    const { bytes, end, head } = this.#cursor;
    const base = this.#cursor.offsetOf(0);
    const from = wholeUnits(Math.max(0, (this.#endlessUntil as number) - base), codec);
    this.#endlessUntil = undefined;
    if (codec.firstFeed(head, 0, head.length) >= 0 || codec.firstFeed(bytes, from, end) >= 0) return;
    // The last unit may be the first half of a CRLF.
    const judged = bytes.subarray(0, Math.max(0, wholeUnits(end, codec) - codec.unit));
    let at = judged.indexOf(CR, from);
    while (at >= 0 && !codec.isReturn(bytes, wholeUnits(at, codec))) at = judged.indexOf(CR, at + 1);
    if (at < 0) this.#endlessUntil = base + judged.length;
    else
      this.#rules.say("unreadable", "has lines that end in a carriage return (CR) alone. Only LF or CRLF ends a line.");
  }

  /** Consumes what is no part of any line. Returns whether it got to the end of that. */
  #passOver(codec: Codec): boolean {
    const cursor = this.#cursor;
    const { bytes, end } = cursor;
    const offset = cursor.offsetOf(cursor.start);
    if (offset < codec.bom) {
      if (cursor.offsetOf(end) < codec.bom) return false;
      cursor.start += codec.bom - offset;
    }
    if (!this.skip) return true;
    const rest = bytes.subarray(cursor.start, end);
    const found = this.skip === "zeros" ? firstNonZero(rest) : codec.firstFeed(rest, 0, rest.length);
    if (found < 0) cursor.start += wholeUnits(rest.length, codec);
    else cursor.start += this.skip === "zeros" ? wholeUnits(found, codec) : found + codec.unit;
    if (found >= 0) this.skip = null;
    return found >= 0;
  }

  /** A line that was flushed whole may get its line end later, in this run or the next. That makes no empty line. */
  #passOverLateFeed(codec: Codec): void {
    const cursor = this.#cursor;
    const { bytes, start, end } = cursor;
    const offset = cursor.offsetOf(start);
    if (offset <= codec.bom || this.feedBytesBefore(offset) > 0 || start + codec.unit > end) return;
    // The zeros that a truncation left are no line.
    if (firstNonZero(bytes.subarray(start - codec.unit, start)) < 0) return;
    const feed = codec.isReturn(bytes, start) ? start + codec.unit : start;
    if (codec.firstFeed(bytes, feed, Math.min(end, feed + codec.unit)) < 0) return;
    cursor.start = feed + codec.unit;
    this.#searched = 0;
  }

  /** Line by line, for when one may be too long or has no end. */
  #splitByHand(codec: Codec, final: boolean, flush: boolean): string[] {
    const cursor = this.#cursor;
    const { bytes, end } = cursor;
    const { maxLineBytes, say } = this.#rules;
    const lines: string[] = [];
    const ends: number[] = [];
    const take = (to: number, next: number, more: boolean): void => {
      lines.push(this.#decode(codec, cursor.start, to, more));
      ends.push(next);
      cursor.start = next;
      this.#inLongLine = more;
    };
    for (let from = cursor.start + this.#searched; cursor.start < end; from = cursor.start) {
      const feed = codec.firstFeed(bytes, from, end);
      let stop = feed >= 0 ? feed : final ? end : cursor.start + wholeUnits(end - cursor.start, codec);
      if (stop - codec.unit >= cursor.start && codec.isReturn(bytes, stop - codec.unit)) stop -= codec.unit;
      while (stop - cursor.start > maxLineBytes) {
        if (!this.#inLongLine)
          say("long-line", `has a line of more than ${maxLineBytes} bytes, which comes in pieces.`);
        const cut = codec.cutBefore(bytes, cursor.start, cursor.start + maxLineBytes);
        take(cut, cut, true);
      }
      if (feed < 0 && !final) {
        const whole = flush ? codec.wholeUntil(bytes, cursor.start, stop) : cursor.start;
        if (whole === cursor.start) break;
        take(whole, whole, true);
        this.#inLongLine = false;
        break;
      }
      take(stop, feed < 0 ? end : feed + codec.unit, false);
    }
    this.#searched = wholeUnits(end - cursor.start, codec);
    this.#ends = ends;
    return lines;
  }
}

function wholeUnits(length: number, { unit }: Codec): number {
  return length - (length % unit);
}
