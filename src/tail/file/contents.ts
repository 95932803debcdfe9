import type { Stat } from "../../sys/disk/stat";

/** The bytes that a log's file stands for: its own, or what they inflate to. Any use may throw one of the two below. */
export interface Contents {
  /** Such contents only ever grow, and have no holes. */
  readonly isCompressed: boolean;
  /** As of the last `refresh`. */
  readonly size: number;
  /** Returns how many bytes it has read, which is fewer than `length` only at the end. */
  readAt(into: Buffer, position: number, length: number): number;
  refresh(): Stat;
}

/** The file can no longer be reached: it has left its path while closed, or its descriptor has gone stale with `cause`. */
export class FileGone extends Error {}

/** The bytes that were asked for are being inflated. Ask again after `ready`. It is no `Error`, to save a stack trace. */
export class NotInflated {
  readonly ready: Promise<void>;

  constructor(ready: Promise<void>) {
    this.ready = ready;
  }
}

/** How many bytes are compared at a file's start, and before an offset. */
export const WINDOW = 1024;

const ZEROS = Buffer.alloc(64 * 1024);

/** The bytes in a range, or fewer if the file ends first. */
export function readRange(file: Pick<Contents, "readAt">, from: number, to: number): Buffer {
  const bytes = Buffer.allocUnsafe(to - from + 1);
  return bytes.subarray(0, to > from ? file.readAt(bytes, from, to - from) : 0);
}

/** A window of the first bytes. */
export function readHead(file: Contents, consumed = 0): Buffer {
  return trimHead(readRange(file, 0, WINDOW), consumed);
}

/** Leaves out zeros at the end, which a preallocating writer may yet fill, unless they have been `consumed` as data. */
export function trimHead(bytes: Buffer, consumed: number): Buffer {
  const endsInUtf16Feed = bytes.length < WINDOW && bytes.length % 2 === 0 && bytes.at(-2) === 0x0a;
  const filled = endsInUtf16Feed ? bytes : withoutTrailingZeros(bytes);
  return filled.length < consumed ? bytes.subarray(0, consumed) : filled;
}

/** The index of the first byte that is not zero, or -1. */
export function firstNonZero(bytes: Buffer): number {
  for (let from = 0; from < bytes.length; from += ZEROS.length) {
    const part = bytes.subarray(from, from + ZEROS.length);
    if (!part.equals(ZEROS.subarray(0, part.length))) return from + part.findIndex((byte) => byte !== 0);
  }
  return -1;
}

export function withoutTrailingZeros(bytes: Buffer): Buffer {
  if (bytes.at(-1) !== 0) return bytes;
  return bytes.subarray(0, firstNonZero(bytes) < 0 ? 0 : bytes.findLastIndex((byte) => byte !== 0) + 1);
}
