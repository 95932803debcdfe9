// Reads a compressed file at any offset, in bounded memory and without a temporary file. One pass learns its size and
// keeps both ends, which is all that most comparisons need. Anything else takes another pass, up to that offset.

import { type Flaw, type Format, inflate } from "./compression";
import { NotInflated, WINDOW, withoutTrailingZeros } from "./contents";

/** Lets only so many passes be under way, since each takes a buffer, and some a process. */
export class Slots {
  #free: number;
  readonly #waiting: (() => void)[] = [];

  constructor(count: number) {
    this.#free = count;
  }

  async take(): Promise<void> {
    if (this.#free-- <= 0) await new Promise<void>((resolve) => this.#waiting.push(resolve));
  }

  give(): void {
    this.#free++;
    this.#waiting.shift()?.();
  }
}

/** A reader keeps its slot while it waits for the consumer, so comparisons have their own. */
export interface Inflaters {
  readonly comparing: Slots;
  readonly reading: Slots;
}

interface Piece {
  readonly offset: number;
  readonly bytes: Buffer;
}

/** A place at which a pass can begin: the start of a member in the file, and the last inflated bytes before it. */
interface Member {
  readonly raw: number;
  readonly before: Piece;
}

const NO_PIECE: Piece = { offset: 0, bytes: Buffer.alloc(0) };
const FIRST: Member = { raw: 0, before: NO_PIECE };
const HEAD_BYTES = 4096;
const RAW_CHUNK = 64 * 1024;
const MOST_WINDOWS = 64;
/** The end of a member has its checksum. */
const TRAILER_BYTES = 16;

const endOf = ({ offset, bytes }: Piece): number => offset + bytes.length;

/** A copy, which lets the larger buffer go. */
function cut({ offset, bytes }: Piece, from: number, to: number): Piece {
  const start = Math.max(from, offset);
  return { offset: start, bytes: Buffer.from(bytes.subarray(start - offset, Math.max(start, to) - offset)) };
}

/** One run of the inflater, and the part of its output that is still wanted. */
class Pass {
  piece: Piece;
  /** Where the bytes end that are not zeros. */
  dataEnd = 0;
  /** Set once the output has ended. */
  result: { flaw: Flaw | undefined } | undefined;
  readonly #output: AsyncGenerator<Buffer, Flaw | undefined>;
  #failure: unknown;

  constructor(format: Format, { raw, before }: Member, rawEnd: number, read: (from: number, to: number) => Buffer) {
    this.piece = before;
    this.#output = inflate(format, this.#input(raw, rawEnd, read));
  }

  /** Goes on to the offset `to`, and keeps what lies from a window before `from`. */
  async advance(from: number, to: number): Promise<void> {
    while (!this.result && endOf(this.piece) < to) {
      const { done, value } = await this.#output.next();
      if (this.#failure) throw this.#failure;
      if (done) this.result = { flaw: value };
      else this.#append(value as Buffer, from);
    }
  }

  stop(): void {
    this.#output.return(undefined).catch(() => {});
  }

  #append(chunk: Buffer, from: number): void {
    const { offset, bytes } = this.piece;
    const end = endOf(this.piece);
    const dropped = Math.max(0, Math.min(from, end) - WINDOW - offset);
    const filled = withoutTrailingZeros(chunk).length;
    if (filled > 0) this.dataEnd = end + filled;
    this.piece = { offset: offset + dropped, bytes: Buffer.concat([bytes.subarray(dropped), chunk]) };
  }

  *#input(start: number, end: number, read: (from: number, to: number) => Buffer): Iterable<Buffer> {
    try {
      for (let from = start; from < end; from += RAW_CHUNK) yield read(from, Math.min(end, from + RAW_CHUNK));
    } catch (error) {
      this.#failure = error;
    }
  }
}

/** What a compressed file holds. Its methods throw `NotInflated` until they have what is asked for. */
export class Inflated {
  /** How much of the file has been measured. The three fields below describe that part. */
  rawSize = 0;
  size = 0;
  dataEnd = 0;
  flaw: Flaw | undefined;
  readonly format: Format;
  readonly #read: (from: number, to: number) => Buffer;
  readonly #slots: Inflaters;
  /** The first, and the last two ends that were whole. What is appended then costs no pass over all before it. */
  #members: readonly Member[] = [FIRST];
  #ends: readonly Piece[] = [];
  #windows: readonly Piece[] = [];
  #trailer = NO_PIECE.bytes;
  #reading: Pass | undefined;
  #work: Promise<void> | undefined;
  #failure: unknown;

  constructor(format: Format, read: (from: number, to: number) => Buffer, slots: Inflaters) {
    this.format = format;
    this.#read = read;
    this.#slots = slots;
  }

  /** Takes in the file's first `rawSize` bytes. */
  measure(rawSize: number): void {
    if (rawSize > this.rawSize) throw this.#later(() => this.#measure(rawSize));
  }

  /** Whether the file no longer has the bytes that were measured. */
  isRewritten(): boolean {
    return !this.#trailerAt(this.rawSize).equals(this.#trailer);
  }

  readAt(into: Buffer, position: number, length: number): number {
    const end = Math.min(position + length, this.size);
    if (end <= position) return 0;
    const pieces = [this.#reading?.piece ?? NO_PIECE, ...this.#ends, ...this.#windows];
    const piece = pieces.find((one) => one.offset <= position && endOf(one) >= end);
    if (piece) return piece.bytes.copy(into, 0, position - piece.offset, end - piece.offset);
    throw this.#later(() => (length > WINDOW ? this.#readOn(position, end) : this.#fetch(position, end)));
  }

  /** Gives up the reader's pass, and its slot. */
  stopReading(): void {
    if (this.#work) return void this.#work.then(() => this.stopReading());
    this.#reading?.stop();
    if (this.#reading) this.#slots.reading.give();
    this.#reading = undefined;
  }

  /** Returns what to throw. A failure of the work is thrown at whoever asks next. */
  #later(work: () => Promise<void>): unknown {
    const failure = this.#failure;
    this.#failure = undefined;
    if (failure) return failure;
    this.#work ??= work()
      .catch((error) => {
        this.#failure = error;
      })
      .then(() => {
        this.#work = undefined;
        if (this.#failure) this.stopReading();
      });
    return new NotInflated(this.#work);
  }

  #trailerAt(rawSize: number): Buffer {
    return this.#read(Math.max(0, rawSize - TRAILER_BYTES), rawSize);
  }

  #passTo(offset: number, rawEnd: number): Pass {
    const member = this.#members.findLast(({ before }) => before.offset <= offset) as Member;
    return new Pass(this.format, member, rawEnd, this.#read);
  }

  async #compare(offset: number, rawEnd: number, use: (pass: Pass) => Promise<void>): Promise<void> {
    await this.#slots.comparing.take();
    const pass = this.#passTo(offset, rawEnd);
    await use(pass).finally(() => {
      pass.stop();
      this.#slots.comparing.give();
    });
  }

  #measure(rawSize: number): Promise<void> {
    this.stopReading();
    return this.#compare(Number.POSITIVE_INFINITY, rawSize, async (pass) => {
      const trailer = this.#trailerAt(rawSize);
      await pass.advance(0, HEAD_BYTES);
      const head = pass.piece.offset === 0 ? cut(pass.piece, 0, HEAD_BYTES) : (this.#ends[0] as Piece);
      await pass.advance(Number.POSITIVE_INFINITY, Number.POSITIVE_INFINITY);
      this.rawSize = rawSize;
      this.#trailer = trailer;
      this.size = endOf(pass.piece);
      this.dataEnd = pass.dataEnd || this.dataEnd;
      this.flaw = pass.result?.flaw;
      const before = cut(pass.piece, this.size - WINDOW, this.size);
      this.#ends = [head, before];
      if (this.flaw || this.size <= HEAD_BYTES) return;
      this.#members = [FIRST, ...this.#members.slice(1).slice(-1), { raw: rawSize, before }];
    });
  }

  #fetch(from: number, to: number): Promise<void> {
    return this.#compare(from, this.rawSize, async (pass) => {
      await pass.advance(from, to);
      this.#windows = [...this.#windows.slice(-MOST_WINDOWS), cut(this.#covering(pass, to), from, to)];
    });
  }

  async #readOn(from: number, to: number): Promise<void> {
    if (!this.#reading) await this.#slots.reading.take();
    if (!this.#reading || this.#reading.piece.offset > from) {
      this.#reading?.stop();
      this.#reading = this.#passTo(from, this.rawSize);
    }
    await this.#reading.advance(from, to);
    this.#covering(this.#reading, to);
  }

  /** A pass that ends before the measured size has met other bytes, or its program has been killed. */
  #covering(pass: Pass, to: number): Piece {
    if (endOf(pass.piece) >= to) return pass.piece;
    this.size = endOf(pass.piece);
    this.dataEnd = Math.min(this.dataEnd, this.size);
    this.flaw = pass.result?.flaw ?? { kind: "damaged", message: "has changed while it was read" };
    return pass.piece;
  }
}
