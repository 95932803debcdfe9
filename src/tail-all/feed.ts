import { DriverSet } from "../drivers/driver-set";
import { notifier } from "../drivers/notice";
import type { FollowOptions } from "../drivers/options";
import { inMicrotask } from "../loop/clock";
import { NOTHING, type Port } from "../loop/outlet";
import { inTurn } from "../loop/turn";
import type { LogFeed } from "../tail/log-source";
import type { IsIgnored } from "../watch/filters/ignore";
import { Admission } from "./admission";
import type { Stored, TailAllCheckpoint } from "./checkpoint";
import { Finder } from "./finder";
import type { Log } from "./log";
import { LogSet, type LogSetSettings } from "./log-set";
import type { From } from "./newcomers";
import { openLogs } from "./open-logs";
import type { Pattern } from "./pattern";
import { restore } from "./restore";
import { type Arrival, Series } from "./series";
import { Turns } from "./turns";
import { WaitingNames } from "./waiting-names";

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

export interface FeedSettings
  extends FollowOptions,
    Pick<LogSetSettings, "rules" | "rotateWait" | "rotated" | "isExcluded"> {
  readonly stored: Stored | undefined;
  /** For the logs that `stored` does not cover. */
  readonly from: From;
  /** Whether `from` leaves out all that is there, so that a rotated file that the call overlooks is no loss. */
  readonly startsAtEnd: boolean;
  /** Paths that catch up one after another, before they take turns. */
  readonly order: readonly string[];
  readonly isIgnored: IsIgnored | undefined;
}

/** A rotator that never rests must not hold up the call. */
const MOST_LOOKS = 16;

/** One `tailAll`: names from the finder become logs, and the logs take turns. */
export class TailAllFeed implements LogFeed<LogRecord | Chunk, TailAllCheckpoint> {
  readonly #port: Port<LogRecord | Chunk>;
  readonly #drivers: DriverSet;
  readonly #turns: Turns;
  readonly #waiting: WaitingNames;
  readonly #logs: LogSet;
  readonly #series: Series;
  #finder: Finder | undefined;
  #admission: Admission | undefined;
  /** Names to look at again. */
  readonly #due = new Set<string>();
  #isLookScheduled = false;
  /** After `end`: the names that there were then. Later ones are left for the next run. */
  #lastNames: ReadonlySet<string> | undefined;
  #state: "idle" | "working" | "closing" | "closed" = "idle";

  constructor(patterns: readonly Pattern[], settings: FeedSettings, port: Port<LogRecord | Chunk>) {
    const { fail, wake } = port;
    const drivers = new DriverSet(settings, notifier(settings.onNotice, fail), fail);
    this.#port = port;
    this.#drivers = drivers;
    this.#turns = new Turns({ wake, onEnded: (log) => this.#logs.remove(log) });
    this.#waiting = new WaitingNames(drivers, (path) => this.#lookSoon(path));
    this.#series = new Series(this.#turns, (path) => this.#logs.at(path) !== undefined);
    this.#logs = new LogSet({
      ...settings,
      drivers,
      fail,
      onWake: (log) => this.#onWake(log),
      onRelease: (inode) => this.#waiting.announce(inode),
      onUnblocked: (log) => this.#lookSoon(log.path),
      onRemoved: (log) => this.#onRemoved(log),
    });
    try {
      this.#begin(new Finder(patterns, { ...settings, drivers, fail, wake: () => this.#lookSoon() }), settings);
    } catch (error) {
      this.release();
      throw error;
    }
  }

  take(): readonly (LogRecord | Chunk)[] {
    const turns = this.#turns;
    turns.commit();
    this.#state = "working";
    try {
      if (this.#isLookScheduled) this.#look();
      const items = turns.take();
      // A file that a log has just let go must be in the next checkpoint under its own name.
      if (this.#isLookScheduled) this.#look();
      const log = turns.current;
      if (!log) return NOTHING;
      const { path } = log;
      const offsets = log.bounds(items.length);
      return items.map((item, index) => {
        const offset = offsets[index] as number;
        return typeof item === "string" ? { text: item, path, offset } : { bytes: item, path, offset };
      });
    } finally {
      this.#endWork();
    }
  }

  isIdle(): boolean {
    return this.#turns.isEmpty && !this.#lastNames;
  }

  end(): void {
    // A callback of the user's may ask for it in the middle of a look.
    if (this.#state === "working") inMicrotask(() => this.end());
    if (this.#state !== "idle") return;
    this.#work(() => {
      const names = [...(this.#finder as Finder).takeAll(), ...Array.from(this.#logs.all, ({ path }) => path)];
      this.#welcome((this.#admission as Admission).look(names));
      this.#lastNames = new Set(names);
      for (const log of this.#logs.all) log.stopAtEnd();
    });
    this.#port.wake();
  }

  get isEnded(): boolean {
    return (
      this.#lastNames !== undefined && !this.#isLookScheduled && this.#logs.all.values().every((log) => log.isAtEnd)
    );
  }

  useBytes(): void {
    if (this.#state === "idle") this.#logs.useBytes();
  }

  /** Given how many items of the last batch have not been handed out. */
  checkpoint(unread: number): TailAllCheckpoint {
    return this.#logs.checkpoint(this.#turns.current, unread);
  }

  release(): void {
    // An `ignore` function may close the source in the middle of a look, which would go on opening files.
    if (this.#state === "working") {
      this.#state = "closing";
      return;
    }
    this.#state = "closed";
    this.#turns.close();
    this.#waiting.close();
    this.#logs.close();
    this.#finder?.close();
    this.#drivers.close();
  }

  #begin(finder: Finder, { stored, from, startsAtEnd, order, rotated }: FeedSettings): void {
    const admission = new Admission(this.#logs, finder, this.#waiting, rotated.length > 0);
    this.#finder = finder;
    this.#admission = admission;
    const names = finder.take(true);
    if (!stored) {
      this.#logs.since = finder.timeOfCall();
      this.#welcome(startsAtEnd ? admission.look(names, from) : this.#lookUntilSettled(names, from), order);
      return;
    }
    const restored = restore(stored, this.#logs, finder, names);
    for (const { log } of restored) this.#logs.restored.add(log);
    const found = admission.look([...stored.logs.map(({ path }) => path), ...names], from);
    this.#welcome([...restored.filter(({ log }) => this.#logs.has(log)), ...found], order);
  }

  /**
   * A file that a rotator renames or compresses between the listing and our opening it would turn up after the call,
   * where it passes for one that its log has read. So the call looks again until two listings agree.
   */
  #lookUntilSettled(names: readonly string[], from: From): Arrival[] {
    const finder = this.#finder as Finder;
    const arrivals: Arrival[] = [];
    let listed = finder.listRotated();
    for (let due = [...names, ...listed.keys()], looks = 0; due.length > 0 && looks < MOST_LOOKS; looks++) {
      for (const arrival of (this.#admission as Admission).look(due, from)) arrivals.push(arrival);
      const before = listed;
      listed = finder.listRotated();
      due = [...before.keys(), ...listed.keys()].filter((path) => before.get(path) !== listed.get(path));
    }
    return arrivals.filter(({ log }) => this.#logs.has(log));
  }

  /** Opens as many as there is room for, since a file that is open cannot be deleted from under its reader. */
  #welcome(arrivals: readonly Arrival[], order?: readonly string[]): void {
    if (arrivals.length === 0) return;
    this.#series.add(arrivals, order);
    if (this.#lastNames) for (const { log } of arrivals) log.stopAtEnd();
    const followed = arrivals.filter(({ log }) => !log.isRotated).sort((a, b) => a.modified - b.modified);
    for (const { log } of followed.slice(-openLogs.capacity)) log.open();
  }

  #onWake(log: Log): void {
    this.#turns.add(log);
    this.#waiting.announce(log);
  }

  #onRemoved(log: Log): void {
    this.#turns.remove(log);
    this.#series.remove(log);
    this.#waiting.announce(log);
    this.#lookSoon(log.path);
  }

  /** Without waiting for the consumer, so that a new log is open before it can be deleted again. */
  #lookSoon(path?: string): void {
    if (path !== undefined) this.#due.add(path);
    if (this.#isLookScheduled) return;
    this.#isLookScheduled = true;
    inTurn(() => inMicrotask(() => this.#lookUnasked()));
  }

  #lookUnasked(): void {
    if (!this.#isLookScheduled || this.#state !== "idle") return;
    this.#work(() => this.#look());
    if (this.#lastNames) this.#port.wake();
  }

  #work(work: () => void): void {
    this.#state = "working";
    try {
      work();
    } catch (error) {
      this.#port.fail(error);
    } finally {
      this.#endWork();
    }
  }

  #look(): void {
    this.#isLookScheduled = false;
    const paths = [...this.#due];
    this.#due.clear();
    const names = [...paths, ...(this.#finder as Finder).take(false)].filter(
      (path) => this.#lastNames?.has(path) ?? true,
    );
    if (names.length > 0) this.#welcome((this.#admission as Admission).look(names));
  }

  #endWork(): void {
    if (this.#state === "closing") this.release();
    else this.#state = "idle";
  }
}
