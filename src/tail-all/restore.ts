import { splitPath } from "../sys/disk/names";
import type { Position } from "../tail/checkpoint";
import { Archive } from "../tail/log/archive";
import { FollowedLog } from "../tail/log/followed-log";
import type { Log } from "../tail/log/log";
import type { LogSet } from "../tail/set/log-set";
import type { Stored, StoredLog } from "./checkpoint";

export interface Restored {
  /** Their files are lost until their names have been looked at. */
  readonly logs: readonly Log[];
  /** For the paths that had no file yet: the time after which their rotated files are unread. */
  readonly sinces: Map<string, number>;
}

/** Puts a checkpoint's logs into the set. It does not touch the disk. */
export function restore(stored: Stored, set: LogSet, matches: (path: string) => boolean): Restored {
  const { registry } = set;
  const logs: Log[] = [];
  const sinces = new Map<string, number>();
  const files = new Set<string>();
  // A log before the links to it, and before the names that are made of its own.
  const rankOf = (entry: StoredLog): number => Number(isLink(entry)) * 1e6 + entry.path.length;
  for (const entry of stored.logs.toSorted((a, b) => rankOf(a) - rankOf(b))) {
    const { progress, isDone } = entry;
    const newest = progress.positions.at(-1) as Position;
    const only = progress.positions.length === 1 ? newest : undefined;
    // A rotated file that has lost its name stands under that name and its inode number.
    const isNameless = entry.isRotated && splitPath(entry.path)[1] === newest.inode && !matches(entry.path);
    const path = isNameless ? splitPath(entry.path)[0] : entry.path;
    const keyOf = ({ device, inode, born }: Position): string => `${device} ${inode} ${born}`;
    if (only?.inode === "0") sinces.set(path, only.since);
    // A checkpoint that is made of those of `tail` has a log for each name, be it a link or a rotated one.
    if (only && (only.inode === "0" || files.has(keyOf(only)))) continue;
    for (const position of progress.positions) files.add(keyOf(position));
    const isArchive = entry.isRotated || (only && registry.parentsOf(path).some(({ isTelling }) => isTelling));
    const log = isArchive ? new Archive(path, set, newest, isDone) : new FollowedLog(path, set);
    if (log instanceof FollowedLog) log.resume(progress);
    registry.add(log);
    // One that a dispute made a log of may be matched by `rotated` alone.
    if (matches(path) || (entry.isRotated && !isDone && set.rotated.length > 0)) logs.push(log);
    else {
      // Its file may have been renamed to a name that does match.
      log.backlog.letGoOfAll(isDone);
      set.remove(log);
    }
  }
  return { logs, sinces };
}

function isLink({ path, progress, isRotated }: StoredLog): boolean {
  return !isRotated && splitPath(path)[1] !== splitPath((progress.positions.at(-1) as Position).path)[1];
}
