import { DriverSet } from "../../drivers/driver-set";
import { notifier } from "../../drivers/notice";
import type { FollowOptions } from "../../drivers/options";
import { inMicrotask } from "../../loop/clock";
import { NOTHING, type Port } from "../../loop/feed";
import { targetOf } from "../../sys/disk/files";
import { childPath, splitPath } from "../../sys/disk/names";
import { keyOf, type Stat } from "../../sys/disk/stat";
import { type DiskFile, Opener } from "../file/disk-file";
import type { Archive, ArchiveHost } from "../log/archive";
import type { Stage } from "../log/backlog";
import { FollowedLog, type FollowerHost } from "../log/followed-log";
import type { Log } from "../log/log";
import type { LogFile } from "../log/log-file";
import type { IsExcluded, LogSettings } from "../options";
import type { Item } from "../read/items";
import { readName } from "../rotation/names";
import { Listings, type Name, pathOf } from "./listings";
import { Registry } from "./registry";
import { CheckRound, type RoundHost } from "./round";
import { isRecent } from "./search";
import { type Task, Tasks } from "./tasks";
import { Turns } from "./turns";

/** What finds a set's logs. `tail` has none, and so loads nothing of `watch`. */
export interface Discovery {
  /** Sees to the names that have changed: files that have moved now, and new logs in tasks of their own. */
  takeNames(): Task;
  /** The same for the moves alone, with all that has happened by a moment of `Listings`. */
  catchUp(moment: number, isPolled: boolean): Task;
  /** Returns the names that there are, and takes no others from now on. */
  freeze(): Iterable<string>;
  onDisputed(path: string): void;
  onDisplaced(archive: Archive): void;
  /** A log has let go of a file. */
  onRelease(log: Log): void;
  onEnded(log: Log): void;
  close(): void;
}

export interface SetSettings extends LogSettings, Pick<FollowOptions, "backend" | "pollInterval" | "onNotice"> {
  readonly isLone: boolean;
  readonly isExcluded: IsExcluded | undefined;
}

/** The logs of one source. A write goes straight to its log. All else is a check, which waits for no consumer. */
export class LogSet implements FollowerHost, ArchiveHost, RoundHost {
  readonly rules: LogSettings["rules"];
  readonly rotateWait: number;
  readonly rotated: readonly string[];
  readonly isLone: boolean;
  readonly isExcluded: IsExcluded;
  readonly fail: (error: unknown) => void;
  readonly drivers: DriverSet;
  readonly opener: Opener;
  readonly registry: Registry = new Registry();
  readonly listings: Listings = new Listings();
  readonly turns: Turns;
  readonly tasks: Tasks;
  discovery: Discovery | undefined;
  isRaw = false;
  stage: Stage = "following";
  readonly #wake: () => void;
  /** By name: the logs that have asked for a check, and the names whose rounds are under way. */
  readonly #due = new Map<string, Set<FollowedLog>>();
  readonly #inRound = new Set<string>();
  #dispatching: "no" | "yes" | "again" = "no";
  #isTaking = false;
  /** After `end()`: what was at each path then, the files' sizes by `keyOf`, and the logs that have yet to get there. */
  #pathsAtEnd = new Map<string, Stat | undefined>();
  readonly #sizesAtEnd = new Map<string, number>();
  #unended = new Set<Log>();

  constructor(settings: SetSettings, { wake, fail }: Pick<Port<unknown>, "wake" | "fail">) {
    ({ rules: this.rules, rotateWait: this.rotateWait, rotated: this.rotated, isLone: this.isLone } = settings);
    this.isExcluded = settings.isExcluded ?? (() => false);
    this.fail = fail;
    this.#wake = wake;
    this.opener = new Opener(!settings.isLone);
    this.tasks = new Tasks({ onIdle: () => this.#onIdle(), fail });
    this.turns = new Turns({ wake, onEmptyTurn: (log) => this.#onEmptyTurn(log) });
    this.drivers = new DriverSet(settings, notifier(settings.onNotice, fail), fail);
  }

  get isSettled(): boolean {
    return this.tasks.isIdle;
  }

  /** Whether `take` would give nothing before the next wake. */
  get isIdle(): boolean {
    return this.turns.isEmpty && this.stage === "following";
  }

  /** After `end`, and a `take` that returned nothing: whether nothing more is to come. */
  get isEnded(): boolean {
    return this.stage === "ending" && this.#unended.size === 0 && this.isSettled;
  }

  /** The next batch, which is one of `turns.current`. */
  take(): readonly Item[] {
    this.#isTaking = true;
    try {
      this.turns.commit();
      const items = this.stage === "settling" ? NOTHING : this.turns.take();
      // Logs that have yet to take their turn may ask for checks too, and then all share one listing.
      if (items.length > 0 || this.turns.isEmpty || this.stage === "settling") this.tasks.run();
      return items;
    } finally {
      this.#isTaking = false;
    }
  }

  useBytes(): void {
    this.isRaw = true;
    for (const log of this.registry.logs) log.useBytes();
  }

  /** Has the logs read no further than their files reach now. */
  end(): void {
    // A callback of the user's may ask for it in the middle of a task.
    if (this.tasks.isRunning) return void inMicrotask(() => this.end());
    if (this.stage !== "following") return;
    const logs = [...this.registry.logs];
    this.drivers.drain();
    const paths = new Set([...(this.discovery?.freeze() ?? []), ...logs.map(({ path }) => path)]);
    const open = logs.flatMap(({ files }) => files.flatMap(({ file }) => file ?? []));
    this.#pathsAtEnd = new Map(Array.from(paths, (path) => [path, targetOf(path)]));
    for (const stat of [...this.#pathsAtEnd.values(), ...open.map((file) => file.statNow())]) {
      if (stat && !this.#sizesAtEnd.has(keyOf(stat))) this.#sizesAtEnd.set(keyOf(stat), stat.size);
    }
    this.stage = "settling";
    this.tasks.add(this.#lookAt(logs));
    this.dispatch();
    this.tasks.run();
  }

  close(): void {
    this.tasks.close(() => {
      this.turns.close();
      this.discovery?.close();
      for (const log of this.registry.logs) log.close();
      this.drivers.close();
    });
  }

  remove(log: Log): void {
    this.registry.remove(log);
    this.turns.remove(log);
    this.#unended.delete(log);
    log.close();
    this.discovery?.onRelease(log);
  }

  /** Has the names that have changed seen to, and then the checks begun that have been asked for. */
  dispatch(): void {
    if (this.#dispatching === "no") this.tasks.add(this.#dispatch());
    this.#dispatching = "again";
    if (!this.#isTaking) this.tasks.runSoon();
  }

  wake(log: Log): void {
    if (this.registry.logs.has(log)) this.turns.add(log);
  }

  onFilesChanged(log: Log, isRelease: boolean): void {
    this.registry.update(log);
    if (isRelease) this.discovery?.onRelease(log);
  }

  onDisplaced(archive: Archive): void {
    if (!this.registry.logs.has(archive)) return;
    this.registry.displaced.add(archive);
    this.discovery?.onDisplaced(archive);
  }

  onDisputed(path: string): void {
    this.discovery?.onDisputed(path);
  }

  *catchUp(moment: number, isPolled: boolean): Task {
    if (this.discovery) yield* this.discovery.catchUp(moment, isPolled);
  }

  requestCheck(log: FollowedLog): void {
    const [, name] = splitPath(log.path);
    this.#due.set(name, (this.#due.get(name) ?? new Set<FollowedLog>()).add(log));
    this.dispatch();
  }

  takeDue(name: string): FollowedLog[] {
    const due = [...(this.#due.get(name) ?? [])];
    this.#due.delete(name);
    for (const log of due) if (log.isChecking) this.requestCheck(log);
    return due.filter((log) => this.registry.logs.has(log) && !log.isChecking);
  }

  hasChecked(log: FollowedLog): boolean {
    return !log.isChecking && !this.#due.get(splitPath(log.path)[1])?.has(log);
  }

  /** The logs in a folder that have a check under way, or have asked for one. */
  unchecked(folder: string): FollowedLog[] {
    const names = new Set([...this.#due.keys(), ...this.#inRound]);
    const logs = [...names].flatMap((name) => this.registry.followedAt(childPath(folder, name)) ?? []);
    return logs.filter((log) => !this.hasChecked(log));
  }

  looksElsewhere(log: FollowedLog): boolean {
    return this.rotated.length > 0 || this.registry.hasFolders(splitPath(log.path)[1]);
  }

  mayHaveCopy(log: FollowedLog): boolean {
    if (this.looksElsewhere(log)) return true;
    const { path, since } = (log.backlog.newest as LogFile).position();
    const own = new Map([
      ...log.backlog.finished.map(({ inode, since: modified }) => [inode, modified] as const),
      ...log.files.map(({ inode, modified }) => [inode, modified] as const),
    ]);
    return [...new Set([log.path, path])].map(splitPath).some(([folder, name]) => {
      const listing = this.listings.unchangedFolder(folder);
      const isNews = (one: Name): boolean => {
        if (one.name === name || this.registry.followedAt(pathOf(one))) return false;
        const { kinship, family } = readName(one.name, name);
        const stat = kinship === "telling" || family === log.family ? targetOf(pathOf(one)) : undefined;
        return stat !== undefined && isRecent(stat, since) && own.get(String(stat.ino)) !== stat.mtime;
      };
      return listing.isRefused || listing.like(name).some(isNews);
    });
  }

  isForeign(file: DiskFile, log: FollowedLog): boolean {
    if (this.isExcluded(file)) return true;
    const owner = this.isLone ? undefined : this.registry.ownerOf(file);
    if (!owner?.file || owner.log === log) return false;
    return !this.registry.isMove(owner, file, log.path);
  }

  *#dispatch(): Task {
    do {
      this.#dispatching = "yes";
      this.drivers.drain();
      if (this.discovery) yield* this.discovery.takeNames();
      for (const name of this.#due.keys()) {
        if (!this.#inRound.has(name)) this.tasks.add(this.#round(name));
        this.#inRound.add(name);
      }
      yield;
    } while ((this.#dispatching as string) === "again");
    this.#dispatching = "no";
  }

  *#round(name: string): Task {
    yield* new CheckRound(this, name).run();
    this.#inRound.delete(name);
    if (this.#due.has(name)) this.dispatch();
  }

  *#lookAt(logs: readonly Log[]): Task {
    for (const log of logs) yield void log.look();
    // A check that has only found a lost file again has not looked for copies of it.
    for (const log of logs.filter((one) => one instanceof FollowedLog && !this.hasChecked(one))) {
      yield () => this.hasChecked(log as FollowedLog);
      log.look();
    }
  }

  #onEmptyTurn(log: Log): void {
    if (log.backlog.isEnded || log.isRefused) this.#unended.delete(log);
    if (log.state === "ended") this.discovery?.onEnded(log);
  }

  #onIdle(): void {
    this.listings.trim();
    if (this.stage === "settling") {
      this.stage = "ending";
      this.#unended = new Set(this.registry.logs);
      for (const log of this.#unended) {
        // The files that have come to its path since are the next run's, like the rest of the one that was there.
        const stat = this.#pathsAtEnd.get(log.path);
        const count = log.files.findIndex((file) => stat && file.is({ stat })) + 1;
        for (const file of count > 0 ? log.files.slice(0, count) : log.files) file.endAt(this.#sizesAtEnd);
        this.turns.add(log);
      }
    }
    if (this.stage === "ending") this.#wake();
  }
}
