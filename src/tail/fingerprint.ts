import { readAt } from "../sys/descriptors";
import { withoutTrailingZeros } from "./read/padding";

/** How many bytes are compared at each end. */
export const WINDOW = 1024;

/** Tells a log's contents up to some offset from any other's, as far as two windows can. */
export interface Fingerprint {
  readonly offset: number;
  /** How many of the file's first bytes `head` covers. It may be more than `offset`. */
  readonly headBytes: number;
  readonly head: string;
  /** Covers the window that ends at `offset`, which logs that share a header do not share. */
  readonly tail: string;
}

export function digest(bytes: Uint8Array | string): string {
  return Bun.CryptoHasher.hash("sha256", bytes, "hex").slice(0, 32);
}

/** The bytes in a range, or fewer if the file ends first. */
export function readRange(fd: number, from: number, to: number): Buffer {
  const bytes = Buffer.allocUnsafe(to - from + 1);
  return bytes.subarray(0, readAt(fd, bytes, from, to - from));
}

/** A window of the first bytes, without zeros at its end, which a preallocating writer may yet fill. */
export function readHead(fd: number, most: number = WINDOW): Buffer {
  const bytes = readRange(fd, 0, most);
  const endsInUtf16Feed = bytes.length < WINDOW && bytes.length % 2 === 0 && bytes.at(-2) === 0x0a;
  return endsInUtf16Feed ? bytes : withoutTrailingZeros(bytes);
}

/** The fingerprint of a file's first `offset` bytes. */
export function fingerprintOf(fd: number, offset: number): Fingerprint {
  const head = readRange(fd, 0, Math.min(offset, WINDOW));
  return { offset, headBytes: head.length, head: digest(head), tail: tailOf(fd, offset) };
}

export function hasHead(fd: number, { head, headBytes }: Fingerprint): boolean {
  return digest(readRange(fd, 0, headBytes)) === head;
}

export function matches(fd: number, fingerprint: Fingerprint): boolean {
  return hasHead(fd, fingerprint) && tailOf(fd, fingerprint.offset) === fingerprint.tail;
}

/** Like `matches`, but for the bytes before the offset alone, where the head goes past it. */
export function matchesUpToOffset(fd: number, fingerprint: Fingerprint): boolean {
  const { offset, headBytes, tail } = fingerprint;
  return offset < headBytes ? tailOf(fd, offset) === tail : matches(fd, fingerprint);
}

function tailOf(fd: number, offset: number): string {
  return digest(readRange(fd, Math.max(0, offset - WINDOW), offset));
}
