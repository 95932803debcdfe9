// Whether two files, or a file and a position, are the same thing.

import type { Position } from "../checkpoint";
import { fingerprintOf, matches } from "../fingerprint";
import type { OpenFile } from "../open-file";

/** Whether a position was taken in a file. A reboot may change the device, so that counts only for an empty one. */
export function isFileOf({ stat, birth }: OpenFile, { device, inode, born, headBytes }: Position): boolean {
  if (String(stat.ino) !== inode || (headBytes === 0 && String(stat.dev) !== device)) return false;
  return born === 0 || birth === 0 || Math.abs(born - birth) < 0.01;
}

/** Whether a file is that one, and still holds what was read of it. */
export function continues(file: OpenFile | undefined, position: Position): boolean {
  return file !== undefined && isFileOf(file, position) && matches(file.fd, position);
}

/** Whether all of one file is the start of another. */
export function isPrefixOf(part: OpenFile, whole: OpenFile): boolean {
  return matches(whole.fd, fingerprintOf(part.fd, part.stat.size));
}

/** Whether `other` begins with all of `file`, and goes on. */
export function isOutgrown(file: OpenFile | undefined, other: OpenFile | undefined): boolean {
  return file !== undefined && other !== undefined && file.stat.size < other.stat.size && isPrefixOf(file, other);
}

/** Whether a compressor may have taken the time `kept` from a file. Some keep only the whole seconds. */
export function isKeptTime(kept: number, original: number): boolean {
  return Math.abs(kept - original) < 0.001 || kept === Math.floor(original / 1000) * 1000;
}
