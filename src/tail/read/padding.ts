// A preallocated log ends in zero bytes that its writer has yet to fill. They are data only once something follows them.

import { readAt } from "../../sys/descriptors";
import { files } from "../../sys/disk/files";
import type { Stat } from "../../sys/disk/stat";

/** Bytes in a code unit of the text, or `raw` for bytes that are handed out as they are. */
export type Unit = 1 | 2 | "raw";

const BLOCK = 64 * 1024;
/** How many blocks are searched before the event loop gets a turn. */
const BLOCKS_A_TURN = 32;
/** In raw bytes a shorter run of zeros is data. If it is overwritten after all, the cursor's window shows that. */
const SHORTEST_RAW_PADDING = 1024;
const ZEROS = Buffer.alloc(BLOCK);
const block = Buffer.allocUnsafeSlow(BLOCK);

/** The index of the first byte that is not zero, or -1. */
export function firstNonZero(bytes: Buffer): number {
  for (let from = 0; from < bytes.length; from += BLOCK) {
    const part = bytes.subarray(from, from + BLOCK);
    if (!part.equals(ZEROS.subarray(0, part.length))) return from + part.findIndex((byte) => byte !== 0);
  }
  return -1;
}

export function withoutTrailingZeros(bytes: Buffer): Buffer {
  if (bytes.at(-1) !== 0) return bytes;
  return bytes.subarray(0, firstNonZero(bytes) < 0 ? 0 : bytes.findLastIndex((byte) => byte !== 0) + 1);
}

/** Where a file's padding begins, in a few reads. It may step over data in a long run of zeros, and so answer too early. */
export function startOfPadding(fd: number, size: number, unit: Unit): number {
  const dataIn = (index: number): number =>
    withoutTrailingZeros(block.subarray(0, readAt(fd, block, index * BLOCK, Math.min(BLOCK, size - index * BLOCK))))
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

  /** How many of the bytes that were just read at the offset `from` are data. */
  trim(fd: number, bytes: Buffer, from: number, unit: Unit): number {
    const filled = from + withoutTrailingZeros(bytes).length;
    const end = Math.min(from + bytes.length, Math.max(this.#dataUntil, unit === 2 ? filled + (filled % 2) : filled));
    const isCut = end < from + bytes.length;
    // The writer can overtake a read, which then shows zeros before its newest bytes. By now those are filled.
    if (end > from && (isCut || from < this.end)) readAt(fd, bytes, from, end - from);
    this.isUnfinished = isCut && this.#search(fd, end, end > from, unit);
    return end - from;
  }

  /** Takes the zeros that are known for data. */
  release(): void {
    this.#found(this.end);
  }

  /** Looks for data past the zeros at an offset. What it finds counts from the next read on, which sees them afresh. */
  #search(fd: number, offset: number, hasGrown: boolean, unit: Unit): boolean {
    const stat = files().fstat(fd) as Stat;
    const isResized = stat.size !== this.#searched?.size;
    // A write that the new bytes account for is no reason to search all of the padding again.
    let at = isResized || (!hasGrown && stat.mtime !== this.#searched?.mtime) ? offset : Math.max(offset, this.end);
    if (unit === "raw" && isResized && stat.size - offset < SHORTEST_RAW_PADDING) return this.#found(stat.size);
    for (let left = BLOCKS_A_TURN; left > 0 && at < stat.size; left--) {
      const count = readAt(fd, block, at, BLOCK);
      const index = firstNonZero(block.subarray(0, count));
      if (index >= 0) return this.#found(at + index);
      at = count > 0 ? at + count : stat.size;
    }
    this.#searched = stat;
    this.end = at;
    return at < stat.size;
  }

  #found(offset: number): true {
    this.#dataUntil = offset;
    this.#searched = undefined;
    this.end = 0;
    return true;
  }
}
