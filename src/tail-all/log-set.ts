import type { DriverSet } from "../drivers/driver-set";
import { splitPath } from "../sys/disk/names";
import type { Stat } from "../sys/disk/stat";
import { quote } from "../sys/errors";
import type { Position, Progress } from "../tail/checkpoint";
import { matches } from "../tail/fingerprint";
import { Follower } from "../tail/follower";
import type { OpenFile } from "../tail/open-file";
import type { IsExcluded } from "../tail/options";
import type { LineRules } from "../tail/read/lines";
import { FRESH, type Start } from "../tail/read/start";
import { compressionOf } from "../tail/rotation/names";
import { isKeptTime, type Namesake } from "../tail/rotation/scene";
import { type RotatedCheckpoint, type TailAllCheckpoint, toTailAllCheckpoint } from "./checkpoint";
import { Elsewhere } from "./elsewhere";
import { Listings } from "./listings";
import { Log, type LogHost } from "./log";
import { isRotationOf, originsOf } from "./names";
import { Owners } from "./owners";
import { withFile } from "./peek";
import type { Reader, ReaderEvents, ResumingReader } from "./reader";
import { RotatedFile } from "./rotated-file";
import { SingleRead } from "./single-read";

export interface LogSetSettings {
  readonly drivers: DriverSet;
  readonly rules: Omit<LineRules, "say">;
  readonly rotateWait: number;
  readonly rotated: readonly string[];
  readonly isExcluded: IsExcluded;
  onWake(log: Log): void;
  onRelease(inode: string): void;
  /** A log that had to wait for another to know its files may try again. */
  onUnblocked(log: Log): void;
  onRemoved(log: Log): void;
  fail(error: unknown): void;
}

/** A `log` follows its path. The others are one file each, and a `copy` has been passed over. */
export type LogKind = "log" | "rotated" | "copy";

/** The log of whose name another name was made, and whether in a way that only a rotator has. */
export interface Parent {
  /** More than one if it may be any of several namesakes in other folders. */
  readonly logs: readonly Log[];
  readonly isRotation: boolean;
  /** Whether the log is in another folder. The file may then be a namesake's, so only its contents can tell. */
  readonly isElsewhere: boolean;
}

/** All the logs of one `tailAll`, and which files are whose. */
export class LogSet implements LogHost {
  readonly drivers: DriverSet;
  readonly owners: Owners;
  readonly elsewhere: Elsewhere;
  readonly fail: LogHost["fail"];
  readonly isExcluded: IsExcluded;
  /** Those that go on from a checkpoint. */
  readonly restored: WeakSet<Log> = new WeakSet();
  /** A log that is not in the set can have rotated files that were modified after this, and no others that are unread. */
  since = 0;
  /** The same for single paths, where a checkpoint has a time of their own. */
  readonly #sinces = new Map<string, number>();
  readonly #settings: LogSetSettings;
  readonly #all = new Set<Log>();
  readonly #byPath = new Map<string, Log>();
  /** A file that has left its name to another is only in `#all`. */
  readonly #rotatedByPath = new Map<string, Log>();
  /** Rotated files that were passed over as copies, which their log may still need. */
  readonly #copies = new WeakSet<Log>();
  /** By the log that they wait for. */
  readonly #blocked = new Map<Log, Set<Log>>();
  readonly #listings = new Listings();
  #isRaw = false;
  /** Whether a small log may have been copied and truncated, which would leave it looking the same. */
  readonly mayHaveCopy = (path: string): boolean =>
    this.#settings.rotated.length > 0 || this.#isRotatedElsewhere(path) || this.#listings.hasNameMadeOf(path);

  constructor(settings: LogSetSettings) {
    this.#settings = settings;
    this.elsewhere = new Elsewhere(this, settings.rotated);
    this.owners = new Owners(settings.onRelease);
    ({ drivers: this.drivers, fail: this.fail, isExcluded: this.isExcluded } = settings);
  }

  get all(): ReadonlySet<Log> {
    return this.#all;
  }

  has(log: Log): boolean {
    return this.#all.has(log);
  }

  /** The log that follows a path. */
  at(path: string): Log | undefined {
    return this.#byPath.get(path);
  }

  /** That, and the rotated file that had the name last. */
  allAt(path: string): Log[] {
    return [this.#byPath.get(path), this.#rotatedByPath.get(path)].filter((log) => log !== undefined);
  }

  sinceOf(path: string): number {
    return this.#sinces.get(path) ?? this.since;
  }

  setSince(path: string, since: number): void {
    this.#sinces.set(path, since);
  }

  parentOf(path: string): Parent | undefined {
    const origins = originsOf(path).filter((origin) => this.#byPath.has(origin.path));
    const origin = origins.find(({ isRotation }) => isRotation) ?? origins[0];
    const paths = origin ? [origin.path] : this.elsewhere.namesakes.logsOf(path);
    if (paths.length === 0) return undefined;
    const logs = paths.map((one) => this.#byPath.get(one) as Log);
    return { logs, isRotation: origin?.isRotation ?? true, isElsewhere: !origin };
  }

  add(path: string, progress: Progress, kind: LogKind): Log {
    const log = new Log(path, progress, kind !== "log", this);
    this.#all.add(log);
    this.#sinces.delete(path);
    if (kind === "copy") this.#copies.add(log);
    if (kind === "log") this.#byPath.set(path, log);
    else this.#name(log, path);
    if (kind === "log") this.elsewhere.namesakes.add(path);
    return log;
  }

  rename(log: Log, path: string, stat: Stat): void {
    if (this.#rotatedByPath.get(log.path) === log) this.#rotatedByPath.delete(log.path);
    this.#name(log, path);
    log.moveTo(path, stat);
  }

  remove(log: Log): void {
    if (!this.#all.delete(log)) return;
    const names = log.isRotated ? this.#rotatedByPath : this.#byPath;
    if (names.get(log.path) === log) names.delete(log.path);
    if (!this.#byPath.has(log.path)) this.elsewhere.namesakes.delete(log.path);
    // If the log comes back, what has been read of it must not pass for files that it was rotated through meanwhile.
    if (!log.isRotated) this.since = Math.max(this.since, log.lastWritten);
    log.end();
    this.#unblock(log);
    this.#settings.onRemoved(log);
  }

  /** Rotated files beside a path that went away before they were read to their end. */
  lostBeside(path: string): Log[] {
    // Not by the inode number alone: a rotator frees it by compressing, and its next file gets it and later the name.
    const isThere = (log: Log): boolean => withFile(log.path, (file) => log.holds(file)) === true;
    return this.#beside(path).filter((log) => log.isRotated && !log.isDone && !(log.isAtPath() && isThere(log)));
  }

  rulesFor(path: () => string): LineRules {
    const say: LineRules["say"] = (code, message) => this.drivers.notify(code, path(), `${quote(path())} ${message}`);
    return { ...this.#settings.rules, say };
  }

  mayOpen(log: Log): boolean {
    return log.isRotated || this.#isParentSettled(log);
  }

  onWake(log: Log): void {
    if (!this.#all.has(log)) return;
    if (this.#blocked.size > 0) this.#unblock(log);
    this.#settings.onWake(log);
  }

  readerFor(log: Log, events: ReaderEvents): ResumingReader {
    const { drivers, rotateWait } = this.#settings;
    const rotated = this.elsewhere.globs.of(log);
    const path = (): string => log.path;
    const settings = { ...events, rotateWait, rules: { ...this.rulesFor(path), quietSince: events.quietSince } };
    const isForeign = (file: OpenFile): boolean => this.#isForeign(file, log);
    const namesakeOf = (file: OpenFile): Namesake => this.elsewhere.namesakeOf(file, log);
    const startInInflated = (file: OpenFile): Start | undefined => this.#startIn(file, log);
    const isUncompared = (other: Log): boolean =>
      other.isRotated && !other.isDone && Boolean(compressionOf(other.path));
    const mayTurnUp = (): boolean =>
      this.#beside(log.path).some((other) => other !== log && isUncompared(other) && other.isAtPath());
    const reader = log.isRotated
      ? new RotatedFile({ ...settings, path, mayTurnUp, startInInflated })
      : new Follower(
          log.path,
          drivers,
          { ...settings, rotated, isForeign, namesakeOf, mayHaveCopy: this.mayHaveCopy },
          events,
        );
    if (this.#isRaw) reader.useBytes();
    return reader;
  }

  singleReadFor(log: Log, { quietSince, onOpen }: ReaderEvents): Reader | undefined {
    const rules = { ...this.rulesFor(() => log.path), quietSince };
    const reader = SingleRead.open(log.path, log.progress(0), rules, this.mayHaveCopy);
    if (reader) onOpen(reader.file);
    if (this.#isRaw) reader?.useBytes();
    return reader;
  }

  useBytes(): void {
    this.#isRaw = true;
    for (const log of this.#all) log.useBytes();
  }

  /** `unread` items of the last batch, which came from `current`, have not been handed out. */
  checkpoint(current: Log | undefined, unread: number): TailAllCheckpoint {
    const logs: Record<string, ReturnType<Log["checkpoint"]>> = {};
    const rotated: Record<string, RotatedCheckpoint> = {};
    for (const log of this.#all) {
      // The next run has to judge it anew, or would take it for a file of its own.
      if (this.#isSuspect(log)) continue;
      const place = log.checkpoint(log === current ? unread : 0);
      const hasName = !log.isRotated || this.#rotatedByPath.get(log.path) === log;
      if (log.isRotated) rotated[hasName ? log.path : `${log.path}/${place.inode}`] = { ...place, done: log.isDone };
      else logs[log.path] = place;
    }
    return toTailAllCheckpoint({ since: String(this.since), logs, rotated });
  }

  close(): void {
    for (const log of this.#all) log.close();
  }

  /** Whether it is a compressed file that has yet to be compared: with those that went away unread, or with a namesake's. */
  #isSuspect(log: Log): boolean {
    if (!log.isRotated || log.isDone || compressionOf(log.path) === undefined) return false;
    const isUnopened = log.progress(0).positions[0]?.headBytes === 0;
    return this.#copies.has(log) || (isUnopened && this.parentOf(log.path)?.isElsewhere === true);
  }

  #isRotatedElsewhere(path: string): boolean {
    const log = this.#byPath.get(path);
    return log !== undefined && this.elsewhere.globs.of(log).length > 0;
  }

  #name(log: Log, path: string): void {
    const displaced = this.#rotatedByPath.get(path);
    this.#rotatedByPath.set(path, log);
    if (displaced) this.onWake(displaced);
  }

  #beside(path: string): Log[] {
    const [folder] = splitPath(path);
    return [...this.#all].filter((log) => splitPath(log.path)[0] === folder);
  }

  /** `app.log` may have been rotated to this log's name, `app1.log`, and not have heard of it yet. */
  #isParentSettled(log: Log): boolean {
    const parent = this.parentOf(log.path)?.logs.find((one) => !one.check());
    if (!parent) return true;
    this.#blocked.set(parent, (this.#blocked.get(parent) ?? new Set<Log>()).add(log));
    return false;
  }

  #unblock(parent: Log): void {
    const children = this.#blocked.get(parent) ?? [];
    this.#blocked.delete(parent);
    for (const log of children) this.#settings.onUnblocked(log);
  }

  #isForeign(file: OpenFile, log: Log): boolean {
    if (this.isExcluded(file)) return true;
    if (this.owners.ownerOf(file) === log) return false;
    // What has come to another log's path is that one's, unless a rotation of this one has put it there.
    if (file.path !== log.path && this.#byPath.has(file.path) && !this.parentOf(file.path)?.logs.includes(log))
      return true;
    if (!this.#isParentSettled(log) && file.path === log.path) return true;
    const owner = this.owners.ownerOf(file);
    if (owner && !owner.isRotated && isRotationOf(file.path, owner.path))
      this.elsewhere.namesakes.learn(owner.path, file.path);
    if (owner) return !(owner.isRotated && owner.isDone && (this.#copies.has(owner) || compressionOf(owner.path)));
    // Another log has let it go, and it is about to be found under its new name.
    const from = this.owners.releasedPlaceOf(file)?.from;
    return from !== undefined && from !== log.path && this.#byPath.has(from);
  }

  /** A compressed file has no identity in common with the file that it was made of, so its contents have to tell. */
  #startIn(inflated: OpenFile, log: Log): Start | undefined {
    const holds = (position: Position): boolean => position.offset > 0 && matches(inflated.fd, position);
    // A place at a file's very start has only the head to go by, which many files may share, so the time must agree too.
    const isOf = (position: Position): boolean =>
      holds(position) ||
      (position.headBytes > 0 && isKeptTime(inflated.stat.mtime, position.since) && matches(inflated.fd, position));
    const lost = this.lostBeside(log.path).find((other) => other !== log && other.progress(0).positions.some(isOf));
    if (lost && !lost.isOpen) {
      const [position] = lost.progress(0).positions;
      this.#copies.delete(log);
      this.remove(lost);
      return position;
    }
    const followed = this.#beside(log.path).filter(
      (other) => other !== log && (!other.isAtPath() || other.progress(0).positions.length > 1),
    );
    if (followed.some((other) => other.progress(0).positions.some(isOf))) return undefined;
    const released = this.owners.releasedBeside(log.path).filter(({ position }) => holds(position));
    if (released.length > 0) this.#copies.delete(log);
    if (released.length > 0) return released.map(({ position }) => position).sort((a, b) => b.offset - a.offset)[0];
    if (this.#copies.has(log)) return undefined;
    const parent = this.parentOf(log.path);
    return parent?.isElsewhere ? this.elsewhere.startAfter(parent.logs, inflated) : FRESH;
  }
}
