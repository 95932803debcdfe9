// The checks of the logs of one name: look once, give each file to one log, and then let each log order its own.

import { targetOf } from "../../sys/disk/files";
import { splitPath } from "../../sys/disk/names";
import { FileGone } from "../file/contents";
import type { DiskFile, Opener } from "../file/disk-file";
import { Archive } from "../log/archive";
import type { FollowedLog } from "../log/followed-log";
import type { Log } from "../log/log";
import { assign, type Claim, type Claimant, suggestions } from "./assign";
import { Check, type Rivals } from "./check";
import type { Listings } from "./listings";
import { extentOf, Places } from "./places";
import type { Holding, Registry } from "./registry";
import { isRecent, type Search } from "./search";
import { type Held, Siblings } from "./siblings";
import { patiently, type Task } from "./tasks";

export interface RoundHost extends Rivals {
  readonly registry: Registry;
  readonly listings: Listings;
  readonly opener: Opener;
  readonly rotated: readonly string[];
  isExcluded(file: DiskFile): boolean;
  /** The logs of a name that have asked for a check. They are the caller's to check. */
  takeDue(name: string): FollowedLog[];
  /** Whether a log has no check under way, and has asked for none. */
  hasChecked(log: FollowedLog): boolean;
  /** Has the folders been learnt in which rotated files have turned up since a moment of `listings`. */
  catchUp(moment: number, isPolled: boolean): Task;
  /** No log may take a file, and it may have lines of one. */
  onDisputed(path: string): void;
}

/** The clock that stamps a folder may be this far from the one that stamped a file. */
const CLOCK_SLACK_MS = 2000;

export class Round {
  readonly #host: RoundHost;
  readonly #name: string;
  /** The logs whose checks have begun and not ended. */
  readonly #checks = new Map<FollowedLog, Check | undefined>();
  #siblings: Siblings | undefined;

  constructor(host: RoundHost, name: string) {
    this.#host = host;
    this.#name = name;
  }

  *run(): Task {
    try {
      yield* this.#begin();
      if (this.#checks.size > 0) yield* this.#search();
    } catch (error) {
      for (const log of [...this.#checks.keys()]) this.#abandon(log, error);
    } finally {
      for (const check of this.#checks.values()) check?.close();
      this.#siblings?.close();
    }
  }

  /** Ends the checks that need no listing. */
  *#begin(): Task {
    const logs = this.#host.takeDue(this.#name).filter((log) => !this.#checks.has(log));
    const areThorough = logs.map((log) => log.beginCheck());
    for (const log of logs) this.#checks.set(log, undefined);
    for (const [nth, log] of logs.entries()) {
      if (nth > 0) yield;
      try {
        const check = log.findLostFiles() ? new Check(log, areThorough[nth] as boolean, this.#host) : undefined;
        this.#checks.set(log, check);
        if (check && (yield* patiently(() => check.readCurrent()))) continue;
        check?.stay();
        this.#end(log, false);
      } catch (error) {
        this.#abandon(log, error);
      }
    }
  }

  *#search(): Task {
    const [host, name] = [this.#host, this.#name];
    const { registry, listings } = host;
    const moment = listings.now();
    const isPolled = this.#checks.values().some((check) => check?.log.logPath.isPolled && check.claim.mayHaveRotated);
    yield* host.catchUp(moment, isPolled);
    const hasRivals = registry.countNamed(name) > 1 && (host.rotated.length > 0 || registry.hasFolders(name));
    // A namesake that has been rotated too, and has yet to hear of it, has to be judged with these.
    for (const log of hasRivals ? registry.named(name) : []) {
      if (!this.#checks.has(log)) yield void log.look();
    }
    if (hasRivals) yield* this.#begin();

    const checks = [...this.#checks.values()] as Check[];
    const searches = new Map<FollowedLog, Search>(checks.map((check) => [check.log, check.search()]));
    const isFollowed = (other: string): boolean => registry.countNamed(other) > 0;
    const group = {
      name,
      searches: [...searches.values()],
      elsewhere: this.#foldersWithNews(checks),
      listings,
      isFollowed,
    };
    const siblings = new Siblings(group, host.opener);
    this.#siblings = siblings;
    yield* siblings.gather();
    for (const [nth, check] of checks.entries()) {
      if (nth > 0) yield;
      check.takeStock();
    }
    // `app.log` may have been rotated to this log's name, `app1.log`, and not have heard of it yet.
    for (const { log: parent } of checks.flatMap(({ log, isUnmoved }) =>
      isUnmoved ? [] : registry.parentsOf(log.path),
    )) {
      parent.look();
      yield () => host.hasChecked(parent);
    }

    const verdicts = yield* this.#assign(siblings, searches);
    for (const [nth, check] of checks.entries()) {
      if (nth > 0) yield;
      const { log } = check;
      const { held = [], disputed = [] } = verdicts?.get(log) ?? {};
      const folders = [...(searches.get(log) as Search).folders.keys(), ...held.map(({ folder }) => folder)];
      const isSettled = !folders.some((folder) => siblings.unsettled.has(folder));
      const doubts = disputed.filter(({ stat }) => isRecent(stat, check.since));
      const share = { held, isSettled, isListed: siblings.isListed, isDisputed: doubts.length > 0 };
      try {
        if (!verdicts || !registry.logs.has(log) || !(yield* patiently(() => check.conclude(share))))
          throw new FileGone();
        for (const { path } of doubts) host.onDisputed(path);
        this.#end(log, true);
      } catch (error) {
        this.#abandon(log, error);
      }
    }
  }

  /** A folder that has not changed since before these logs' files has none of their later ones. */
  #foldersWithNews(checks: readonly Check[]): string[] {
    const { registry } = this.#host;
    const since = Math.min(...checks.map((check) => check.since));
    return [...registry.foldersOf(this.#name)].filter((folder) => {
      const stat = targetOf(folder);
      if (!stat) registry.deleteFolder(this.#name, folder);
      return stat !== undefined && stat.ctime >= since - CLOCK_SLACK_MS;
    });
  }

  /** Undefined if a compressor was still at work. */
  *#assign(
    siblings: Siblings,
    searches: ReadonlyMap<FollowedLog, Search>,
  ): Task<Map<Log, { held: Held[]; disputed: Held[] }> | undefined> {
    const { registry } = this.#host;
    const logs = registry.named(this.#name);
    const namesakes = new Set<Log>(logs);
    const owners = new Map<Held, Log | undefined>();
    for (const [nth, held] of siblings.all.entries()) {
      if (nth % 16 === 15) yield;
      if (held.file && this.#host.isExcluded(held.file)) continue;
      const owner = held.file && claimOf(registry.ownerOf(held.file));
      if (!owner || namesakes.has(owner)) owners.set(held, owner);
    }
    const all = [...owners.keys()];
    const [check] = this.#checks.values();
    const isWanted = (held: Held): boolean =>
      logs.length === 1 ? (check as Check).wants(held) : searches.has((owners.get(held) ?? check?.log) as FollowedLog);
    if (!(yield* siblings.inflate(all.filter(isWanted)))) return undefined;
    if (logs.length <= 1) return new Map(logs.map((log) => [log, { held: all, disputed: [] }]));

    const claimants = new Map<Log, Claimant & { log: FollowedLog }>();
    const places = new Places();
    const isShared = all.some((held) => held.area.kind !== "beside" || held.area.searches.size > 1);
    for (const log of isShared ? logs : searches.keys()) {
      const claim = this.#checks.get(log)?.claim ?? { mayHaveRotated: false, hasNoneBetween: false };
      const since = (log.backlog.newest?.position() ?? log.backlog.resting)?.since ?? 0;
      claimants.set(log, { log, path: log.path, home: log.home, since, ...claim });
      if (isShared) places.add(log);
      if (claimants.size % 16 === 0) yield;
    }
    const suggestedBy = suggestions([...claimants.values()]);
    const claims: Claim<Claimant & { log: FollowedLog }>[] = [];
    for (const held of all) {
      const { file, folder, area, stat } = held;
      const owner = claimants.get(owners.get(held) as Log);
      const likely = suggestedBy(folder);
      const isLikely = (log: Log): boolean =>
        likely.some((one) => one.log === log) || claimants.get(log)?.home === folder;
      const found = file && !owners.get(held) ? yield* patiently(() => places.heldBy(file, isLikely)) : [];
      const holds = found.map((one) => ({
        log: claimants.get(one.log) as (typeof likely)[0],
        place: one,
        extent: extentOf(one),
      }));
      const isReachedBy = ({ log }: { log: FollowedLog }): boolean =>
        area.kind === "elsewhere" ||
        (searches.has(log) ? area.searches.has(searches.get(log) as Search) : area.kind === "glob");
      claims.push({
        folder,
        mtime: stat.mtime,
        owner,
        holds,
        isReachedBy: owners.get(held) && !owner ? () => false : isReachedBy,
      });
      yield;
    }
    const shares = new Map(
      [...searches.keys()].map((log): [Log, { held: Held[]; disputed: Held[] }] => [log, { held: [], disputed: [] }]),
    );
    for (const [index, { logs: owning, isProven }] of assign(claims, [...claimants.values()]).entries()) {
      const held = all[index] as Held;
      for (const { log } of owning) {
        if (isProven && held.folder !== splitPath(log.path)[0]) log.home = held.folder;
        shares.get(log)?.[owning.length === 1 || held.isOld ? "held" : "disputed"].push(held);
      }
    }
    return shares;
  }

  #end(log: FollowedLog, hasListed: boolean): void {
    this.#checks.get(log)?.close();
    this.#checks.delete(log);
    log.endCheck(hasListed);
  }

  /** After `FileGone` the log asks for another check at once, and after an error of the disk's later. */
  #abandon(log: FollowedLog, error: unknown): void {
    this.#end(log, false);
    log.fail(error);
    log.requestCheck("siblings");
  }
}

/** A file that was passed over is still its log's to take. */
function claimOf(holding: Holding | undefined): Log | undefined {
  return holding?.log instanceof Archive && holding.log.isPassedOver ? undefined : holding?.log;
}
