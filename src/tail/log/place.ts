// The places at which the reading of a file can begin.

import { wallNow } from "../../sys/time";
import { identityOf, type Position } from "../checkpoint";
import { type Contents, readHead, readRange } from "../file/contents";
import type { DiskFile } from "../file/disk-file";
import { BLANK, digest, type Fingerprint, fingerprintOf } from "../file/fingerprint";
import type { LineRules } from "../read/lines";
import { FRESH, type Start, startIn, type TailStart } from "../read/start";

/** A position that still knows where `chunks()` would begin. */
export type StartPosition = Position & Start;

/** Finding a start takes several looks at each end. A file up to this size is read once for them all. */
const SMALL = 16 * 1024;

/** `path` is as in a `Position`. */
function place(file: DiskFile, path: string, start: Start, fingerprint: Fingerprint): StartPosition {
  return { path, ...identityOf(file), since: Math.min(file.stat.mtime, wallNow() + 1), ...start, ...fingerprint };
}

export function placeAt(file: DiskFile, path: string, start: Start, contents: Contents = file): StartPosition {
  return place(file, path, start, fingerprintOf(contents, start.offset, readHead(contents, start.offset)));
}

/** It reads nothing. A truncation after `head` was read shows when the reading begins. */
export function placeAtStart(file: DiskFile, path: string, head?: Buffer): StartPosition {
  return place(file, path, FRESH, head ? { ...BLANK, headBytes: head.length, head: digest(head) } : BLANK);
}

/** The end of a file that has not been read. In a compressed one, the offset is its size on the disk. */
export function passOver(file: DiskFile, path: string, offset: number = file.stat.size): StartPosition {
  const { tail } = file.isCompressed ? BLANK : fingerprintOf(file, offset);
  return place(file, path, { offset, skip: null }, { ...BLANK, offset, tail });
}

/** No other place has an offset and no head. */
export function isPassedOver({ offset, headBytes }: Position): boolean {
  return offset > 0 && headBytes === 0;
}

/** Where `from` says, in a file as it was at a size. Any other place in a compressed file would have to be waited for. */
export function placeFrom(
  file: DiskFile,
  path: string,
  size: number,
  from: TailStart,
  rules: LineRules,
): StartPosition {
  if (file.isCompressed) return isFromStart(from) ? placeAtStart(file, path) : passOver(file, path, size);
  const contents = file.size <= SMALL && from !== "start" ? inMemory(file) : file;
  return placeAt(file, path, from === "start" ? FRESH : startIn(contents, size, from, rules), contents);
}

export function isFromStart(from: TailStart): boolean {
  return from === "start" || (typeof from === "object" && "offset" in from && from.offset === 0);
}

function inMemory(file: DiskFile): Contents {
  const bytes = readRange(file, 0, file.size);
  const readAt = (into: Buffer, at: number, length: number): number => bytes.subarray(at, at + length).copy(into);
  return { isCompressed: false, size: bytes.length, readAt, refresh: () => file.stat };
}
