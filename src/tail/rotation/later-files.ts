// Which of the files beside a log hold what came after a position.

import type { OpenFile } from "../open-file";
import type { Evidence } from "./evidence";
import { isOutgrown, isPrefixOf } from "./identity";
import { after, oldestFirst, type Sequel } from "./order";
import { findOpen, findRotatedSelf, isRead } from "./rotated-self";
import type { Sibling } from "./siblings";

export interface LaterFiles {
  /** The sibling that holds the position's file, or a copy of it. */
  readonly rotatedSelf: Sibling | undefined;
  /** What came between that and the current file, oldest first. Some may be empty or unreadable. */
  readonly between: readonly Sibling[];
  /** Whether their numbers skip one. */
  readonly hasHole: boolean;
}

export function laterFiles(all: readonly Sibling[], evidence: Evidence): LaterFiles {
  const rotatedSelf = findRotatedSelf(all, evidence);
  const unread = all.filter((sibling) => sibling !== rotatedSelf && !isRead(sibling, evidence));
  // Once it is known how the rotator names its files, no other name will do.
  const kin = unread.filter(({ name }) =>
    rotatedSelf?.name ? name?.family === rotatedSelf.name.family : name?.isTelling,
  );
  const { later, hasHole } = rotatedSelf?.name ? after(rotatedSelf, kin, evidence) : afterPosition(kin, evidence);
  const stretch = beforeCurrent(later, evidence);
  return {
    rotatedSelf,
    between: stretch.filter((sibling) => !isCopy(sibling, stretch, rotatedSelf, evidence)),
    hasHole,
  };
}

/** By the times alone, since the position's file is not among the rotated ones. */
function afterPosition(kin: readonly Sibling[], { position: { since, born } }: Evidence): Sequel {
  const isLater = ({ stat, birth }: Sibling): boolean =>
    (birth > born && born > 0) || (stat.mtime > since && (birth === 0 || birth >= Math.min(born, since)));
  const later = oldestFirst(kin.filter(isLater));
  const numbers = later.flatMap(({ name }) => name?.number ?? []);
  return { later, hasHole: numbers.some((number, i) => Math.abs(number - (numbers[i - 1] ?? number)) > 1) };
}

/** The current file may have been rotated in its turn. What came after it is left for the next check. */
function beforeCurrent(later: readonly Sibling[], { current, currentHasLeft }: Evidence): readonly Sibling[] {
  if (!current || !currentHasLeft) return later;
  const bound = findOpen(later, current);
  if (bound) return later.slice(0, later.indexOf(bound));
  return later.filter(({ birth, stat }) =>
    birth && current.birth ? birth <= current.birth : stat.mtime <= current.stat.mtime,
  );
}

/** Whether it was made with `cp` from another of the log's files, or is a copy that still waits for its truncation. */
function isCopy(
  sibling: Sibling,
  stretch: readonly Sibling[],
  rotatedSelf: Sibling | undefined,
  evidence: Evidence,
): boolean {
  const { file, name, birth, stat } = sibling;
  const { earlier, last, current, cut } = evidence;
  if (!file) return false;
  const made = birth || stat.mtime;
  // A file that once was at the path is no younger than the one that is there now.
  const mayHaveBeenLog = cut === "no" && made <= (current?.birth || made);
  if (file.stat.size === 0) return !mayHaveBeenLog;
  // A file that the rotator has shifted along is one of the log's, even if it holds only the header that all share.
  if (mayHaveBeenLog && (name?.number ?? Number.NaN) < (rotatedSelf?.name?.number ?? Number.NaN)) return false;
  const couldBeSource = (source: OpenFile): boolean => !mayHaveBeenLog || heldAt(source, file.stat.size, made);
  const before = [rotatedSelf, ...stretch.slice(0, stretch.indexOf(sibling))].map((other) => other?.file);
  return (
    [...earlier, last, current, ...before].some((one) => one && couldBeSource(one) && isPrefixOf(file, one)) ||
    stretch.some((other) => other.file && couldBeSource(other.file) && isOutgrown(file, other.file))
  );
}

/** Whether a file may have had just `size` bytes at some time. If not, the two only share their first lines. */
function heldAt({ stat, birth, isInflated }: OpenFile, size: number, time: number): boolean {
  return (isInflated || birth <= time) && (stat.size === size || stat.mtime >= time);
}
