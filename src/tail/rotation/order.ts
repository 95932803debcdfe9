// The order in which rotated files were written. No one clue is enough: some rotators shift their numbers and others
// count up, local time goes back, a late writer upsets the times of modification, and compression loses the birth.

import { type RotatedName, timeOf } from "./names";
import type { Sibling } from "./scene";

/** 1 where the newest file has the highest number, and -1 where it has the lowest, as with logrotate. */
export type Direction = 1 | -1;

/** Neighbours that are further apart from here up are times, process ids or offsets, and no counters. */
export const LARGEST_COUNT = 1000;
/** How far local time goes back when summer time ends. */
const HOUR = 3_600_000;

/** Whether two names differ only in their counters. */
export function isSameRun(a: RotatedName, b: RotatedName): boolean {
  return a.family === b.family && a.date === b.date;
}

export const counterOf = ({ name }: { name: RotatedName }): number => name.counter ?? 0;

/** Compares two files, the older first. */
export function byAge(direction: Direction): (a: Sibling, b: Sibling) => number {
  return (a, b) => {
    if (a.born && b.born && a.born !== b.born) return a.born - b.born;
    const byTime = a.written - b.written;
    if (a.name.family !== b.name.family) return byTime;
    if (a.name.date !== b.name.date) return byDate(a, b, byTime);
    const step = counterOf(a) - counterOf(b);
    const isCounter = Math.abs(step) === 1 || Math.max(counterOf(a), counterOf(b)) < LARGEST_COUNT;
    // Two share a number only if one was deleted during a shift.
    return isCounter ? direction * step || byTime : byTime || step;
  };
}

function byDate(a: Sibling, b: Sibling, byTime: number): number {
  const [from, to] = [timeOf(a.name), timeOf(b.name)];
  const byName = from && to ? from.at - to.at : sortable(a) < sortable(b) ? -1 : 1;
  if (byTime * byName >= 0 || (from?.isSure && Math.abs(byName) > HOUR)) return byName;
  // An empty file was last modified at its birth, which may be before the last write to the file before it.
  return byCompression(a, b) || (a.size === 0 || b.size === 0 ? byName : byTime);
}

const sortable = ({ name: { date = "" } }: Sibling): string =>
  date.startsWith("@") ? date : date.replace(/\d+/g, (digits) => digits.padStart(20, "0"));

/** No rotator compresses a file and leaves the one before it plain. */
function byCompression(a: Sibling, b: Sibling): number {
  return Number(b.name.compression !== undefined) - Number(a.name.compression !== undefined);
}

/** By the first of the clues that tells, or 0. Each of `steps` leads from a file's number to that of a later one. */
export function directionOf(files: readonly Sibling[], ...steps: (readonly number[])[]): Direction | 0 {
  const pairs = neighbours(files);
  // The nearer two numbers are, the less likely that one is a stray.
  const vote = (clue: (high: Sibling, low: Sibling) => number): number =>
    pairs.reduce((sum, [high, low]) => sum + Math.sign(clue(high, low)) / (counterOf(high) - counterOf(low)), 0);
  const bySteps = steps.map((some) => some.reduce((sum, step) => sum + (step && 1 / step), 0)).find(Boolean);
  // Shifting renames the higher numbers first, and counting up last.
  return Math.sign(vote(byWriting) || bySteps || vote((high, low) => high.ctime - low.ctime)) as Direction | 0;
}

function byWriting(high: Sibling, low: Sibling): number {
  if (high.born && low.born && high.born !== low.born) return high.born - low.born;
  const byTime = high.size === 0 || low.size === 0 ? 0 : high.written - low.written;
  const packed = high.name.compression ? high : low;
  // If the compressor has kept the time, a lead that no late writer explains outranks the rule of compression.
  const isClear =
    packed.written === packed.mtime && packed.ctime > packed.mtime && (byTime < 0 || high.written > low.ctime);
  return (isClear && byTime) || byCompression(high, low) || byTime;
}

/** For when all happened within one tick of the clock. Shifting would have left a number 1, with the latest lines. */
export function guessDirection(files: readonly Sibling[]): Direction {
  const [high, low] = neighbours(files)[0] ?? [];
  return high && low && (counterOf(low) > 1 || (low.size !== 0 && high.mtime >= low.mtime)) ? 1 : -1;
}

export function oldestFirst(files: readonly Sibling[]): Sibling[] {
  return files.toSorted(byAge(directionOf(files) || guessDirection(files)));
}

function neighbours(files: readonly Sibling[]): [high: Sibling, low: Sibling][] {
  const rising = files.toSorted((a, b) => counterOf(a) - counterOf(b));
  return rising.flatMap((low): [Sibling, Sibling][] => {
    const high = rising.find((other) => counterOf(other) > counterOf(low) && isSameRun(other.name, low.name));
    return high ? [[high, low]] : [];
  });
}
