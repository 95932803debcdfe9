// Some loggers go on in a new name instead of rotating, and rotated files come before their log. Both are read in order.

import { targetOf } from "../sys/disk/files";
import { childPath, splitPath } from "../sys/disk/names";
import { Archive } from "../tail/log/archive";
import type { Log } from "../tail/log/log";
import { seriesOf, withoutCompression } from "../tail/rotation/names";
import type { LogSet } from "../tail/set/log-set";

/** A log that has been found, or has been restored from a checkpoint. It is held until its place in a series is known. */
export interface Arrival {
  readonly log: Log;
  /** Of the file that its place is in. `born` is 0 if the filesystem keeps no birth time. */
  readonly born: number;
  readonly modified: number;
}

/** A logger may flush its old file this long after it has made the new one. */
const LATE_FLUSH_MS = 1000;

/** Has each log wait for the one that was written before it under a like name. */
export class Series {
  readonly #set: LogSet;
  /** By folder and series. */
  readonly #newest = new Map<string, Log>();

  constructor(set: LogSet) {
    this.#set = set;
  }

  /** Logs that were found together. `order` names some that are to catch up in just that order. */
  add(arrivals: readonly Arrival[], order: readonly string[], isAtCall: boolean): void {
    const byPath = new Map(order.length > 0 ? arrivals.map(({ log }) => [log.path, log]) : []);
    const ordered = new Set(order.flatMap((path) => byPath.get(path) ?? []));
    let before: Log | undefined;
    for (const log of ordered) {
      if (before) this.#order(before, log);
      before = log;
    }
    for (const arrival of this.#oldestFirst(arrivals)) {
      const { log } = arrival;
      // One that is done has nothing to wait for or to be waited for, and may be far older than the newest of its series.
      if (!(log instanceof Archive && log.isDone)) {
        const key = keyOf(log);
        if (!ordered.has(log)) this.#link(this.#newest.get(key), arrival, isAtCall);
        this.#newest.set(key, log);
      }
      this.#set.turns.unhold(log);
    }
  }

  remove(log: Log): void {
    if (this.#newest.get(keyOf(log)) === log) this.#newest.delete(keyOf(log));
  }

  #link(earlier: Log | undefined, { log, born, modified }: Arrival, isAtCall: boolean): void {
    const { registry, turns } = this.#set;
    if (!earlier || !registry.logs.has(earlier)) return;
    // A poll may have yet to see its last lines.
    if (!isAtCall) earlier.look();
    if (earlier.state === "ended" || (earlier.state === "idle" && !turns.isHeld(earlier))) return;
    // Two workers' logs are written side by side, and a flood in one must not hold up the other.
    const slack = registry.parentsOf(log.path).length > 0 ? LATE_FLUSH_MS : 0;
    const hasMovedOn = (targetOf(earlier.path)?.mtime ?? 0) <= (born || modified) + slack;
    if (hasMovedOn || earlier instanceof Archive) this.#order(earlier, log);
  }

  /** A compressed file's size says nothing of where its lines end. */
  #order(earlier: Log, later: Log): void {
    const isCompressed = earlier.backlog.newest?.file?.isCompressed;
    this.#set.turns.order(earlier, isCompressed ? undefined : targetOf(earlier.path), later);
  }

  #oldestFirst(arrivals: readonly Arrival[]): Arrival[] {
    // A log that is copied and truncated is born before its copies, and still comes after them.
    const lastRotations = new Map<Log, number>();
    for (const { log, modified } of arrivals) {
      for (const { log: parent, isTelling } of log instanceof Archive ? this.#set.registry.parentsOf(log.path) : []) {
        if (isTelling) lastRotations.set(parent, Math.max(modified, lastRotations.get(parent) ?? 0));
      }
    }
    // A copy or a compressed file is born long after its lines.
    const timeOf = ({ log, born, modified }: Arrival): number =>
      log instanceof Archive ? modified : Math.max(Math.min(born || modified, modified), lastRotations.get(log) ?? 0);
    const keyed = arrivals.map((arrival) => ({ arrival, time: timeOf(arrival), rank: rankOf(arrival.log) }));
    return keyed.sort((a, b) => a.time - b.time || compareRanks(a.rank, b.rank)).map(({ arrival }) => arrival);
  }
}

function keyOf({ path }: Log): string {
  const [folder, name] = splitPath(path);
  return childPath(folder, seriesOf(name));
}

/** For when the times tie: rotated files first, and then by the numbers in the name. */
function rankOf(log: Log): number[] {
  const name = withoutCompression(splitPath(log.path)[1]);
  // logrotate gives the oldest file the highest number.
  const sign = log instanceof Archive && /\.\d{1,4}$/.test(name) ? -1 : 1;
  return [log instanceof Archive ? 0 : 1, ...(name.match(/\d+/g) ?? []).map((digits) => sign * Number(digits))];
}

/** A name without numbers comes first. */
function compareRanks(a: readonly number[], b: readonly number[]): number {
  const at = a.findIndex((number, index) => number !== b[index]);
  return at < 0 || at >= b.length ? a.length - b.length : (a[at] as number) - (b[at] as number);
}
