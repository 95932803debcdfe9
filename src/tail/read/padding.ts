// A preallocated log ends in zero bytes that its writer has yet to fill. They are data only once something follows them.
// Even then they may be a hole: NFS writes pages out of order, so a reader can see later ones first.

import type { Stat } from "../../sys/disk/stat";
import { monotonicNow, wallNow } from "../../sys/time";
import { type Contents, firstNonZero, withoutTrailingZeros } from "../file/contents";

/** Bytes in a code unit of the text, or `raw` for bytes that are handed out as they are. */
export type Unit = 1 | 2 | "raw";

const BLOCK = 64 * 1024;
/** How many blocks are searched before the event loop gets a turn. */
const BLOCKS_A_TURN = 32;
/** In raw bytes a shorter run of zeros is data. If it is overwritten after all, the cursor's window shows that. */
const SHORTEST_RAW_PADDING = 1024;
const PAGE = 4096;
/** Longer than the 3 s for which an NFS client goes on showing the zeros that it has cached. */
const HOLE_WAIT_MS = 5000;
/** No page is on its way to a file that has been unchanged for so long, even by a server's clock that is slow. */
const SETTLED_MS = 600_000;
const LONG_RUN = Buffer.alloc(SHORTEST_RAW_PADDING);
const block = Buffer.allocUnsafeSlow(BLOCK);

/** Where a file's padding begins, in a few reads. It may step over data in a long run of zeros, and so answer too early. */
export function startOfPadding(file: Contents, size: number, unit: Unit): number {
  const dataIn = (index: number): number =>
    withoutTrailingZeros(block.subarray(0, file.readAt(block, index * BLOCK, Math.min(BLOCK, size - index * BLOCK))))
      .length;
  let empty = Math.ceil(size / BLOCK);
  let filled = empty - 1;
  for (let step = 1; filled > 0 && dataIn(filled) === 0; step *= 2)
    [empty, filled] = [filled, Math.max(0, filled - step)];
  while (empty - filled > 1) {
    const middle = Math.floor((empty + filled) / 2);
    if (dataIn(middle) > 0) filled = middle;
    else empty = middle;
  }
  const start = filled < 0 ? 0 : filled * BLOCK + dataIn(filled);
  if (unit === "raw") return size - start < SHORTEST_RAW_PADDING ? size : start;
  return Math.min(size, start + (start % unit));
}

/** Whether a run of zeros may stand for pages that have yet to arrive. UTF-16 has up to three zeros in a row. */
function isHole(from: number, to: number, unit: Unit): boolean {
  return to - from >= SHORTEST_RAW_PADDING || (to % PAGE === 0 && to - from > (unit === 1 ? 0 : 3));
}

/** Cuts off bytes that were read at the offset `from` inside their first hole past the index `start`. */
function upToHole(bytes: Buffer, from: number, start: number, unit: Unit): Buffer {
  const long = bytes.indexOf(LONG_RUN, start);
  const end = long < 0 ? bytes.length : long + SHORTEST_RAW_PADDING;
  for (let at = start + PAGE - ((from + start) % PAGE); at < end; at += PAGE) {
    if (isHole(from + withoutTrailingZeros(bytes.subarray(0, at)).length, from + at, unit))
      return bytes.subarray(0, at);
  }
  return bytes.subarray(0, end);
}

/** What is known of the zeros ahead of a cursor. */
export class Padding {
  /** Where the zeros end that nothing has been found to follow, or 0. */
  end = 0;
  /** Whether the last `trim` left more to read or to search. */
  isUnfinished = false;
  /** Zeros before this offset are data. */
  #dataUntil = 0;
  /** The file as of the last search. */
  #searched: Stat | undefined;
  /** The hole that is waited for. Any other before `dataEnd` is as old, and is passed along with it. */
  #hole: { offset: number; dataEnd: number; until: number } | undefined;
  readonly #leadingAt: number | undefined;
  readonly #onHolePassed: (offset: number) => void;

  /** Zeros at the offset `leadingAt` have no data before them. */
  constructor(leadingAt: number | undefined, onHolePassed: (offset: number) => void) {
    this.#leadingAt = leadingAt;
    this.#onHolePassed = onHolePassed;
  }

  /** Until when the reading waits at a hole, by `monotonicNow()`. */
  get holeUntil(): number | undefined {
    return this.#hole?.until;
  }

  /** How many of the bytes that were just read at the offset `from` are data. */
  trim(file: Contents, read: Buffer, from: number, unit: Unit): number {
    const bytes = upToHole(read, from, Math.max(0, this.#dataUntil - from), unit);
    const filled = from + withoutTrailingZeros(bytes).length;
    const end = Math.min(from + bytes.length, Math.max(this.#dataUntil, unit === 2 ? filled + (filled % 2) : filled));
    const isCut = end < from + read.length;
    if (!isCut || end !== this.#hole?.offset) this.#hole = undefined;
    // The writer can overtake a read, which then shows zeros before its newest bytes. By now those are filled.
    if (end > from && (isCut || from < this.end)) file.readAt(bytes, from, end - from);
    this.isUnfinished = isCut && this.#search(file, end, end > from, unit);
    return end - from;
  }

  /** Takes the zeros that are known for data. */
  release(): void {
    this.#found(this.end);
  }

  /** Looks for data past the zeros at an offset. What it finds counts from the next read on, which sees them afresh. */
  #search(file: Contents, offset: number, hasGrown: boolean, unit: Unit): boolean {
    const stat = file.refresh();
    const isResized = stat.size !== this.#searched?.size;
    // A write that the new bytes account for is no reason to search all of the padding again.
    let at = isResized || (!hasGrown && stat.mtime !== this.#searched?.mtime) ? offset : Math.max(offset, this.end);
    for (let left = BLOCKS_A_TURN; left > 0 && at < stat.size; left--) {
      const count = file.readAt(block, at, BLOCK);
      const index = firstNonZero(block.subarray(0, count));
      if (index >= 0) return this.#passOrWait(file, offset, at + index, stat, unit);
      at = count > 0 ? at + count : stat.size;
    }
    if (unit === "raw" && isResized && stat.size - offset < SHORTEST_RAW_PADDING) return this.#found(stat.size);
    this.#searched = stat;
    this.end = at;
    return at < stat.size;
  }

  /** Decides on zeros that data follows. Returns whether to read again at once. */
  #passOrWait(file: Contents, from: number, to: number, stat: Stat, unit: Unit): boolean {
    // A writer without O_APPEND leaves zeros at the start after each truncation, and those seldom end with a page.
    const isLeading = from === this.#leadingAt;
    if (!isHole(from, to, unit) || (isLeading && to % PAGE !== 0)) return this.#found(to);
    this.#searched = undefined;
    this.end = stat.size;
    if (!this.#hole) {
      const until = monotonicNow() + (wallNow() - stat.mtime < SETTLED_MS ? HOLE_WAIT_MS : 0);
      this.#hole = { offset: from, dataEnd: isLeading ? to : startOfPadding(file, stat.size, unit), until };
      return true;
    }
    if (monotonicNow() < this.#hole.until) return false;
    if (!isLeading) this.#onHolePassed(from);
    return this.#found(Math.max(to, this.#hole.dataEnd));
  }

  #found(offset: number): true {
    this.#hole = undefined;
    this.#dataUntil = offset;
    this.#searched = undefined;
    this.end = 0;
    return true;
  }
}
