// Where among the siblings a known file has ended up: renamed, compressed or copied.

import { sameFile } from "../../sys/disk/stat";
import type { Position } from "../checkpoint";
import { hasHead, matches, matchesUpToOffset, readRange } from "../fingerprint";
import type { OpenFile } from "../open-file";
import type { Evidence } from "./evidence";
import { continues, isFileOf, isKeptTime, isOutgrown, isPrefixOf } from "./identity";
import { oldestFirst } from "./order";
import type { Sibling } from "./siblings";

/** The sibling that holds the position's file, or a copy of it. */
export function findRotatedSelf(all: readonly Sibling[], evidence: Evidence): Sibling | undefined {
  const { position, last, cut } = evidence;
  const unread = all.filter((sibling) => !isRead(sibling, evidence));
  if (cut === "no" && last) return findOpen(unread, last);
  const itself = cut === "no" ? all.find(({ file }) => continues(file, position)) : undefined;
  return itself ?? findCopy(unread, evidence);
}

/** The sibling that is an open file, or that was made by compressing it. */
export function findOpen(all: readonly Sibling[], open: OpenFile): Sibling | undefined {
  const itself = all.find(({ stat }) => sameFile(open.stat, stat));
  if (itself) return itself;
  const packed = oldestFirst(all).filter(({ name }) => name?.compression);
  const twins = packed.filter((sibling) => isTwin(sibling, open));
  return (
    twins.find(({ stat }) => isKeptTime(stat.mtime, open.stat.mtime)) ??
    twins[0] ??
    // Its writer may have gone on after the compressor had finished.
    packed.findLast(({ file }) => file?.stat.size && file.stat.mtime < open.stat.mtime && isOutgrown(file, open))
  );
}

/** Whether it holds one of the files before the position's. */
export function isRead(sibling: Sibling, { earlier, finished, position }: Evidence): boolean {
  const { file, name, stat } = sibling;
  if (earlier.some((open) => sameFile(open.stat, stat) || (name?.compression && isTwin(sibling, open)))) return true;
  if (!file) return false;
  const mayBeCopy = name?.compression !== undefined || stat.mtime <= position.since;
  const isCopyOf = (end: Position): boolean =>
    mayBeCopy && file.stat.size === end.offset && (end.offset > 0 || isKeptTime(stat.mtime, end.since));
  return finished.some((end) => (isFileOf(file, end) || isCopyOf(end)) && matches(file.fd, end));
}

/** Whether a compressed sibling holds just what a file does. Only the time can tell for one that shows no bytes. */
function isTwin({ file, stat }: Sibling, open: OpenFile): boolean {
  if (file && file.stat.size !== open.stat.size) return false;
  return file?.stat.size ? isPrefixOf(file, open) : isKeptTime(stat.mtime, open.stat.mtime);
}

function findCopy(unread: readonly Sibling[], evidence: Evidence): Sibling | undefined {
  const { position, head, cut } = evidence;
  const copies = oldestFirst(unread).filter((sibling) => mayBeCopy(sibling, evidence));
  const whole = copies.filter(({ file }) => file && matches(file.fd, position));
  // Somebody may have made a copy of their own before the rotator did.
  const longest = whole.find(({ file }) => !file?.stat.size || !whole.some((other) => isOutgrown(file, other.file)));
  if (longest || cut !== "yes") return longest;
  // What was written between the copy and the truncation may have been seen in the file itself.
  const short = copies.filter(({ file }) => file && isShortCopy(file, position, head));
  return short.sort((a, b) => (b.file?.stat.size ?? 0) - (a.file?.stat.size ?? 0))[0];
}

function mayBeCopy({ file, name, stat, birth }: Sibling, { position, cut, current }: Evidence): boolean {
  // Without a truncation, a plain file that begins the same is another one with the same header.
  if (!file || !name || (cut === "no" && !name.compression)) return false;
  if (stat.mtime < position.since && !isKeptTime(stat.mtime, position.since)) return false;
  // The copy of what is in the file now is waiting for its own truncation.
  if (current && isFileOf(current, position) && isPrefixOf(file, current)) return false;
  if (position.headBytes > 0 && cut !== "maybe") return true;
  // The fingerprint proves nothing, so the name and the times have to.
  const isNew = stat.mtime > position.since || file.stat.size === 0;
  return name.isTelling && isNew && (birth === 0 || birth >= position.since);
}

function isShortCopy({ fd, stat: { size } }: OpenFile, position: Position, head: Buffer | undefined): boolean {
  if (size >= Math.max(position.offset, position.headBytes)) return false;
  if (size >= position.headBytes) return hasHead(fd, position);
  return head ? readRange(fd, 0, size).equals(head.subarray(0, size)) : matchesUpToOffset(fd, position);
}
