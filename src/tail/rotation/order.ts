// The order in which rotated files were written. No one clue is enough: logrotate gives the newest file the lowest
// number while others count upwards, a late writer upsets the times of modification, and compression loses the birth.

import type { Evidence } from "./evidence";
import type { Sibling } from "./siblings";

/** For when there is no known file to count from. */
export function oldestFirst(siblings: readonly Sibling[]): Sibling[] {
  if (hasDistinctBirths(siblings)) return siblings.toSorted((a, b) => a.birth - b.birth);
  const families = [...Map.groupBy(siblings, ({ name }) => name?.family).values()].map(oldestFirstByName);
  return families.sort(([a], [b]) => (a as Sibling).stat.mtime - (b as Sibling).stat.mtime).flat();
}

function oldestFirstByName(siblings: readonly Sibling[]): Sibling[] {
  const rising = byStamp(siblings);
  // An empty file was last modified at its birth, which may be before the last write to the file before it.
  const written = rising.filter(({ file }) => file?.stat.size !== 0);
  const witnesses = written.length > 1 ? written : rising;
  const [lowest, highest] = [witnesses[0], witnesses.at(-1)];
  if (lowest?.name?.number === undefined || !highest) return rising;
  const lead = highest.stat.mtime - lowest.stat.mtime;
  const isRising = written.length > 1 && lead !== 0 ? lead > 0 : seemsRising(highest, lowest);
  return isRising ? rising : rising.reverse();
}

export interface Sequel {
  /** Oldest first. */
  readonly later: readonly Sibling[];
  /** Whether their numbers skip one. */
  readonly hasHole: boolean;
}

/** Those of the same rotator's files that came after `rotatedSelf`. */
export function after(rotatedSelf: Sibling, kin: readonly Sibling[], evidence: Evidence): Sequel {
  if (rotatedSelf.name?.number === undefined) {
    const ordered = byStamp([rotatedSelf, ...kin]);
    return { later: ordered.slice(ordered.indexOf(rotatedSelf) + 1), hasHole: false };
  }
  const later = afterNumber(rotatedSelf, kin, evidence);
  const hole = later.findIndex((sibling, i) => Math.abs(numberOf(sibling) - numberOf(later[i - 1] ?? rotatedSelf)) > 1);
  // A rotator that counts upwards skips no number, so `f.99` is not read as the one after `f.3`.
  const isStray = hole >= 0 && evidence.isSettled && numberOf(later[hole]) > numberOf(rotatedSelf);
  return { later: isStray ? later.slice(0, hole) : later, hasHole: hole >= 0 };
}

function afterNumber(rotatedSelf: Sibling, kin: readonly Sibling[], evidence: Evidence): Sibling[] {
  if (!evidence.isSettled && hasDistinctBirths([rotatedSelf, ...kin])) {
    return oldestFirst(kin).filter(({ birth }) => birth > rotatedSelf.birth);
  }
  const rising = byStamp(kin);
  const below = rising.filter((sibling) => numberOf(sibling) <= numberOf(rotatedSelf)).reverse();
  const above = rising.filter((sibling) => numberOf(sibling) > numberOf(rotatedSelf));
  const run = above.filter((sibling, i) => numberOf(sibling) === numberOf(rotatedSelf) + 1 + i);
  const ageOf = (side: readonly Sibling[]): number =>
    Math.max(-1, ...side.map((one) => compareAge(one, rotatedSelf, evidence)));
  const [down, up] = [ageOf(below), ageOf(run.length > 0 ? run : above)];
  // An empty file proves little: it may be the copy of an empty log, whose truncation left no trace.
  const isClearlyDown = down > 0 && below.some(({ file }) => file?.stat.size !== 0);
  if (isClearlyDown || (down >= 0 && !(up > 0 && run.length > 0))) return below;
  return up > 0 || (up === 0 && seemsRising(above[0] as Sibling, rotatedSelf)) ? above : [];
}

/** 1 if `other` came after `rotatedSelf`, -1 if it came before, and 0 if the times do not tell. */
function compareAge(other: Sibling, rotatedSelf: Sibling, { position, cut }: Evidence): number {
  // The copy that a truncation left is younger than the file it was made of, and holds older lines.
  const mayBeCopy = cut !== "no" || (other.birth > rotatedSelf.birth && other.stat.mtime <= position.since);
  if (!mayBeCopy && hasDistinctBirths([other, rotatedSelf])) return Math.sign(other.birth - rotatedSelf.birth);
  const isHigher = numberOf(other) > numberOf(rotatedSelf);
  // No rotator compresses a file and leaves the one before it plain.
  if (isHigher && other.name?.compression && !rotatedSelf.name?.compression) return -1;
  if (other.stat.mtime > rotatedSelf.stat.mtime) return 1;
  if (other.stat.mtime < Math.min(position.since, rotatedSelf.stat.mtime)) return -1;
  return isHigher && placingLead(other, rotatedSelf) > 0 ? 1 : 0;
}

/** Positive if `higher` got its name after `lower`. Shifting moves the higher numbers first, counting up last. */
function placingLead(higher: Sibling, lower: Sibling): number {
  // With delayed compression, the older file is the last to be touched.
  if (higher.name?.compression !== lower.name?.compression) return lower.name?.compression ? 1 : -1;
  return higher.stat.ctime - lower.stat.ctime;
}

/** The best guess, for when the times of writing do not tell. */
function seemsRising(higher: Sibling, lower: Sibling): boolean {
  const lead = placingLead(higher, lower);
  if (lead !== 0) return lead > 0;
  // All within one tick of the clock. Shifting would have left a number 1, with later lines than the others.
  return numberOf(lower) > 1 || (lower.file?.stat.size !== 0 && higher.stat.mtime >= lower.stat.mtime);
}

function hasDistinctBirths(siblings: readonly Sibling[]): boolean {
  const births = new Set(siblings.map(({ birth }) => birth));
  return births.size === siblings.length && !births.has(0);
}

function byStamp(siblings: readonly Sibling[]): Sibling[] {
  const keyed = siblings.map((sibling) => {
    const key = (sibling.name?.stamp ?? "").replace(/\d+/g, (digits) => digits.padStart(20, "0"));
    return { sibling, key };
  });
  // Two share a number only if one was deleted during a shift, and that is the older.
  keyed.sort((a, b) => (a.key === b.key ? b.sibling.stat.mtime - a.sibling.stat.mtime : a.key < b.key ? -1 : 1));
  return keyed.map(({ sibling }) => sibling);
}

function numberOf(sibling: Sibling | undefined): number {
  return sibling?.name?.number ?? Number.NaN;
}
