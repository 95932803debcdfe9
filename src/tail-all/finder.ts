import type { DriverSet } from "../drivers/driver-set";
import type { Notice } from "../drivers/notice";
import type { FollowOptions } from "../drivers/options";
import { PathWatch } from "../drivers/path-watch";
import { targetOf } from "../sys/disk/files";
import { childPath, isWithin, splitPath } from "../sys/disk/names";
import { type Inode, type Kind, keyOf, kindOf } from "../sys/disk/stat";
import { isSystemError } from "../sys/errors";
import { wallNow } from "../sys/time";
import { rotatedFrom } from "../tail/rotation/names";
import { listFolder, pathOf } from "../tail/set/listings";
import type { WatchEvent } from "../watch/events";
import { WatchFeed } from "../watch/feed";
import type { IsIgnored } from "../watch/filters/ignore";
import type { Pattern } from "./pattern";

export interface FinderSettings extends Pick<FollowOptions, "backend" | "pollInterval"> {
  readonly drivers: DriverSet;
  /** The checkpoint, if there is one. */
  readonly stored: object | undefined;
  /** Lists in slices, after the call. */
  readonly background: boolean;
  readonly isIgnored: IsIgnored | undefined;
  /** `take` may have something. */
  wake(): void;
  fail(error: unknown): void;
}

/** The clock that stamps files may be this far behind. */
const CLOCK_TICK_MS = 20;

/** Says which of the names that some patterns match may have come, gone, or come to stand for another file. */
export class Finder {
  readonly #settings: FinderSettings;
  /** The patterns with wildcards, by the folder that they start from. Each folder has one watch. */
  readonly #byRoot: ReadonlyMap<string, Pattern[]>;
  readonly #feeds: WatchFeed[] = [];
  /** A plain path needs no listing, so its folder may be crowded or unreadable. */
  readonly #plain = new Map<string, PathWatch>();
  /** Those that the watches have shown, for when their folder is renamed. */
  readonly #names = new Set<string>();
  /** Kept until `timeOfCall`, if that is going to be asked. */
  #newestRotated: number | undefined;
  readonly #woken = new Set<WatchFeed>();
  readonly #changed = new Set<string>();

  constructor(patterns: readonly Pattern[], settings: FinderSettings) {
    this.#settings = settings;
    this.#newestRotated = settings.stored ? undefined : 0;
    const wild = patterns.filter(({ plainPath }) => plainPath === undefined);
    this.#byRoot = Map.groupBy(wild, ({ root }) => root);
    try {
      for (const { plainPath } of patterns) if (plainPath !== undefined) this.#addPlain(plainPath);
      for (const [root, group] of this.#byRoot) this.#addWatch(root, group);
    } catch (error) {
      this.close();
      throw error;
    }
  }

  /** Settles once it has listed all of its folders. */
  get ready(): Promise<unknown> {
    return Promise.allSettled(this.#feeds.map(({ ready }) => ready));
  }

  /** The first call gives all the names. With `atOnce`, no work is left for later turns of the event loop. */
  take(atOnce: boolean): string[] {
    for (const feed of [...(atOnce ? this.#feeds : this.#woken)]) {
      this.#woken.delete(feed);
      const events = atOnce ? [...feed.take(Infinity), ...feed.catchUp()] : feed.take(Infinity);
      for (const event of events) this.#note(event);
      if (events.length > 0) this.#wake(feed);
    }
    const changed = [...this.#changed];
    this.#changed.clear();
    return changed;
  }

  /** All the names that match, as the disk has them now, with their inode numbers. It waits for no poll. */
  scan(): Map<string, Inode | undefined> {
    const found = new Map([...this.#plain.keys()].map((path) => [path, targetOf(path)?.ino]));
    for (const [root, group] of this.#byRoot) {
      const prefix = childPath(root, "");
      // By identity, since links may form a loop.
      const rootStat = targetOf(root);
      const folders = new Map(rootStat ? [[keyOf(rootStat), root]] : []);
      for (const folder of folders.values()) {
        for (const one of listFolder(folder).names) {
          const path = pathOf(one);
          const relative = path.slice(prefix.length);
          const mayHold = group.some((pattern) => pattern.isDeep && pattern.mayMatchIn(relative));
          if (!mayHold && !group.some((pattern) => pattern.matches(relative))) continue;
          const stat = mayHold || one.ino === undefined ? targetOf(path) : undefined;
          if (!stat || kindOf(stat) !== "directory") {
            if (this.matches(path)) found.set(path, one.ino ?? stat?.ino);
          } else if (mayHold && !folders.has(keyOf(stat)) && !this.#settings.isIgnored?.(relative, "directory")) {
            folders.set(keyOf(stat), path);
          }
        }
      }
    }
    return found;
  }

  /** Whether `take` has given a name, and not its removal. */
  hasShown(path: string): boolean {
    return this.#plain.has(path) || this.#names.has(path);
  }

  isPlain(path: string): boolean {
    return this.#plain.has(path);
  }

  /** Call it before looking at a name: a plain path is watched for what was there the last time. */
  rearm(path: string): void {
    try {
      this.#plain.get(path)?.follow();
    } catch (error) {
      // It polls meanwhile, and whoever opens the path meets the same error.
      if (!isSystemError(error)) throw error;
    }
  }

  matches(path: string): boolean {
    if (this.hasShown(path)) return true;
    return this.#byRoot.entries().some(([root, group]) => {
      const relative = path.slice(childPath(root, "").length);
      return isWithin(path, root) && group.some((one) => one.matches(relative)) && !this.#isIgnoredOnTheWay(relative);
    });
  }

  /** A time that is later than any rotated file's that is there now, and earlier than any that is written from now on. */
  timeOfCall(): number {
    const missing = [...this.#plain.keys()].filter((path) => !targetOf(path));
    for (const folder of new Set(missing.map((path) => splitPath(path)[0]))) {
      for (const name of listFolder(folder).names) this.#noteRotated(pathOf(name), (path) => this.#plain.has(path));
    }
    const newest = this.#newestRotated ?? 0;
    this.#newestRotated = undefined;
    return Math.max(wallNow() - CLOCK_TICK_MS, Math.min(newest, wallNow()));
  }

  close(): void {
    for (const feed of this.#feeds.splice(0)) feed.release();
    for (const watch of this.#plain.values()) watch.close();
    this.#woken.clear();
    this.#plain.clear();
  }

  #addPlain(path: string): void {
    const { drivers, isIgnored, wake } = this.#settings;
    if (this.#plain.has(path) || isIgnored?.(splitPath(path)[1], "file")) return;
    const hear = (): void => {
      this.#changed.add(path);
      wake();
    };
    this.#plain.set(path, new PathWatch(drivers, () => path, hear));
    this.#changed.add(path);
  }

  #addWatch(root: string, group: readonly Pattern[]): void {
    const { backend, pollInterval, background, drivers, isIgnored, fail } = this.#settings;
    const prefix = childPath(root, "");
    const isMatch = (path: string): boolean => group.some((pattern) => pattern.matches(path));
    const ignore = (path: string, kind: Kind): boolean => {
      if (kind === "file") this.#noteRotated(prefix + path, (origin) => isMatch(origin.slice(prefix.length)));
      // A link that dangles may yet lead to either.
      const mayHold = kind !== "file" && group.some((pattern) => pattern.mayMatchIn(path));
      return !(mayHold || (kind !== "directory" && isMatch(path))) || Boolean(isIgnored?.(path, kind));
    };
    const onNotice = ({ code, path, message }: Notice): void => {
      // A log says so itself.
      if (code !== "unreadable" || !this.#names.has(path)) drivers.notify(code, path, message);
    };
    const scope = { recursive: group.some(({ isDeep }) => isDeep), followSymlinks: true, ignore, background };
    const events = ["create", "write", "rename", "delete"] as const;
    const options = { backend, pollInterval, onNotice, events, initial: true, allowMissing: true, namesOnly: true };
    let feed: WatchFeed | undefined;
    feed = new WatchFeed([root], { ...scope, ...options }, { wake: () => feed && this.#wake(feed), finish() {}, fail });
    this.#feeds.push(feed);
    this.#woken.add(feed);
  }

  #wake(feed: WatchFeed): void {
    this.#woken.add(feed);
    this.#settings.wake();
  }

  #note(event: WatchEvent): void {
    // Each log hears its own file written.
    if (event.type === "write" && event.cause !== "replace") return;
    if (event.type === "rename") {
      const isFolder = event.kind === "directory";
      for (const name of isFolder ? [...this.#names].filter((one) => isWithin(one, event.from)) : [event.from]) {
        this.#noteName(name, false);
        if (isFolder) this.#noteName(event.path + name.slice(event.from.length), true);
      }
    }
    if (event.kind !== "directory") this.#noteName(event.path, event.type !== "delete");
  }

  #noteName(path: string, isThere: boolean): void {
    if (!this.matches(path)) return;
    this.#changed.add(path);
    if (isThere) return void this.#names.add(path);
    this.#names.delete(path);
  }

  #noteRotated(path: string, isMatch: (path: string) => boolean): void {
    const [folder, name] = splitPath(path);
    if (this.#newestRotated === undefined || rotatedFrom(name, (log) => isMatch(childPath(folder, log))).length === 0)
      return;
    this.#newestRotated = Math.max(this.#newestRotated, targetOf(path)?.mtime ?? 0);
  }

  #isIgnoredOnTheWay(relative: string): boolean {
    const { isIgnored } = this.#settings;
    if (!isIgnored) return false;
    const folders = Array.from(relative.matchAll(/\//g), ({ index }) => relative.slice(0, index));
    return folders.some((folder) => isIgnored(folder, "directory")) || isIgnored(relative, "file");
  }
}
