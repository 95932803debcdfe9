import { NOTHING } from "../loop/outlet";
import { monotonicNow } from "../sys/time";
import type { Report, WatchEvent } from "./events";
import type { Debouncer } from "./filters/debounce";
import type { TypeFilter } from "./filters/types";
import { Queue } from "./queue";
import type { Roots } from "./roots";
import { isSpent } from "./slices";
import { Strays } from "./strays";

/** What a stored snapshot keeps of an `Outbox`. */
export interface Unsent {
  readonly events: readonly WatchEvent[];
  readonly vacated: readonly (readonly [path: string, size: number])[];
}

/** The events that the snapshot has taken in and the consumer has yet to get, on their way through the filters. */
export class Outbox {
  readonly #roots: Roots;
  readonly #types: TypeFilter;
  readonly #debouncer: Debouncer | undefined;
  /** What has yet to pass the debouncer. */
  readonly #unfiltered = new Queue<Report>();
  readonly #ready = new Queue<WatchEvent>();
  /** Set while some events may be for a path that has been removed since. */
  #strays: Strays | undefined;

  constructor(roots: Roots, types: TypeFilter, debouncer: Debouncer | undefined) {
    this.#roots = roots;
    this.#types = types;
    this.#debouncer = debouncer;
  }

  get hasReady(): boolean {
    return this.#ready.length > 0;
  }

  /** When the debouncer will next let something go. */
  get due(): number | undefined {
    return this.#debouncer?.due;
  }

  add(report: Report): void {
    if (this.#debouncer) this.#unfiltered.push(report);
    else this.#makeReady(report);
  }

  /**
   * Makes ready what has been added or is due, and returns false if the slice ran out first.
   * With `isPrompt` nothing is held back, unless it would overtake what is held already.
   */
  filter(isPrompt: boolean): boolean {
    if (!this.#debouncer) return true;
    const debouncer = isPrompt && this.due === undefined ? undefined : this.#debouncer;
    const now = debouncer ? monotonicNow() : 0;
    for (let report = this.#unfiltered.shift(); report; report = this.#unfiltered.shift()) {
      if (debouncer) debouncer.add(report, now);
      else this.#makeReady(report);
      if (isSpent()) return false;
    }
    if (!debouncer) return true;
    for (const report of debouncer.take(now, isSpent)) this.#makeReady(report);
    return (debouncer.due ?? Number.POSITIVE_INFINITY) > now;
  }

  /** No more than `most`. So the outlet holds none back, and `unsent` is all that the consumer lacks. */
  take(most: number): readonly WatchEvent[] {
    if (this.#strays) return this.#takeWatched(most, this.#strays);
    if (this.#ready.length === 0) return NOTHING;
    if (most === 1) return [this.#ready.shift() as WatchEvent];
    if (most < this.#ready.length) return Array.from({ length: most }, () => this.#ready.shift() as WatchEvent);
    const events = this.#ready.toArray();
    this.#ready.clear();
    return events;
  }

  onRemoved(path: string): void {
    this.#strays ??= new Strays(this.#roots);
    this.#types.forget(path);
  }

  /** The events of removed paths must not pass for those of a path that is about to be added. */
  beforeAdding(path: string): void {
    if (!this.#strays) return;
    const debouncer = this.#debouncer;
    if (debouncer) {
      for (const report of this.#unfiltered.toArray()) debouncer.add(report, monotonicNow());
      this.#unfiltered.clear();
      const reports = debouncer.takeEarly(path, (held, kind) => !this.#roots.includes(held, kind));
      for (const report of reports) this.#makeReady(report);
    }
    this.#strays.dropUnder(path, () => this.#ready.toArray());
  }

  unsent(): Unsent {
    const types = this.#types.copy();
    const reports = [...(this.#debouncer?.held() ?? []), ...this.#unfiltered.toArray()];
    const events = [...this.#ready.toArray(), ...reports.flatMap((report) => types.pick(report) ?? [])];
    return {
      events: events.filter((event) => !this.#strays?.has(event)),
      vacated: types.vacated,
    };
  }

  restore({ events, vacated }: Unsent): void {
    for (const event of events) if (this.#types.wants(event)) this.#ready.push(event);
    for (const [path, size] of vacated) this.#types.vacate(path, size);
  }

  #makeReady(report: Report): void {
    const event = this.#types.picksAll ? report.event : this.#types.pick(report);
    if (!event) return;
    this.#ready.push(event);
    this.#strays?.note(event);
  }

  #takeWatched(most: number, strays: Strays): readonly WatchEvent[] {
    const events: WatchEvent[] = [];
    while (this.hasReady && events.length < most) {
      const event = this.#ready.shift() as WatchEvent;
      if (!strays.has(event)) events.push(event);
    }
    // A new one, since the debouncer may never be empty, and the old one keeps the events that it has seen.
    const isHolding = this.#unfiltered.length > 0 || this.due !== undefined;
    if (!this.hasReady) this.#strays = isHolding ? new Strays(this.#roots) : undefined;
    return events;
  }
}
