import { NOTHING, type Port } from "../loop/feed";
import { targetOf } from "../sys/disk/files";
import type { Checkpoint } from "../tail/checkpoint";
import { Archive } from "../tail/log/archive";
import type { LogFeed } from "../tail/log-source";
import { LogSet, type SetSettings } from "../tail/set/log-set";
import type { IsIgnored } from "../watch/filters/ignore";
import { type RotatedCheckpoint, type Stored, type TailAllCheckpoint, toTailAllCheckpoint } from "./checkpoint";
import { NameDiscovery } from "./discovery";
import { Finder } from "./finder";
import { type From, Newcomers } from "./newcomers";
import type { Pattern } from "./pattern";
import { restore } from "./restore";

/** A line of a log, or with `multiline` several. */
export interface LogRecord {
  text: string;
  /** The log's absolute path. */
  path: string;
  /** The record's first byte in its file, which may have been rotated by now. */
  offset: number;
}

export interface Chunk {
  bytes: Uint8Array;
  path: string;
  offset: number;
}

export interface FeedSettings extends Omit<SetSettings, "isLone"> {
  readonly stored: Stored | undefined;
  /** Whether `stored` covers a path, or without one all that the patterns name, so that `from` does not apply. */
  isCovered(path: string | undefined): boolean;
  readonly from: From;
  /** Whether `from` leaves out all that is there, so that a rotated file that the call overlooks is no loss. */
  readonly startsAtEnd: boolean;
  /** Paths that catch up one after another, before they take turns. */
  readonly order: readonly string[];
  readonly isIgnored: IsIgnored | undefined;
}

/** A rotator that never rests must not hold up the call. */
const MOST_LOOKS = 16;
/** A call that goes on from more places than this leaves the disk to later turns of the event loop. */
const MOST_RESUMED_AT_ONCE = 100;

/** One `tailAll`: a set of logs, and the names that some patterns match. */
export class TailAllFeed implements LogFeed<LogRecord | Chunk, TailAllCheckpoint> {
  readonly #set: LogSet;
  readonly #newcomers: Newcomers;

  constructor(patterns: readonly Pattern[], settings: FeedSettings, port: Port<LogRecord | Chunk>) {
    const set = new LogSet({ ...settings, isLone: false }, port);
    const { drivers, fail } = set;
    let discovery: NameDiscovery;
    const from: From = (file) => (settings.isCovered(file.path) ? undefined : settings.from(file));
    this.#set = set;
    this.#newcomers = new Newcomers(drivers, from, (path) => discovery.add(path));
    try {
      const background = settings.isCovered(undefined) && (settings.stored?.logs.length ?? 0) > MOST_RESUMED_AT_ONCE;
      const finder = new Finder(patterns, { ...settings, background, drivers, fail, wake: () => set.dispatch() });
      discovery = new NameDiscovery(set, finder, this.#newcomers);
      set.discovery = discovery;
      this.#begin(finder, discovery, settings, background);
    } catch (error) {
      set.close();
      throw error;
    }
  }

  get isEnded(): boolean {
    return this.#set.isEnded;
  }

  take(): readonly (LogRecord | Chunk)[] {
    const items = this.#set.take();
    const log = this.#set.turns.current;
    if (!log || items.length === 0) return NOTHING;
    const { path } = log;
    const offsets = log.backlog.batchFile?.bounds() ?? [];
    return items.map((item, index) => {
      const offset = offsets[index] as number;
      return typeof item === "string" ? { text: item, path, offset } : { bytes: item, path, offset };
    });
  }

  isIdle(): boolean {
    return this.#set.isIdle;
  }

  end(): void {
    this.#set.end();
  }

  useBytes(): void {
    this.#set.useBytes();
  }

  /** Given how many items of the last batch have not been handed out. */
  checkpoint(unread: number): TailAllCheckpoint {
    const { registry } = this.#set;
    const logs: Record<string, Checkpoint> = {};
    const rotated: Record<string, RotatedCheckpoint> = {};
    for (const log of registry.logs) {
      const place = log.checkpoint(unread);
      const key = registry.archiveAt(log.path) === log ? log.path : `${log.path}/${place.inode}`;
      if (log instanceof Archive) rotated[key] = { ...place, done: log.isDone };
      else logs[log.path] = place;
    }
    return toTailAllCheckpoint({ since: String(this.#newcomers.since), logs, rotated });
  }

  release(): void {
    this.#set.close();
  }

  #begin(
    finder: Finder,
    discovery: NameDiscovery,
    { stored, isCovered, startsAtEnd, order }: FeedSettings,
    background: boolean,
  ): void {
    const [set, newcomers] = [this.#set, this.#newcomers];
    const names = background ? [] : finder.take(true);
    const restored = stored && restore(stored, set, (path) => finder.matches(path));
    newcomers.since = stored?.since ?? finder.timeOfCall();
    if (restored) newcomers.sinces = restored.sinces;
    discovery.order = order;
    for (const log of restored?.logs ?? []) discovery.arrive(log);
    if (background) return void discovery.waitFor(finder.ready);
    // Where a log begins that has no place depends on how it is at the call, so that cannot be left for later.
    newcomers.isAtCall = !names.every(isCovered);
    const lookAt = (paths: Iterable<string>): void => {
      for (const path of paths) discovery.add(path);
      set.tasks.runFor(Number.POSITIVE_INFINITY);
    };
    if (startsAtEnd || !newcomers.isAtCall) lookAt(names);
    else lookUntilSettled(finder, names, lookAt);
    for (const path of newcomers.isAtCall ? discovery.queued : []) newcomers.see(targetOf(path));
    newcomers.isAtCall = false;
  }
}

/**
 * A file that a rotator renames or compresses between the listing and our opening it would turn up after the call,
 * where it passes for one that its log has read. So the call looks again until two listings agree.
 */
function lookUntilSettled(finder: Finder, names: readonly string[], lookAt: (paths: Iterable<string>) => void): void {
  let listed = finder.scan();
  for (let due = [...names, ...listed.keys()], looks = 0; due.length > 0 && looks < MOST_LOOKS; looks++) {
    lookAt(due);
    const before = listed;
    listed = finder.scan();
    due = [...before.keys(), ...listed.keys()].filter((path) => before.get(path) !== listed.get(path));
  }
}
