import { targetOf } from "../sys/disk/files";
import { splitPath } from "../sys/disk/names";
import { isSystemError } from "../sys/errors";
import { FileGone } from "../tail/file/contents";
import type { DiskFile } from "../tail/file/disk-file";
import { Archive } from "../tail/log/archive";
import { FollowedLog } from "../tail/log/followed-log";
import type { Log } from "../tail/log/log";
import { seriesOf } from "../tail/rotation/names";
import type { Discovery, LogSet } from "../tail/set/log-set";
import type { Task } from "../tail/set/tasks";
import { Admission } from "./admission";
import type { Finder } from "./finder";
import type { Newcomers } from "./newcomers";
import { type Arrival, Series } from "./series";

/** The names of one series that wait for its task, and the logs that need only their place in it. */
interface Batch {
  readonly names: Set<string>;
  readonly logs: Log[];
}

/** Follows the names that change. A known file takes its place along, and any other is left to `Admission`. */
export class NameDiscovery implements Discovery {
  /** Paths that catch up one after another. It holds for the logs that are there at the call. */
  order: readonly string[] = [];
  readonly #set: LogSet;
  readonly #finder: Finder;
  readonly #newcomers: Newcomers;
  readonly #series: Series;
  readonly #changed = new Set<string>();
  /** Those whose files have been followed, and whose logs have yet to look. */
  readonly #followed = new Set<string>();
  readonly #arrived: Log[] = [];
  /** A series has an entry while its task runs. Each has a task of its own, so that a slow inflation holds up no other. */
  readonly #batches = new Map<string, Batch>();
  #hasLostArchive = false;
  #listing: Promise<unknown> | undefined;
  /** By `Listings.now`. */
  #caughtUpAt = 0;
  #rescannedAt = 0;
  /** After `end()`: the names that there were then. Later ones are left for the next run. */
  #lastNames: ReadonlySet<string> | undefined;

  constructor(set: LogSet, finder: Finder, newcomers: Newcomers) {
    this.#set = set;
    this.#finder = finder;
    this.#newcomers = newcomers;
    this.#series = new Series(set);
  }

  /** Has a name looked at again. */
  add(path: string): void {
    this.#changed.add(path);
    this.#set.dispatch();
  }

  /** No name is looked at before the finder has them all, or a file that has moved would be taken for lost. */
  waitFor(listing: Promise<unknown>): void {
    this.#listing = listing;
  }

  /** The names that wait for the task of their series. */
  get queued(): string[] {
    return [...this.#batches.values()].flatMap(({ names }) => [...names]);
  }

  /** For a log that has not come by way of `Admission`. */
  arrive(log: Log): void {
    this.#set.turns.hold(log);
    this.#arrived.push(log);
    this.add(log.path);
  }

  *takeNames(): Task {
    const { registry } = this.#set;
    const listing = this.#listing;
    this.#listing = undefined;
    if (listing) yield listing;
    yield* this.#followFiles(this.#finder.take(listing !== undefined));
    const names = [...this.#followed];
    const arrived = this.#arrived.splice(0);
    this.#followed.clear();
    // Only now, or a file that has moved to another of these names would be taken for lost.
    const logs = names.flatMap((path) => [
      this.#lastNames ? undefined : registry.followedAt(path),
      registry.archiveAt(path),
    ]);
    for (const log of new Set([...logs, ...arrived])) if (log) yield void log.look();
    for (const log of arrived) this.#batchOf(log.path).logs.push(log);
    for (const path of [...names, ...this.#namesThatMayHoldLost()]) {
      if (this.#lastNames?.has(path) ?? true) this.#batchOf(path).names.add(path);
    }
  }

  *catchUp(moment: number, isPolled: boolean): Task {
    const { listings } = this.#set;
    const names = moment > this.#caughtUpAt ? this.#finder.take(true) : [];
    if (moment > this.#caughtUpAt) this.#caughtUpAt = listings.now();
    // A poll may come to a truncated log before it comes to the folder that has the copy.
    if (isPolled && moment > this.#rescannedAt) {
      this.#rescannedAt = listings.now();
      for (const path of this.#finder.scan().keys()) if (!this.#finder.hasShown(path)) names.push(path);
    }
    if (names.length > 0) this.#set.dispatch();
    yield* this.#followFiles(names);
  }

  freeze(): Iterable<string> {
    const names = new Set([...this.#finder.scan().keys(), ...Array.from(this.#set.registry.logs, ({ path }) => path)]);
    for (const path of names) this.#changed.add(path);
    this.#lastNames = names;
    return names;
  }

  onDisputed(path: string): void {
    this.#newcomers.disputed.add(path);
    this.#lastNames &&= new Set([...this.#lastNames, path]);
    this.add(path);
  }

  onDisplaced(archive: Archive): void {
    this.#hasLostArchive ||= archive.only.isLost && !archive.isDone;
    this.add(archive.path);
  }

  onRelease(log: Log): void {
    this.#newcomers.waiting.onRelease(log);
  }

  onEnded(log: Log): void {
    // If the log comes back, what has been read of it must not pass for files that it was rotated through meanwhile.
    if (log instanceof FollowedLog) this.#newcomers.forget(log);
    this.#series.remove(log);
    this.#set.remove(log);
    this.add(log.path);
  }

  close(): void {
    this.#newcomers.waiting.close();
    this.#finder.close();
  }

  *#followFiles(paths: readonly string[]): Task {
    const { registry } = this.#set;
    for (const path of paths) this.#changed.add(path);
    for (const path of this.#changed) {
      this.#changed.delete(path);
      this.#followed.add(path);
      this.#finder.rearm(path);
      if (registry.isEmpty) continue;
      registry.learnFolderOf(path);
      try {
        this.#followFileAt(path);
      } catch (error) {
        // Whoever goes on to read the file meets the error again, and says so.
        if (!isSystemError(error) && !(error instanceof FileGone)) throw error;
      }
      yield;
    }
  }

  #followFileAt(path: string): void {
    const { registry, opener } = this.#set;
    const stat = targetOf(path);
    const logs = [registry.followedAt(path), registry.archiveAt(path)];
    if (!stat || !registry.mayKnow(String(stat.ino)) || logs.some((log) => log?.backlog.newest?.is({ stat }))) return;
    const file = opener.open(path, stat);
    let isTaken = false;
    try {
      isTaken = file !== undefined && this.#giveToOwner(file);
    } finally {
      if (!isTaken) file?.dispose();
    }
  }

  /** Returns whether a log has taken the file. */
  #giveToOwner(file: DiskFile): boolean {
    const { registry } = this.#set;
    const { path } = file;
    const owner = registry.ownerOf(file);
    const { log, file: own } = owner ?? {};
    if (!owner || !own || !(this.#finder.matches(path) || log?.path === path)) return false;
    const isBack = log?.path === path && own.isLost && own === log.backlog.newest;
    const isMove = registry.isMove(owner, file, path) && !registry.followedAt(path);
    if (log instanceof Archive && (isBack || isMove)) log.attach(file);
    else if (!(log instanceof FollowedLog)) return false;
    else if (isBack && !log.isChecking) log.goOn(own, file);
    else if (isMove) {
      const moved = new FollowedLog(path, this.#set);
      registry.add(moved);
      log.backlog.handOver(own);
      moved.goOn(own, file, path);
      log.look();
      this.arrive(moved);
    } else {
      // It has been rotated, or has got a second name. Its log may have to look for it there.
      if (splitPath(path)[0] !== splitPath(log.path)[0]) log.home = splitPath(path)[0];
      return false;
    }
    return true;
  }

  /** A compressed file may have been passed over while the plain one that it was made of was still there to be read. */
  #namesThatMayHoldLost(): string[] {
    const { displaced, logs } = this.#set.registry;
    if (!this.#hasLostArchive) return [];
    this.#hasLostArchive = false;
    const lost = new Set([...displaced].map(({ path }) => seriesOf(splitPath(path)[1])));
    const mayHold = (log: Log): boolean =>
      log instanceof Archive && log.isPassedOver && lost.has(seriesOf(splitPath(log.path)[1]));
    return [...logs].filter(mayHold).map(({ path }) => path);
  }

  #batchOf(path: string): Batch {
    const series = this.order.length > 0 ? "" : seriesOf(splitPath(path)[1]);
    let batch = this.#batches.get(series);
    if (batch) return batch;
    batch = { names: new Set(), logs: [] };
    this.#batches.set(series, batch);
    this.#set.tasks.add(this.#admit(series, batch));
    return batch;
  }

  *#admit(series: string, { names, logs }: Batch): Task {
    const { order } = this;
    const { registry, opener } = this.#set;
    this.order = [];
    while (names.size + logs.length > 0) {
      const [paths, arrived] = [[...names], logs.splice(0)];
      names.clear();
      const admission = new Admission(this.#set, this.#finder, this.#newcomers, (path) => this.add(path));
      const found = yield* admission.run(paths);
      const arrivals = [...arrived.map(arrivalOf), ...found].filter(({ log }) => registry.logs.has(log));
      this.#series.add(arrivals, order, this.#newcomers.isAtCall);
      // A file that is open cannot be deleted from under its reader, and the latest logs are the likeliest to be rotated.
      const followed = arrivals.filter(({ log }) => log instanceof FollowedLog).sort((a, b) => a.modified - b.modified);
      for (const { log } of followed.slice(-(opener.pool?.capacity ?? 0))) yield void (log as FollowedLog).keepOpen();
    }
    this.#batches.delete(series);
  }
}

function arrivalOf(log: Log): Arrival {
  const newest = log.backlog.newest;
  return { log, born: newest?.position().born ?? 0, modified: newest?.modified ?? 0 };
}
