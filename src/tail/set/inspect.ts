// Compares a round's files with the logs of its name, and has `assign` say whose each is.

import { splitPath } from "../../sys/disk/names";
import type { DiskFile } from "../file/disk-file";
import { Archive } from "../log/archive";
import type { FollowedLog } from "../log/followed-log";
import type { Log } from "../log/log";
import { assign, type Claim, type Claimant, suggestions } from "./assign";
import type { RotationCheck } from "./check";
import { extentOf, Places } from "./places";
import type { Registry } from "./registry";
import type { Held } from "./siblings";
import { patiently, type Task } from "./tasks";

/** The files that are one log's, and those that it may or may not own. */
export interface Files {
  readonly held: Held[];
  readonly disputed: Held[];
}

/** The log that has a file, or has had it. One that was passed over is still its log's to take. */
export function readerOf(file: DiskFile | undefined, registry: Registry): Log | undefined {
  const log = file && registry.ownerOf(file)?.log;
  return log instanceof Archive && log.isPassedOver ? undefined : log;
}

/** `owners` has each file with its `readerOf`, which is one of `logs`. Only those with a check get any. */
export function* shareOut(
  owners: ReadonlyMap<Held, Log | undefined>,
  logs: readonly FollowedLog[],
  checks: ReadonlyMap<Log, RotationCheck>,
): Task<Map<Log, Files>> {
  const all = [...owners.keys()];
  if (logs.length === 1) return new Map(logs.map((log) => [log, { held: all, disputed: [] }]));
  // What lies beside a log is that log's, and the other logs need not be asked.
  const isShared = all.some(({ area }) => area.kind !== "beside" || area.searches.size > 1);
  const claimants = new Map<Log, Claimant>();
  const places = new Places();
  for (const log of isShared ? logs : logs.filter((one) => checks.has(one))) {
    const { home, backlog } = log;
    const since = (backlog.newest?.position() ?? backlog.resting)?.since ?? 0;
    claimants.set(log, { home, since, mayHaveRotated: false, hasNoneBetween: false, ...checks.get(log)?.claim });
    if (isShared) places.add(log);
    yield;
  }

  const suggestedBy = suggestions([...claimants.keys()]);
  const claims: Claim<Log>[] = [];
  for (const [{ file, folder, area, stat }, owner] of owners) {
    const suggested = suggestedBy(folder);
    const isLikely = (log: Log): boolean => suggested.includes(log) || claimants.get(log)?.home === folder;
    const found = file && !owner ? yield* patiently(() => places.heldBy(file, isLikely)) : [];
    const holds = found.map((place) => ({ log: place.log, place, extent: extentOf(place) }));
    const isReachedBy = (log: Log): boolean => {
      const check = checks.get(log);
      return area.kind === "elsewhere" || (check ? area.searches.has(check.search) : area.kind === "glob");
    };
    claims.push({ folder, mtime: stat.mtime, owner, holds, isReachedBy });
    yield;
  }

  const shares = new Map(Array.from(checks.keys(), (log): [Log, Files] => [log, { held: [], disputed: [] }]));
  for (const [index, verdict] of assign(claims, claimants).entries()) {
    const held = all[index] as Held;
    for (const log of verdict.logs as FollowedLog[]) {
      if (verdict.isProven && held.folder !== splitPath(log.path)[0]) log.home = held.folder;
      shares.get(log)?.[verdict.logs.length === 1 || held.isOld ? "held" : "disputed"].push(held);
    }
  }
  return shares;
}
