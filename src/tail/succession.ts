// Which of the files beside a log hold what came after a position, and in which order.

import { sameFile } from "../sys/stat";
import type { Position } from "./checkpoint";
import { fingerprintOf, hasHead, matches, readRange } from "./fingerprint";
import type { OpenFile } from "./open-file";
import type { Sibling } from "./siblings";

/** Whether a position was taken in a file. A reboot may change the device, so that counts only for an empty one. */
export function isFileOf({ stat, birth }: OpenFile, { device, inode, born, headBytes }: Position): boolean {
  if (String(stat.ino) !== inode || (headBytes === 0 && String(stat.dev) !== device)) return false;
  return born === 0 || birth === 0 || Math.abs(born - birth) < 0.01;
}

/** Whether a file is that one, and still holds what was read of it. */
export function continues(file: OpenFile | undefined, position: Position): file is OpenFile {
  return file !== undefined && isFileOf(file, position) && matches(file.fd, position);
}

/** Whether all of one file is the start of another. */
function isPrefixOf(part: OpenFile, whole: OpenFile): boolean {
  return matches(whole.fd, fingerprintOf(part.fd, part.stat.size));
}

export interface Evidence {
  /** How far the newest known file was read. */
  readonly position: Position;
  /** That file's first bytes, unless the position comes from a checkpoint. */
  readonly head: Buffer | undefined;
  /** Whether it was truncated in place. `maybe`: it is so small that it would look the same if it had been. */
  readonly cut: "yes" | "no" | "maybe";
  /** The files that are being read, and how far some were read that have been let go. */
  readonly open: readonly OpenFile[];
  readonly past: readonly Position[];
  /** The file that is at the log's path now. */
  readonly current: OpenFile | undefined;
  /** Whether that has been rotated since it was opened, so that some siblings may come after it. */
  readonly currentHasLeft: boolean;
}

export interface Succession {
  /** The sibling that holds the position's file, or a copy of it. */
  readonly home: Sibling | undefined;
  /** What came between that and the current file, oldest first. Some may be empty or unreadable. */
  readonly between: readonly Sibling[];
  /** Whether their numbers skip one. */
  readonly hasHole: boolean;
}

export function succession(all: readonly Sibling[], evidence: Evidence): Succession {
  const { position, current } = evidence;
  const bound = all.find(({ stat }) => current && sameFile(current.stat, stat));
  const home = findHome(all, evidence);
  const kin = all.filter(
    (other) => other !== home && other !== bound && isKin(other, home) && !isKnown(other, evidence),
  );
  const ordered = inOrder(
    [...(home?.name ? [home] : []), ...kin, ...(bound?.name ? [bound] : [])],
    home,
    position.since,
  );
  const stretch = ordered.slice(ordered.indexOf(home as Sibling) + 1, bound?.name ? ordered.indexOf(bound) : undefined);
  const later = withoutStrays(stretch, home).filter((sibling) => isBetween(sibling, home, evidence));
  const between = later.filter((sibling) => !isCopy(sibling, later, home, evidence));
  const numbers = [home, ...later].map((sibling) => sibling?.name?.number);
  const hasHole = numbers.some(
    (number, i) => number !== undefined && Math.abs(number - (numbers[i - 1] ?? number)) > 1,
  );
  return { home, between, hasHole };
}

/** The sibling that holds a position's file, or a copy of it. */
export function findHome(all: readonly Sibling[], evidence: Evidence): Sibling | undefined {
  const itself = evidence.cut === "no" ? all.find(({ file }) => continues(file, evidence.position)) : undefined;
  return (
    itself ??
    findCopy(
      all.filter((sibling) => sibling.name && !isKnown(sibling, evidence)),
      evidence,
    )
  );
}

/** Whether it is a file that has been read, or one of those compressed. */
function isKnown({ file, name, stat }: Sibling, { open, past, position }: Evidence): boolean {
  if (open.some((other) => sameFile(other.stat, stat))) return true;
  if (!file) return false;
  const mayBeCopy = name?.compression !== undefined || stat.mtime <= position.since;
  return past.some(
    (old) =>
      (isFileOf(file, old) || (mayBeCopy && old.offset > 0 && file.stat.size === old.offset)) && matches(file.fd, old),
  );
}

/** A plain sibling can be a copy only after a truncation. Otherwise it is another file with the same header. */
function findCopy(others: readonly Sibling[], { position, head, cut, current }: Evidence): Sibling | undefined {
  const provesNothing = position.headBytes === 0 || cut === "maybe";
  const copies = inOrder(others, undefined, position.since).filter(({ file, name, stat, birth }) => {
    if (!file || (cut === "no" && !name?.compression)) return false;
    const isNew = stat.mtime > position.since && (birth === 0 || birth >= position.since);
    if (provesNothing && !(isNew && name?.isTelling)) return false;
    // The copy of what is in the file now is waiting for its own truncation.
    return !(current && isFileOf(current, position) && isPrefixOf(file, current));
  });
  const whole = copies.filter(({ file }) => matches((file as OpenFile).fd, position));
  const longest = whole.find((copy) => !whole.some((other) => isOutgrown(copy, other)));
  if (longest || cut !== "yes") return longest;
  // What was written between the copy and the truncation may have been read from the file itself.
  return copies.find(({ file }) => isShortCopy(file as OpenFile, position, head));
}

function isShortCopy({ fd, stat: { size } }: OpenFile, position: Position, head: Buffer | undefined): boolean {
  if (size >= Math.max(position.offset, position.headBytes)) return false;
  return size >= position.headBytes
    ? hasHead(fd, position)
    : readRange(fd, 0, size).equals(head?.subarray(0, size) ?? NONE);
}

const NONE = Buffer.alloc(0);

function isOutgrown({ file }: Sibling, { file: other }: Sibling): boolean {
  return file !== undefined && other !== undefined && file.stat.size < other.stat.size && isPrefixOf(file, other);
}

/** Once it is known how the rotator names its files, no other name will do. */
function isKin({ name }: Sibling, home: Sibling | undefined): boolean {
  return home?.name ? name?.family === home.name.family : (name?.isTelling ?? false);
}

/** By birth where that decides it, and otherwise by name. A late writer upsets the times of modification. */
function inOrder(siblings: readonly Sibling[], home: Sibling | undefined, since: number): Sibling[] {
  const births = new Set(siblings.map(({ birth }) => birth));
  if (births.size === siblings.length && !births.has(0)) return siblings.toSorted((a, b) => a.birth - b.birth);
  if (new Set(siblings.map(({ name }) => name?.family)).size > 1)
    return siblings.toSorted((a, b) => a.stat.mtime - b.stat.mtime);
  const stampOf = ({ name }: Sibling): string =>
    (name?.stamp ?? "").replace(/\d+/g, (digits) => digits.padStart(20, "0"));
  const rising = siblings.toSorted((a, b) => (stampOf(a) < stampOf(b) ? -1 : 1));
  const [lowest, highest] = [rising[0], rising.at(-1)];
  if (lowest?.name?.number === undefined || !highest) return rising;
  // logrotate gives the newest file the lowest number. Others count upwards.
  const timeOf = (sibling: Sibling): number => (sibling === home ? since : sibling.stat.mtime);
  return timeOf(highest) > timeOf(lowest) ? rising : rising.reverse();
}

/** A rotator that counts upwards skips no number, so `f.99` does not follow `f.3`. */
function withoutStrays(stretch: readonly Sibling[], home: Sibling | undefined): readonly Sibling[] {
  const first = home?.name?.number;
  if (first === undefined) return stretch;
  const numbers = new Set(stretch.map(({ name }) => name?.number));
  let last = first;
  while (numbers.has(last + 1)) last++;
  return stretch.filter(({ name }) => (name?.number ?? 0) <= last);
}

/** By the times, at whichever end the order of the siblings has nothing to go by. */
function isBetween({ stat, birth }: Sibling, home: Sibling | undefined, evidence: Evidence): boolean {
  const { position, current, currentHasLeft } = evidence;
  if (currentHasLeft && current && (birth && current.birth ? birth > current.birth : stat.mtime > current.stat.mtime))
    return false;
  return home?.name !== undefined || (stat.mtime > position.since && (birth === 0 || birth >= position.born));
}

/** Whether somebody made it with `cp` from another of the log's files. */
function isCopy(sibling: Sibling, later: readonly Sibling[], home: Sibling | undefined, evidence: Evidence): boolean {
  const { file, name, birth } = sibling;
  if (!file || file.stat.size === 0) return false;
  // A file that the rotator has shifted along is one of the log's, even if it holds only the header that all share.
  const isShifted = (name?.number ?? Number.POSITIVE_INFINITY) < (home?.name?.number ?? 0);
  if (isShifted && birth !== 0 && birth <= (evidence.current?.birth ?? birth)) return false;
  const before = [home, ...later.slice(0, later.indexOf(sibling))].map((other) => other?.file);
  const sources = [...evidence.open, evidence.current, ...before];
  return (
    sources.some((source) => source && isPrefixOf(file, source)) || later.some((other) => isOutgrown(sibling, other))
  );
}
