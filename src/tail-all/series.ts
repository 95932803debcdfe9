// Some loggers go on in a new name instead of rotating, and rotated files come before their log. Both are read in order.

import type { Stat } from "../sys/disk/stat";
import { compressionOf, withoutCompression } from "../tail/rotation/names";
import type { Log } from "./log";
import { compareNumbers, originsOf, seriesOf } from "./names";
import { statOf } from "./peek";
import type { Turns } from "./turns";

/** A log that has been found, or has been restored from a checkpoint. */
export interface Arrival {
  readonly log: Log;
  /** What is at its path. */
  readonly stat: Stat | undefined;
  /** Of the file that its place is in. `born` is 0 if the filesystem keeps no birth time. */
  readonly born: number;
  readonly modified: number;
}

/** A logger may flush its old file this long after it has made the new one. */
const LATE_FLUSH_MS = 1000;

/** Has each log wait for the one that was written before it under a like name. */
export class Series {
  readonly #turns: Turns;
  readonly #isLog: (path: string) => boolean;
  readonly #newest = new Map<string, Log>();
  /** Each takes a temporary file while it is read, so they go one at a time. */
  #lastCompressed: Log | undefined;

  constructor(turns: Turns, isLog: (path: string) => boolean) {
    this.#turns = turns;
    this.#isLog = isLog;
  }

  /** Logs that were found together. `order` names some that are to catch up in just that order. */
  add(arrivals: readonly Arrival[], order: readonly string[] = []): void {
    const byPath = new Map(order.length > 0 ? arrivals.map((arrival) => [arrival.log.path, arrival]) : []);
    const ordered = new Set(order.flatMap((path) => byPath.get(path) ?? []));
    let before: Arrival | undefined;
    for (const arrival of ordered) {
      if (before) this.#order(before.log, before.stat, arrival.log);
      before = arrival;
    }
    for (const arrival of oldestFirst(arrivals)) {
      const { log } = arrival;
      this.#turns.add(log);
      // It has nothing to wait for or to be waited for, and may be far older than the newest of its series.
      if (log.isRotated && log.isDone) continue;
      if (!ordered.has(arrival)) this.#link(arrival);
      this.#newest.set(seriesOf(log.path), log);
    }
  }

  remove(log: Log): void {
    if (this.#newest.get(seriesOf(log.path)) === log) this.#newest.delete(seriesOf(log.path));
    if (this.#lastCompressed === log) this.#lastCompressed = undefined;
  }

  #link({ log, born, modified }: Arrival): void {
    if (compressionOf(log.path)) {
      if (this.#lastCompressed) this.#turns.order(this.#lastCompressed, undefined, log);
      this.#lastCompressed = log;
    }
    const earlier = this.#newest.get(seriesOf(log.path));
    if (!earlier || earlier.state === "ended") return;
    const end = statOf(earlier.path);
    // Two workers' logs are written side by side, and a flood in one must not hold up the other.
    const isOffshoot = originsOf(log.path).some(({ path }) => this.#isLog(path));
    const hasMovedOn = !end || end.mtime <= (born || modified) + (isOffshoot ? LATE_FLUSH_MS : 0);
    if (!hasMovedOn && !earlier.isRotated) return;
    earlier.check();
    this.#order(earlier, end, log);
  }

  /** A compressed file's size says nothing of where its lines end. */
  #order(earlier: Log, end: Stat | undefined, later: Log): void {
    this.#turns.order(earlier, compressionOf(earlier.path) ? undefined : end, later);
  }
}

function oldestFirst(arrivals: readonly Arrival[]): Arrival[] {
  // A log that is copied and truncated is born before its copies, and still comes after them.
  const lastRotations = new Map<string, number>();
  for (const { log, modified } of arrivals) {
    for (const { path, isRotation } of log.isRotated ? originsOf(log.path) : []) {
      if (isRotation) lastRotations.set(path, Math.max(modified, lastRotations.get(path) ?? 0));
    }
  }
  // A copy or a compressed file is born long after its lines.
  const timeOf = ({ log, born, modified }: Arrival): number =>
    log.isRotated ? modified : Math.max(Math.min(born || modified, modified), lastRotations.get(log.path) ?? 0);
  return arrivals.toSorted((a, b) => timeOf(a) - timeOf(b) || byName(a.log, b.log));
}

function byName(a: Log, b: Log): number {
  if (a.isRotated !== b.isRotated) return a.isRotated ? -1 : 1;
  // logrotate gives the oldest file the highest number.
  const isShifted = a.isRotated && /\.\d{1,4}$/.test(withoutCompression(a.path));
  return compareNumbers(a.path, b.path) * (isShifted ? -1 : 1);
}
