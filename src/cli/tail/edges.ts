// The first and last lines or bytes of some data, counted as GNU tail counts them.

import { readSync } from "../../sys/fs";
import type { Start } from "./options";

const BLOCK = 64 * 1024;
const SHORTEST_PADDING = 1024;
export const ZEROS = Buffer.alloc(BLOCK);

/** Leaves out the start of what passes through it. */
export class Skip {
  /** How many lines or bytes are still to be left out. */
  left: number;
  readonly #delimiter: number | undefined;

  constructor({ unit, count }: Start, delimiter: number) {
    this.left = count;
    this.#delimiter = unit === "lines" ? delimiter : undefined;
  }

  /** How many of the next `count` items to leave out. */
  items(count: number): number {
    const skipped = Math.min(this.left, count);
    this.left -= skipped;
    return skipped;
  }

  /** How many of these bytes to leave out. */
  bytes(bytes: Uint8Array): number {
    if (this.#delimiter === undefined) return this.items(bytes.length);
    let at = 0;
    for (; this.left > 0; this.left--) {
      at = bytes.indexOf(this.#delimiter, at) + 1;
      if (at === 0) return bytes.length;
    }
    return at;
  }
}

/** Keeps the last lines or bytes of what it is given, and at most twice that. */
export class Last {
  readonly #start: Start;
  readonly #delimiter: number;
  #parts: Uint8Array[] = [];
  #size = 0;
  #trimAt = BLOCK;

  constructor(start: Start, delimiter: number) {
    this.#start = start;
    this.#delimiter = delimiter;
  }

  add(bytes: Uint8Array): void {
    this.#parts.push(bytes);
    this.#size += bytes.length;
    if (this.#size > this.#trimAt) this.bytes();
  }

  bytes(): Uint8Array {
    const all = Buffer.concat(this.#parts);
    const kept = all.subarray(
      startOfLast(this.#start, this.#delimiter, all.length, (from, to) => all.subarray(from, to)),
    );
    this.#parts = [kept];
    this.#size = kept.length;
    this.#trimAt = 2 * kept.length + BLOCK;
    return kept;
  }
}

/** Where the last lines or bytes begin. An unfinished last line counts as one. */
export function startOfLast(
  { unit, count }: Start,
  delimiter: number,
  size: number,
  read: (from: number, to: number) => Uint8Array,
): number {
  if (unit === "bytes" || count === 0) return Math.max(0, size - count);
  let left = count;
  for (let to = size - 1; to > 0; to -= BLOCK) {
    const from = Math.max(0, to - BLOCK);
    const block = read(from, to);
    for (let at = block.lastIndexOf(delimiter); at >= 0; at = at > 0 ? block.lastIndexOf(delimiter, at - 1) : -1) {
      if (--left === 0) return from + at + 1;
    }
  }
  return 0;
}

export function readRange(fd: number, from: number, to: number): Buffer {
  const bytes = Buffer.allocUnsafe(to - from);
  return bytes.subarray(0, readSync(fd, bytes, 0, bytes.length, from));
}

/** Where the zero bytes begin that a preallocated log ends in. As bytes, `tail` takes a short run of them for data. */
export function endOfData(fd: number, size: number, asBytes: boolean): number {
  let end = 0;
  for (let to = size; to > 0 && end === 0; to -= BLOCK) {
    const from = Math.max(0, to - BLOCK);
    const block = readRange(fd, from, to);
    if (!block.equals(ZEROS.subarray(0, block.length))) end = from + block.findLastIndex((byte) => byte !== 0) + 1;
  }
  return asBytes && size - end < SHORTEST_PADDING ? size : end;
}
