import { NOTHING } from "../loop/outlet";
import { monotonicNow } from "../sys/time";
import type { Report, WatchEvent } from "./events";
import { Debouncer } from "./filters/debounce";
import type { TypeFilter } from "./filters/types";
import { Queue } from "./queue";
import { RemovedPathEvents } from "./removed-path-events";
import type { Roots } from "./roots";
import { type Sliced, shouldYield } from "./slices";

/** What a stored snapshot keeps of an `Outbox`. */
export interface Unsent {
  readonly events: readonly WatchEvent[];
  readonly vacated: readonly (readonly [path: string, size: number])[];
}

const NEVER = Number.POSITIVE_INFINITY;
/** Up to this many events, coalescing a held batch costs too little to put off. */
const FEW = 64;

/** The events that the snapshot has taken in and the consumer has yet to get, on their way through the filters. */
export class Outbox {
  readonly #roots: Roots;
  readonly #types: TypeFilter;
  readonly #debouncer: Debouncer | undefined;
  /** What has yet to pass the debouncer. */
  readonly #unfiltered = new Queue<Report>();
  /** Types are picked only on the way out, since it takes all of them to find the net change. */
  #ready = new Queue<Report>();
  #count = 0;
  #arrivals = 0;
  #isNet = true;
  /** The length of `#ready` when it was last the net change. */
  #netLength = 0;
  #isCoalescing = false;
  /** Set while some events may be for a path that has been removed since. */
  #removed: RemovedPathEvents | undefined;

  constructor(roots: Roots, types: TypeFilter, debouncer: Debouncer | undefined) {
    this.#roots = roots;
    this.#types = types;
    this.#debouncer = debouncer;
  }

  get hasReady(): boolean {
    return this.#ready.length > 0;
  }

  /** How many of the ready events may be of a type that was asked for. */
  get count(): number {
    return this.#count;
  }

  /** How many such events there have been. */
  get arrivals(): number {
    return this.#arrivals;
  }

  /** When the debouncer will next let something go. */
  get due(): number | undefined {
    return this.#debouncer?.due;
  }

  get isCoalescing(): boolean {
    return this.#isCoalescing;
  }

  add(report: Report): void {
    if (this.#debouncer) this.#unfiltered.push(report);
    else this.#makeReady(report);
  }

  /**
   * Makes ready what has been added or is due, and returns false if the slice ran out first.
   * `new` holds back nothing that was added, unless it would overtake what is held already. `all` holds back nothing.
   */
  filter(release: "due" | "new" | "all"): boolean {
    if (!this.#debouncer) return true;
    const debouncer = release === "new" && this.due === undefined ? undefined : this.#debouncer;
    const now = debouncer ? monotonicNow() : 0;
    for (let report = this.#unfiltered.shift(); report; report = this.#unfiltered.shift()) {
      if (debouncer) debouncer.add(report, now);
      else this.#makeReady(report);
      if (shouldYield()) return false;
    }
    if (!debouncer) return true;
    const until = release === "all" ? NEVER : now;
    for (const report of debouncer.take(until, shouldYield)) this.#makeReady(report);
    return debouncer.due === undefined || debouncer.due > until;
  }

  /** Coalescing at each arrival would be quadratic, so a long batch waits until it has doubled or has `wanted` events. */
  needsCoalescing(wanted: number): boolean {
    const { length } = this.#ready;
    return !this.#isNet && (this.#count >= wanted || length <= FEW || length >= 2 * this.#netLength);
  }

  /** Replaces the ready events by their net change. They stay as they are until the last step, for `unsent`. */
  *coalesce(): Sliced {
    this.#isCoalescing = true;
    const debouncer = new Debouncer(0);
    const net = new Queue<Report>();
    let count = 0;
    const keep = (report: Report): void => {
      net.push(report);
      if (this.#types.mayPick(report.event)) count++;
    };
    for (const report of this.#ready.toArray()) {
      if (this.#removed?.has(report.event)) continue;
      if (report.isRestored) keep(report);
      else debouncer.add(report, 0);
      if (shouldYield()) yield;
    }
    do {
      debouncer.take(0, shouldYield).forEach(keep);
      if (debouncer.due !== undefined) yield;
    } while (debouncer.due !== undefined);
    [this.#ready, this.#count, this.#netLength] = [net, count, net.length];
    this.#removed &&= new RemovedPathEvents(this.#roots);
    this.#isNet = true;
    this.#isCoalescing = false;
  }

  /** No more than `most`. So the outlet holds none back, and `unsent` is all that the consumer lacks. */
  take(most: number): readonly WatchEvent[] {
    const ready = this.#ready;
    let events: WatchEvent[] | undefined;
    while (ready.length > 0 && (events?.length ?? 0) < most) {
      const report = ready.shift() as Report;
      if (this.#types.mayPick(report.event)) this.#count--;
      const event = this.#removed?.has(report.event) ? undefined : this.#types.pick(report);
      if (event && !events?.push(event)) events = [event];
    }
    if (ready.length === 0) this.#netLength = 0;
    if (ready.length === 0 && this.#removed) {
      // A new one, since the debouncer may never be empty, and the old one keeps the events that it has seen.
      const isHolding = this.#unfiltered.length > 0 || this.due !== undefined;
      this.#removed = isHolding ? new RemovedPathEvents(this.#roots) : undefined;
    }
    return events ?? NOTHING;
  }

  onRemoved(path: string): void {
    this.#removed ??= new RemovedPathEvents(this.#roots);
    this.#types.forget(path);
  }

  /** The events of removed paths must not pass for those of a path that is about to be added. */
  beforeAdding(path: string): void {
    if (!this.#removed) return;
    const debouncer = this.#debouncer;
    if (debouncer) {
      for (let report = this.#unfiltered.shift(); report; report = this.#unfiltered.shift())
        debouncer.add(report, monotonicNow());
      const reports = debouncer.takeEarly(path, (held, kind) => !this.#roots.includes(held, kind));
      for (const report of reports) this.#makeReady(report);
    }
    this.#removed.dropUnder(path, () => this.#ready.toArray());
  }

  unsent(): Unsent {
    const types = this.#types.copy();
    const reports = [...this.#ready.toArray(), ...(this.#debouncer?.held() ?? []), ...this.#unfiltered.toArray()];
    const events = reports.flatMap((report) => (this.#removed?.has(report.event) ? [] : (types.pick(report) ?? [])));
    return { events, vacated: types.vacated };
  }

  restore({ events, vacated }: Unsent): void {
    for (const event of events) this.#makeReady({ event, size: 0, isRestored: true });
    for (const [path, size] of vacated) this.#types.vacate(path, size);
  }

  #makeReady(report: Report): void {
    this.#ready.push(report);
    this.#isNet = false;
    this.#removed?.note(report.event);
    if (!this.#types.mayPick(report.event)) return;
    this.#count++;
    this.#arrivals++;
  }
}
