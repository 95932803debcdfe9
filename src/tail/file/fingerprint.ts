import { type Contents, readRange, WINDOW } from "./contents";

/** Tells a log's contents up to some offset from any other's, as far as two windows can. */
export interface Fingerprint {
  readonly offset: number;
  /** How many of the file's first bytes `head` covers. It may be more than `offset`. */
  readonly headBytes: number;
  readonly head: string;
  /** Covers the window that ends at `offset`, which logs that share a header do not share. */
  readonly tail: string;
}

/** The digest of no bytes. */
const EMPTY = "e3b0c44298fc1c149afbf4c8996fb924";

/** Any file matches it, at any offset. */
export const BLANK: Fingerprint = { offset: 0, headBytes: 0, head: EMPTY, tail: EMPTY };

export function digest(bytes: Uint8Array | string): string {
  return Bun.CryptoHasher.hash("sha256", bytes, "hex").slice(0, 32);
}

/** The fingerprint of a file's first `offset` bytes. */
export function fingerprintOf(
  file: Contents,
  offset: number,
  head: Buffer = readRange(file, 0, Math.min(offset, WINDOW)),
): Fingerprint {
  const digested = digest(head);
  return {
    offset,
    headBytes: head.length,
    head: digested,
    tail: offset === head.length ? digested : tailOf(file, offset),
  };
}

export function hasHead(file: Contents, { head, headBytes }: Fingerprint): boolean {
  return headBytes === 0 || digest(readRange(file, 0, headBytes)) === head;
}

export function hasTail(file: Contents, { offset, tail }: Fingerprint): boolean {
  return tail === EMPTY || tailOf(file, offset) === tail;
}

export function matches(file: Contents, fingerprint: Fingerprint): boolean {
  return hasHead(file, fingerprint) && hasTail(file, fingerprint);
}

/** Like `matches`, but for the bytes before the offset alone, where the head goes past it. */
export function matchesUpToOffset(file: Contents, fingerprint: Fingerprint): boolean {
  return (fingerprint.offset < fingerprint.headBytes ? hasTail : matches)(file, fingerprint);
}

/** Whether `whole` begins with all that `part` holds. */
export function beginsWith(whole: Contents, part: Contents): boolean {
  return matches(whole, fingerprintOf(part, part.size));
}

function tailOf(file: Contents, offset: number): string {
  return offset === 0 ? EMPTY : digest(readRange(file, Math.max(0, offset - WINDOW), offset));
}
