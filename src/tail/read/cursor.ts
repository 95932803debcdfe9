import { type Contents, firstNonZero, readRange, WINDOW } from "../file/contents";
import { digest, type Fingerprint } from "../file/fingerprint";
import type { Padding, Unit } from "./padding";

const SMALLEST_READ = 4096;
const LARGEST_READ = 64 * 1024;
const scratch = Buffer.allocUnsafeSlow(WINDOW);

/**
 * The one offset into a file, and the bytes around it. `bytes` holds a window of what has been consumed, which
 * proves at each read that the file is still the same, then what has been read and not consumed.
 */
export class Cursor {
  bytes: Buffer;
  /** Where in `bytes` the part that is not consumed starts, and where it ends. */
  start: number;
  end: number;
  /** How many bytes before `start` are lines of a record that is not handed out yet. A checkpoint points before them. */
  held = 0;
  /** The file's first bytes, up to a window of them. While it is shorter, nothing past it is read. */
  head: Buffer;
  /** Whether the last read got all that it asked for, so that there may be more. */
  isBehind = true;
  /** The file offset of `bytes[0]`. */
  #base: number;
  #readSize = SMALLEST_READ;
  /** Made at the first read that has a zero. */
  #padding: Padding | undefined;
  readonly #newPadding: () => Padding;

  constructor(file: Contents, offset: number, headBytes: number, newPadding: () => Padding) {
    this.#newPadding = newPadding;
    this.head = readRange(file, 0, headBytes);
    this.#base = Math.max(0, offset - WINDOW);
    this.start = this.end = offset - this.#base;
    // With room to spare, or the window would have to be moved back before each read.
    this.bytes = Buffer.alloc(2 * WINDOW + SMALLEST_READ);
    if (offset > 0) file.readAt(this.bytes, this.#base, this.end);
  }

  /** The file offset of a place in `bytes`. */
  offsetOf(at: number): number {
    return this.#base + at;
  }

  /** The zeros ahead that are not data yet, if there are any. */
  get padding(): Padding | undefined {
    return this.#padding && this.#padding.end > this.offsetOf(this.end) ? this.#padding : undefined;
  }

  /** Until when it waits at a hole, if it does. */
  get holeUntil(): number | undefined {
    return this.#padding?.holeUntil;
  }

  /** Whether a file of this size has nothing past what was read, or only padding. */
  hasSeen(size: number): boolean {
    const offset = this.offsetOf(this.end);
    return size === offset || (size > offset && size <= (this.#padding?.end ?? 0));
  }

  /** Reads on, up to the offset `limit`. Returns false, having read nothing, if the file is no longer what it was. */
  read(file: Contents, limit: number, unit: Unit): boolean {
    const wanted = Math.max(0, Math.min(this.#readSize, limit - this.offsetOf(this.end)));
    this.#makeRoom(wanted);
    const from = this.offsetOf(this.end);
    const room = this.bytes.subarray(this.end);
    const read = room.subarray(0, wanted && file.readAt(room, from, wanted));
    if (file.isCompressed) this.#padding = undefined;
    else if (read.includes(0)) this.#padding ??= this.#newPadding();
    const count = this.#padding?.trim(file, read, from, unit) ?? read.length;
    // Checked after the read, so that a truncation in the middle of it cannot go unseen.
    if (!this.isIntact(file)) return false;
    if (this.head.length < WINDOW && from + count > this.head.length && !this.#addZerosToHead(from + count)) {
      this.end += Math.max(0, this.head.length - from);
      this.isBehind = true;
      return true;
    }
    this.end += count;
    this.isBehind = count === this.#readSize;
    if (this.isBehind) this.#readSize = Math.min(count * 4, LARGEST_READ);
    else if (count < SMALLEST_READ) this.#readSize = SMALLEST_READ;
    this.isBehind ||= this.#padding?.isUnfinished === true;
    return true;
  }

  /** Takes a later reading of the file's first bytes, unless it shows that the file has been truncated. */
  extendHead(head: Buffer): void {
    if (head.subarray(0, this.head.length).equals(this.head)) this.head = head;
  }

  /** Whether a file has, at its start and before the offset, what was read there. The size alone could not tell. */
  isIntact(file: Contents): boolean {
    if (file.isCompressed) return true;
    const from = Math.max(0, this.end - WINDOW);
    if (!holds(file, 0, this.head, 0, this.head.length)) return false;
    return this.offsetOf(this.end) <= this.head.length || holds(file, this.offsetOf(from), this.bytes, from, this.end);
  }

  /** The fingerprint up to a place in `bytes` that the last read left unconsumed. */
  fingerprint(at: number): Fingerprint {
    const tail = digest(this.bytes.subarray(Math.max(0, at - WINDOW), at));
    return { offset: this.offsetOf(at), headBytes: this.head.length, head: digest(this.head), tail };
  }

  /** `readHead` leaves out zeros at the end. Adds them, if they are all that the head lacks of the data up to an offset. */
  #addZerosToHead(offset: number): boolean {
    const missing = this.bytes.subarray(this.head.length - this.#base, Math.min(offset, WINDOW) - this.#base);
    if (firstNonZero(missing) >= 0) return false;
    this.head = Buffer.concat([this.head, missing]);
    return true;
  }

  #makeRoom(wanted: number): void {
    const spent = Math.max(0, this.start - this.held - WINDOW);
    const needed = this.end - spent + wanted;
    // It grows by doubling, so that a long line takes linear time, and shrinks when the log has gone quiet.
    const resize = needed > this.bytes.length || (needed + WINDOW + SMALLEST_READ) * 8 < this.bytes.length;
    if (!resize && this.end + wanted <= this.bytes.length) return;
    const bytes = resize ? Buffer.allocUnsafeSlow(needed * 2 + WINDOW) : this.bytes;
    this.bytes.copy(bytes, 0, spent, this.end);
    this.bytes = bytes;
    this.#base += spent;
    this.start -= spent;
    this.end -= spent;
  }
}

function holds(file: Contents, offset: number, bytes: Buffer, from: number, to: number): boolean {
  const length = to - from;
  return (
    length === 0 ||
    (file.readAt(scratch, offset, length) === length && bytes.compare(scratch, 0, length, from, to) === 0)
  );
}
