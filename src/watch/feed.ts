import { DriverSet } from "../drivers/driver-set";
import { notifier } from "../drivers/notice";
import type { FollowOptions } from "../drivers/options";
import { after, type Timeout } from "../loop/clock";
import { type Feed, NOTHING, type Port } from "../loop/outlet";
import { monotonicNow } from "../sys/time";
import { EVENT_TYPES, type Report, type WatchEvent } from "./events";
import { Debouncer } from "./filters/debounce";
import { Reconciler } from "./reconcile/reconciler";
import type { Scope } from "./roots";

export interface FeedOptions extends FollowOptions {
  readonly events: readonly WatchEvent["type"][];
  readonly initial?: boolean | undefined;
  readonly debounce?: number | undefined;
  readonly maxWait?: number | undefined;
}

/** One watch, from its drivers to its events: reconcile, debounce, filter. */
export class WatchFeed implements Feed<WatchEvent> {
  readonly #types: readonly WatchEvent["type"][];
  readonly #wake: () => void;
  readonly #drivers: DriverSet;
  readonly #reconciler: Reconciler;
  readonly #debouncer: Debouncer | undefined;
  #initial: readonly WatchEvent[];
  #timer: Timeout | undefined;
  #state: "idle" | "reconciling" | "closing" = "idle";
  /** What the caller's `ignore` function threw. It waits for the pass to end, where it cannot pass for the disk's. */
  #thrown: { error: unknown } | undefined;

  constructor(scope: Scope, options: FeedOptions, port: Port<WatchEvent>) {
    this.#types = options.events;
    this.#wake = port.wake;
    this.#debouncer = options.debounce ? new Debouncer(options.debounce, options.maxWait) : undefined;
    this.#drivers = new DriverSet(options, notifier(options.onNotice, port.fail), port.fail);
    this.#reconciler = new Reconciler({ ...scope, isIgnored: this.#guard(scope.isIgnored) }, this.#drivers, port.wake);
    try {
      this.#initial = this.#wanted(eventsOf(this.#reconciler.open(options.initial ?? false)));
      if (this.#thrown) throw this.#thrown.error;
    } catch (error) {
      this.release();
      throw error;
    }
  }

  take(): readonly WatchEvent[] {
    const initial = this.#initial;
    this.#initial = NOTHING;
    if (initial.length > 0) return initial;
    const reports = this.#reconcile();
    return this.#wanted(this.#debouncer ? this.#debounce(this.#debouncer, reports) : eventsOf(reports));
  }

  release(): void {
    // An `ignore` function may close the watch in the middle of a pass, which would go on opening handles.
    if (this.#state === "reconciling") {
      this.#state = "closing";
      return;
    }
    this.#timer?.cancel();
    this.#reconciler.close();
    this.#drivers.close();
  }

  #reconcile(): readonly Report[] {
    this.#state = "reconciling";
    try {
      const reports = this.#reconciler.pull();
      if (this.#thrown) throw this.#thrown.error;
      return reports;
    } finally {
      if (this.#state === "reconciling") this.#state = "idle";
      else this.release();
    }
  }

  #debounce(debouncer: Debouncer, reports: readonly Report[]): readonly WatchEvent[] {
    const now = monotonicNow();
    for (const report of reports) debouncer.add(report, now);
    const events = debouncer.take(now);
    const { due } = debouncer;
    this.#timer?.cancel();
    if (due !== undefined) this.#timer = after(due - now, this.#wake);
    return events;
  }

  #wanted(events: readonly WatchEvent[]): readonly WatchEvent[] {
    return this.#types.length === EVENT_TYPES.length ? events : events.filter(({ type }) => this.#types.includes(type));
  }

  #guard(isIgnored: Scope["isIgnored"]): Scope["isIgnored"] {
    if (!isIgnored) return undefined;
    return (root, relativePath, stat) => {
      try {
        return this.#thrown !== undefined || isIgnored(root, relativePath, stat);
      } catch (error) {
        this.#thrown = { error };
        return true;
      }
    };
  }
}

function eventsOf(reports: readonly Report[]): readonly WatchEvent[] {
  return reports.length === 0 ? NOTHING : reports.map(({ event }) => event);
}
