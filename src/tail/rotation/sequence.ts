// What the names of two files that follow each other say of files between them.

import { isStamped, type RotatedName, timeOf } from "./names";
import { counterOf, type Direction, isSameRun, LARGEST_COUNT } from "./order";
import type { Scene } from "./scene";

/**
 * `hole`: a number is missing. `first free`: so is the number that a shift gives the newest file. `skips a period`: a
 * rotation by the clock left no file, or that is gone. `skips`: the times are a few units apart, as may be chance.
 */
type Verdict = "unbroken" | "hole" | "first free" | "skips a period" | "skips" | undefined;

const MINUTE = 60_000;
const HOUR = 60 * MINUTE;
const DAY = 24 * HOUR;
const WEEK = 7 * DAY;

/** `next` is undefined for the log's own name. */
export function byNames(
  name: RotatedName,
  next: RotatedName | undefined,
  direction: Direction | 0,
  scene: Scene,
): Verdict {
  if (!next || !isStamped(next) || isSameRun(name, next)) return byCounters(name, next, direction, scene);
  if (name.family !== next.family) return undefined;
  const family = [...scene.older, ...scene.siblings.map((one) => one.name)].filter((one) => one.family === name.family);
  if (lacksFirstNumber(name, next, family)) return "hole";
  const verdict = byDates(name, next, family);
  // Nothing tells how many files a day had, so its last, or the first of a shifted one, may be gone. The files' times
  // can tell that, but a link's targets have none.
  const isNumbered = !scene.isRelinked && (name.counter ?? next.counter) !== undefined;
  return verdict === "unbroken" && isNumbered ? undefined : verdict;
}

function byCounters(name: RotatedName, next: RotatedName | undefined, direction: Direction | 0, scene: Scene): Verdict {
  const { counter } = name;
  const run = scene.siblings.filter((one) => isSameRun(one.name, name)).map(counterOf);
  const areCounts = run.every((number) => number < LARGEST_COUNT);
  if (!next || !isStamped(next)) {
    if (counter === undefined || direction > 0 || !areCounts) return undefined;
    if (counter <= 1) return direction < 0 || name.family === "/.<n>" ? "unbroken" : undefined;
    // A higher number may be the one that the rotator was told to start at.
    return counter === 2 || (counter <= 4 && direction < 0) ? "first free" : undefined;
  }
  const [low, high] = [counter ?? 0, next.counter ?? 0].sort((a, b) => a - b) as [number, number];
  if (low === high) return undefined;
  if (new Set(run.filter((number) => number > low && number < high)).size >= high - low - 1) return "unbroken";
  const wraps = direction > 0 && (next.counter ?? 0) === low;
  const mayBeTimes = high >= 100 && high - low > 3;
  return counter !== undefined && areCounts && !wraps && !mayBeTimes ? "hole" : undefined;
}

/** Whether the numbers begin anew with each date, and those of `next`'s date begin too high. */
function lacksFirstNumber(name: RotatedName, next: RotatedName, family: readonly RotatedName[]): boolean {
  const lowest = ({ date }: RotatedName): number =>
    family.reduce((low, one) => (one.date === date ? Math.min(low, one.counter ?? 0) : low), LARGEST_COUNT);
  const [first, number] = [lowest(name), next.counter ?? 0];
  // A number that has only gone up may count on through the dates. After a time of day, it may be milliseconds.
  const beginsAnew = number <= (name.counter ?? 0) && (timeOf(next)?.unit ?? 0) >= HOUR;
  return beginsAnew && first <= 1 && number > first && number === lowest(next);
}

function byDates(name: RotatedName, next: RotatedName, family: readonly RotatedName[]): Verdict {
  const [from, to] = [timeOf(name), timeOf(next)];
  if (!from || !to) return undefined;
  const span = to.at - from.at;
  const units = span / from.unit;
  if (units === 1) return "unbroken";
  const times = [...new Set(family.flatMap((one) => timeOf(one)?.at ?? []))].sort((a, b) => a - b);
  const steps = new Map(times.slice(1).map((at, i) => [times[i] as number, at - (times[i] as number)]));
  // A log that paused for the same days a week before, as over a weekend, keeps to its calendar.
  if (from.isSure && steps.get(from.at - WEEK) === span) return "unbroken";
  steps.delete(from.at);
  const [period = 0, ...others] = steps.values();
  const isRegular = period >= MINUTE && others.length > 0 && others.every((step) => step === period);
  if (isRegular && span > period && span % period === 0) return "skips a period";
  if (from.unit === DAY && (units === 7 || (units >= 28 && units <= 31))) return "unbroken";
  if (units > 1 && from.unit === DAY && from.isSure) return "skips a period";
  return units > 1 && units <= 3 ? "skips" : undefined;
}
