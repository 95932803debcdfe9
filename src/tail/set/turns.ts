import { after, type Timeout } from "../../loop/clock";
import { NOTHING } from "../../loop/feed";
import type { Stat } from "../../sys/disk/stat";
import { monotonicNow } from "../../sys/time";
import type { Log } from "../log/log";
import type { Item } from "../read/items";

/** How many logs that turn out to have nothing are tried before the event loop may get a turn. */
const MOST_EMPTY_TURNS = 32;
/** Enough reads in a row for a line of any length that is likely, and too few for a hole in a file to hold up the rest. */
const MOST_RETRIES = 256;
/** How long a record that one log holds back may delay the log that waits for it. */
const PATIENCE_MS = 5000;

/** One log waits until another has been read up to where it ended when the wait began. */
interface Wait {
  readonly waiter: Log;
  readonly end: Stat | undefined;
  readonly patientUntil: number;
  timer?: Timeout;
}

export interface TurnEvents {
  /** `take` may have something. */
  wake(): void;
  onEmptyTurn(log: Log): void;
}

/** Gives the logs that may have something one batch each, round and round. The others cost nothing. */
export class Turns {
  /** The log that the last batch came from. */
  current: Log | undefined;
  readonly #ready = new Set<Log>();
  /** A log that has read on without completing an item. Closed before its next turn, it would never get any further. */
  #unfinished: Log | undefined;
  #retries = 0;
  /** By the log that is waited for. */
  readonly #waits = new Map<Log, Set<Wait>>();
  /** How many logs each is waiting for. */
  readonly #waiting = new Map<Log, number>();
  readonly #events: TurnEvents;

  constructor(events: TurnEvents) {
    this.#events = events;
  }

  get isEmpty(): boolean {
    return this.#ready.size === 0;
  }

  /** Queues a log for a turn, unless it is queued already. */
  add(log: Log): void {
    this.#ready.add(log);
    this.#events.wake();
  }

  /** Has `later` wait for what `earlier` holds now: its newest file as `end` describes it. */
  order(earlier: Log, end: Stat | undefined, later: Log): void {
    const wait = { waiter: later, end, patientUntil: monotonicNow() + PATIENCE_MS };
    this.#waits.set(earlier, (this.#waits.get(earlier) ?? new Set<Wait>()).add(wait));
    this.hold(later);
    this.add(earlier);
  }

  /** It gets no turn until `unhold` has been called as often. */
  hold(log: Log): void {
    this.#waiting.set(log, (this.#waiting.get(log) ?? 0) + 1);
  }

  unhold(log: Log): void {
    const left = (this.#waiting.get(log) ?? 1) - 1;
    if (left > 0) this.#waiting.set(log, left);
    else this.#waiting.delete(log);
    if (left === 0 && (log.state !== "idle" || this.#waits.has(log) || log.host.stage !== "following")) log.wake();
  }

  isHeld(log: Log): boolean {
    return this.#waiting.has(log);
  }

  remove(log: Log): void {
    this.#ready.delete(log);
    this.#waiting.delete(log);
    if (this.#unfinished === log) this.#unfinished = undefined;
    for (const wait of this.#waits.get(log) ?? []) this.#release(log, wait);
  }

  /** All of the last batch has been handed out. */
  commit(): void {
    this.current?.commit();
    this.current = undefined;
  }

  take(): readonly Item[] {
    for (let turns = 0; turns < MOST_EMPTY_TURNS; turns++) {
      const log = this.#unfinished ?? this.#ready.values().next().value;
      this.#unfinished = undefined;
      if (!log) return NOTHING;
      this.#ready.delete(log);
      // It is queued again when its wait ends.
      if (this.#waiting.has(log)) continue;
      const items = log.take();
      if (this.#waits.has(log)) this.#releaseWaiters(log, items.length);
      if (items.length > 0) {
        if (!log.isDrained || this.#waits.has(log)) this.#ready.add(log);
        this.current = log;
        return items;
      }
      this.#events.onEmptyTurn(log);
      if (
        this.#ready.has(log) &&
        log.files.some(({ hasFragment }) => hasFragment) &&
        ++this.#retries % MOST_RETRIES > 0
      )
        this.#unfinished = log;
    }
    this.#events.wake();
    return NOTHING;
  }

  close(): void {
    for (const waits of this.#waits.values()) for (const { timer } of waits) timer?.cancel();
    this.#ready.clear();
  }

  #releaseWaiters(log: Log, count: number): void {
    const state = count > 0 ? "busy" : log.state;
    const file = log.backlog.batchFile;
    for (const wait of this.#waits.get(log) ?? []) {
      const isPast = wait.end && file?.is({ stat: wait.end }) && (file.bounds().at(-1) as number) > wait.end.size;
      if (isPast || state === "idle" || state === "ended") this.#release(log, wait);
      if (state !== "holding") continue;
      // It has one more turn when the time is up, since a consumer's stall is no reason to change the order.
      const leftMs = wait.patientUntil - monotonicNow();
      wait.timer?.cancel();
      if (leftMs > 0) wait.timer = after(leftMs, () => this.add(log));
      else this.#release(log, wait);
    }
  }

  #release(log: Log, wait: Wait): void {
    const { waiter, timer } = wait;
    const waits = this.#waits.get(log) as Set<Wait>;
    timer?.cancel();
    waits.delete(wait);
    if (waits.size === 0) this.#waits.delete(log);
    this.unhold(waiter);
  }
}
