// The checks of the logs of one name: look once, give each file to one log, and then let each log order its own.

import { targetOf } from "../../sys/disk/files";
import type { DiskFile, Opener } from "../file/disk-file";
import type { FollowedLog } from "../log/followed-log";
import type { Log } from "../log/log";
import { type Rivals, RotationCheck } from "./check";
import { readerOf, shareOut } from "./inspect";
import type { Listings } from "./listings";
import { isRecent } from "./search";
import { type Held, Siblings } from "./siblings";
import { patiently, type Task } from "./tasks";

export interface RoundHost extends Rivals {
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

export class CheckRound {
  readonly #host: RoundHost;
  readonly #name: string;
  /** The logs whose checks have begun and not ended, and of those the ones that have opened their paths. */
  readonly #logs = new Set<FollowedLog>();
  readonly #checks = new Map<FollowedLog, RotationCheck>();
  #siblings: Siblings | undefined;

  constructor(host: RoundHost, name: string) {
    this.#host = host;
    this.#name = name;
  }

  *run(): Task {
    try {
      yield* this.#begin();
      if (this.#checks.size === 0) return;
      yield* this.#takeInNamesakes();
      yield* this.#conclude(yield* this.#look());
    } catch (error) {
      for (const log of [...this.#logs]) this.#abandon(log, error);
    } finally {
      for (const check of this.#checks.values()) check.close();
      this.#siblings?.close();
    }
  }

  /** Ends the checks that need no listing. */
  *#begin(): Task {
    const due = this.#host.takeDue(this.#name).map((log) => ({ log, isThorough: log.beginCheck() }));
    for (const { log } of due) this.#logs.add(log);
    for (const { log, isThorough } of due) {
      try {
        const check = log.findLostFiles() ? new RotationCheck(log, isThorough, this.#host) : undefined;
        if (check) this.#checks.set(log, check);
        if (!check || !(yield* patiently(() => check.readCurrent()))) {
          check?.stay();
          this.#end(log, false);
        }
      } catch (error) {
        this.#abandon(log, error);
      }
      yield;
    }
  }

  /** A log of the same name that has been rotated too, and has yet to hear of it, has to be judged with these. */
  *#takeInNamesakes(): Task {
    const host = this.#host;
    const isPolled = this.#checks.values().some(({ log, claim }) => log.logPath.isPolled && claim.mayHaveRotated);
    const moment = host.listings.now();
    // The other rounds get here too before any of them catches up.
    yield;
    yield* host.catchUp(moment, isPolled);
    if (host.rotated.length === 0 && !host.registry.hasFolders(this.#name)) return;
    for (const log of host.registry.named(this.#name)) if (!this.#logs.has(log)) yield void log.look();
    yield* this.#begin();
  }

  *#look(): Task<Siblings> {
    const [host, name, checks] = [this.#host, this.#name, [...this.#checks.values()]];
    const { registry, listings, opener } = host;
    const searches = checks.map(({ search }) => search);
    const isFollowed = (other: string): boolean => registry.countNamed(other) > 0;
    this.#siblings = new Siblings({ name, searches, elsewhere: this.#foldersWithNews(), listings, isFollowed }, opener);
    yield* this.#siblings.gather();
    for (const check of checks) yield void check.takeStock();
    // `app.log` may have been rotated to this log's name, `app1.log`, and not have heard of it yet.
    const moved = checks.filter(({ isUnmoved }) => !isUnmoved);
    for (const { log: parent } of moved.flatMap(({ log }) => registry.parentsOf(log.path))) {
      parent.look();
      yield () => host.hasChecked(parent);
    }
    return this.#siblings;
  }

  *#conclude(siblings: Siblings): Task {
    const host = this.#host;
    const logs = host.registry.named(this.#name);
    const owners = new Map<Held, Log | undefined>();
    for (const held of siblings.all) {
      const owner = readerOf(held.file, host.registry);
      const isOthers = owner ? !logs.includes(owner as FollowedLog) : held.file && host.isExcluded(held.file);
      if (!isOthers) owners.set(held, owner);
      yield;
    }
    // Contents are asked for only where a log with a check may need them.
    const checks = [...this.#checks.values()];
    const isWanted = (held: Held, owner: Log | undefined): boolean =>
      (!owner || this.#checks.has(owner as FollowedLog)) && checks.some((check) => check.wants(held));
    const areWhole = yield* siblings.inflate([...owners.keys()].filter((held) => isWanted(held, owners.get(held))));
    const shares = areWhole ? yield* shareOut(owners, logs, this.#checks) : undefined;

    for (const check of checks) {
      const { log, search, since } = check;
      const { held, disputed = [] } = shares?.get(log) ?? {};
      const folders = [...search.folders.keys(), ...(held ?? []).map(({ folder }) => folder)];
      const isSettled = !folders.some((folder) => siblings.unsettled.has(folder));
      const news = disputed.filter(({ stat }) => isRecent(stat, since));
      const share = held && { held, isSettled, isListed: siblings.isListed, isDisputed: news.length > 0 };
      try {
        const isDone = share && host.registry.logs.has(log) && (yield* patiently(() => check.conclude(share)));
        this.#end(log, isDone === true);
        if (isDone) for (const { path } of news) host.onDisputed(path);
        else log.requestCheck("siblings");
      } catch (error) {
        this.#abandon(log, error);
      }
      yield;
    }
  }

  /** A folder that has not changed since before these logs' files has none of their later ones. */
  #foldersWithNews(): string[] {
    const { registry } = this.#host;
    const since = Math.min(...this.#checks.values().map((check) => check.since));
    return [...registry.foldersOf(this.#name)].filter((folder) => {
      const stat = targetOf(folder);
      if (!stat) registry.deleteFolder(this.#name, folder);
      return stat !== undefined && stat.ctime >= since - CLOCK_SLACK_MS;
    });
  }

  #end(log: FollowedLog, hasListed: boolean): void {
    this.#checks.get(log)?.close();
    this.#checks.delete(log);
    this.#logs.delete(log);
    log.endCheck(hasListed);
  }

  /** After `FileGone` the log asks for another check at once, and after an error of the disk's later. */
  #abandon(log: FollowedLog, error: unknown): void {
    this.#end(log, false);
    log.fail(error);
    log.requestCheck("siblings");
  }
}
