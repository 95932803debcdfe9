// The one decision of a rotation: which files to read, in which order, and what may have been lost. It is pure.

import { type Doubt, doubtOfChain, ROTATION_MS } from "./doubts";
import { inDoubtfulFolders, withinCount } from "./folders";
import { isOutgrown, isRead, locate } from "./locate";
import { isStamped, type RotatedName } from "./names";
import { byAge, counterOf, directionOf, guessDirection, isSameRun, LARGEST_COUNT } from "./order";
import { isTrusted, type Place, type Scene, type Sibling } from "./scene";

export interface Plan {
  readonly outcome: "unmoved" | "truncated" | "rotated";
  /** Where each of a checkpoint's older files is now, if there is more to read in it. */
  readonly stored: readonly (Sibling | undefined)[];
  /** Where the newest known file is now, or its copy. */
  readonly self: Sibling | undefined;
  /** What came between that and the current file, oldest first. */
  readonly between: readonly Sibling[];
  readonly doubts: readonly Doubt[];
}

/** How long after a link has moved on its writer may still flush to the old target. */
const LATE_FLUSH_MS = 25;

export function plan(scene: Scene): Plan {
  const { last, current } = scene;
  const doubts: Doubt[] = [];
  let unread = scene.siblings.filter((sibling) => !isRead(sibling, scene));
  const stored = scene.stored.map((place) => {
    const found = locate(place, unread, scene);
    // A blank fingerprint would match any compressed file.
    if (place.isBlank && found?.size !== 0 && !found?.is.includes(place.id)) return undefined;
    if (!found) doubts.push({ cause: "older file gone" });
    unread = unread.filter((sibling) => sibling !== found);
    return found?.holds.includes(place.id) ? found : undefined;
  });
  const sought = scene.isUnmoved && last?.truncated === "no" ? undefined : last;
  const self = sought && locate(sought, unread, scene);
  const doubtful = sought ? inDoubtfulFolders(unread, self, sought) : [];
  const isTruncated = last?.truncated === "yes" || (last?.truncated === "maybe" && self !== undefined);
  if (scene.isUnmoved && !isTruncated) {
    if (scene.isDisputed && last?.isBlank) doubts.push({ cause: "namesakes" });
    return { outcome: "unmoved", stored, self: undefined, between: [], doubts };
  }

  const read = scene.siblings.filter((one) => one !== self && !unread.includes(one)).map(({ name }) => name);
  unread = unread.filter((sibling) => sibling !== self);
  // The current file has a rotated name too if the path is a link to it, or if it has been rotated in its turn.
  const named = current && locate(current, scene.currentHasLeft ? unread : [], scene);
  const { kin, later, direction } = laterFiles(unread, read, self, named, scene);
  const originals = later.filter((sibling) => !isCopy(sibling, later, self, scene));
  const between = withinCount(originals, self, scene);
  const isCounted = scene.isCounted && !isTruncated && scene.arrivals === between.length + 1;
  const isPassedOver = (one: Sibling): boolean =>
    one.mtime > scene.since && one !== self && one !== named && !later.includes(one);
  if ((scene.isDisputed && !(isCounted && self)) || (!isCounted && doubtful.some(isPassedOver)))
    doubts.push({ cause: "namesakes" });
  else if (isTruncated) doubts.push(self ? { cause: "copied", path: self.path } : { cause: "no copy" });
  else if (last && !last.open && scene.isResume && self?.size === undefined)
    doubts.push({ cause: "checkpoint's file gone" });
  else {
    const others = unread.filter((one) => one !== named && !kin.includes(one) && !isCopy(one, [one], self, scene));
    doubts.push(...doubtOfChain({ self, between, named, others, direction }, scene));
  }
  for (const { size, path } of between) if (size === undefined) doubts.push({ cause: "unreadable", path });
  return { outcome: isTruncated ? "truncated" : "rotated", stored, self, between, doubts };
}

/** The rotator's files that came after the newest known one, and before the current one. */
function laterFiles(
  unread: readonly Sibling[],
  read: readonly RotatedName[],
  self: Sibling | undefined,
  named: Sibling | undefined,
  scene: Scene,
) {
  const { last, current, since } = scene;
  const anchor = self && isStamped(self.name) ? self : undefined;
  // Once it is known how the rotator names its files, no other name will do.
  const family = unread.filter((one) => (anchor ? one.name.family === anchor.name.family : isKin(one, self, scene)));
  const kin = family.filter((one) => one === named || !isOtherLog(one, family, anchor, named, scene));
  // A copy is younger than the file that it was made of, and holds older lines, so its birth says nothing.
  const mayBeCopy = ({ born, mtime }: Sibling): boolean =>
    (last && last.truncated !== "no") || (born > (last?.born ?? 0) && mtime <= since);
  const timed = (one: Sibling): Sibling => (mayBeCopy(one) ? { ...one, born: 0 } : one);
  const all = [anchor ?? [], kin].flat().map(timed);
  const stepsFrom = (name: RotatedName, files: readonly Sibling[]): number[] =>
    files.filter((one) => isSameRun(name, one.name)).map((one) => counterOf(one) - counterOf({ name }));
  // Where the times tie: old and read files come before these, and what is unread and news likely comes after ours.
  const fromOlder = [...scene.older, ...read].flatMap((name) => stepsFrom(name, all));
  const news = kin.filter(({ mtime }) => mtime > since);
  const direction = directionOf(all, fromOlder, anchor ? stepsFrom(anchor.name, news) : []);
  const order = byAge(direction || guessDirection(all));
  const compare = (a: Sibling, b: Sibling): number => order(timed(a), timed(b));

  const isLater = (one: Sibling): boolean => {
    if (anchor) return compare(one, anchor) > 0;
    const born = last?.born ?? 0;
    return (
      (one.born > born && born > 0) || (one.mtime > since && (one.born === 0 || one.born >= Math.min(born, since)))
    );
  };
  // What came after the current file is left for the next check.
  const isBeforeCurrent = (one: Sibling): boolean => {
    if (named && kin.includes(named)) return compare(one, named) < 0;
    if (!current?.open || !scene.currentHasLeft) return one !== named;
    return one !== named && (one.born && current.born ? one.born <= current.born : one.mtime <= current.open.mtime);
  };
  return { kin, later: kin.filter((one) => isLater(one) && isBeforeCurrent(one)).sort(compare), direction };
}

/** For when the log's own file is gone, or has a name without a stamp. */
function isKin(one: Sibling, self: Sibling | undefined, scene: Scene): boolean {
  // A log may be compressed under its own name before its first file could be opened.
  if (!scene.last && one.name.family === "/" && one.name.compression) return true;
  if (isStamped(one.name) && (isTrusted(one, scene) || hasMadeWay(one, scene))) return true;
  if (!one.isDeclared || !self?.isDeclared) return false;
  return self.name.kinship === "none" ? one.name.kinship === "none" : one.name.family === self.name.family;
}

/** For a log that had no file yet: whether one such as `app1.log` was renamed just as the current one was made. */
function hasMadeWay({ name, written, mtime, ctime }: Sibling, { last, current }: Scene): boolean {
  if (last || !current?.born || name.kinship !== "possible") return false;
  const hasEnded = written <= current.born || name.compression !== undefined;
  return hasEnded && ctime > mtime && Math.abs(ctime - current.born) <= ROTATION_MS;
}

/** Whether a file with a name of the family belongs to somebody else. The files of one log do not overlap in time. */
function isOtherLog(
  one: Sibling,
  family: readonly Sibling[],
  anchor: Sibling | undefined,
  named: Sibling | undefined,
  { last, current, since, isRelinked }: Scene,
): boolean {
  const { date, counter, kinship } = one.name;
  const leftAt = anchor?.written ?? last?.open?.mtime ?? since;
  if (isRelinked) {
    if (date === undefined) {
      const [low = 0, number = 0, high = 0] = [last?.name.counter, counter, named?.name.counter];
      return low < high && high < LARGEST_COUNT && (number < low || number > high);
    }
    // After a date, a number that both of the link's targets have may be a worker's and no counter.
    const ours = [last?.name, named?.name];
    if (ours.some((name) => name?.counter === counter)) return false;
    const overlaps = ({ name, born }: Sibling): boolean =>
      born > 0 && name.date === last?.name.date && born < Math.max(since, leftAt - LATE_FLUSH_MS);
    return family.some((other) => other.name.counter === counter && overlaps(other));
  }
  const from = anchor?.name.counter ?? counter ?? 0;
  // The rotator has shifted our file past these numbers.
  if (date !== undefined || counter === undefined || (counter > 0 && counter < from)) return false;
  const cameAt = last?.truncated === "no" && current?.born ? current.born : Number.POSITIVE_INFINITY;
  const below = family.filter((other) => counterOf(other) > from && counterOf(other) < counter);
  // Counting up renames a file only once, and the next is born after that.
  const freeAt = Math.max(anchor?.born ? anchor.ctime : leftAt, ...below.map(({ written }) => written));
  const fits = (one.born || one.written) >= freeAt && (one.name.compression !== undefined || one.written <= cameAt);
  const wasRenamed = one.ctime > one.mtime;
  const isTelling = kinship === "telling" || one.isDeclared;
  const isNext = new Set(below.map(counterOf)).size >= counter - from - 1 || from >= LARGEST_COUNT;
  return isNext ? !(isTelling || wasRenamed || fits) : !(wasRenamed && (isTelling || fits));
}

/** Whether it was made with `cp` from another of the log's files, or is a copy that still waits for its truncation. */
function isCopy(one: Sibling, later: readonly Sibling[], self: Sibling | undefined, scene: Scene): boolean {
  const { size, name, startOf } = one;
  const { last, current, read } = scene;
  if (size === undefined) return false;
  const made = one.born || one.written;
  // A file that once was at the path is no younger than the one that is there now.
  const mayHaveBeenLog = (last?.truncated ?? "no") === "no" && made <= (current?.born || made);
  if (size === 0) return !mayHaveBeenLog;
  // A file that the rotator has shifted along is one of the log's, even if it holds only the header that all share.
  if (mayHaveBeenLog && self && isSameRun(name, self.name) && counterOf(one) < counterOf(self)) return false;
  // If the other file never had just this size while both were there, the two only share their first lines.
  const isSource = (other: Sibling | Place, mtime: number): boolean =>
    startOf.includes(other.id) && (!mayHaveBeenLog || (other.born <= made && (other.size === size || mtime >= made)));
  const before = [self ?? [], later.slice(0, later.indexOf(one))].flat();
  return (
    [...read, last, current].some((end) => end?.open && isSource(end, end.open.mtime)) ||
    [...before, ...later.filter((other) => isOutgrown(one, other))].some((other) => isSource(other, other.mtime))
  );
}
