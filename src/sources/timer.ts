import { abortSignal, checkOptions, ranged, wrongValue } from "../args/checks";
import { type Feed, NOTHING, Outlet, type Port } from "../loop/outlet";
import { reactor } from "../loop/reactor";
import type { Source, SourceOptions } from "../loop/source";
import { monotonicNow } from "../sys/time";
import { type Alarm, alarms } from "./alarms";

/** A timer fired. */
export interface TimerEvent {
  /** Periods elapsed since the last event. */
  count: number;
}

/** Options for `timer`, in milliseconds. Fractions are allowed. */
export interface TimerOptions extends SourceOptions {
  /** Until the first event. Default: `interval`. */
  delay?: number | undefined;
  /** Between events. Without it, the timer fires once and ends. */
  interval?: number | undefined;
  /** How late an event may be, so that timers can share a wake-up. Default 0. */
  leeway?: number | undefined;
}

/** What `timer` returns. */
export interface TimerSource extends Source<TimerEvent> {
  readonly delay: number;
  readonly interval: number | undefined;
  readonly leeway: number;
}

/** About 31 years, which in microseconds is still exact. */
const LONGEST = 1e12;
const time = ranged(`milliseconds from 0 to ${LONGEST}`, (ms) => ms >= 0 && ms <= LONGEST);
const period = ranged(`milliseconds from 0.001 to ${LONGEST}`, (ms) => ms >= 0.001 && ms <= LONGEST);

/**
 * A timer on the monotonic clock that never fires early and does not drift. A slow consumer gets a higher `count`.
 *
 * @example
 * ```ts
 * import { timer } from "bun-kqueue";
 *
 * let seconds = 0;
 * for await (const { count } of timer({ interval: 1000, leeway: 50 })) console.log((seconds += count));
 * ```
 */
export function timer(options: TimerOptions): TimerSource {
  checkOptions("timer", options, { delay: time, interval: period, leeway: time, signal: abortSignal });
  const { interval, delay = interval, leeway = 0, signal } = options ?? {};
  if (delay === undefined) throw wrongValue("timer: give a delay, an interval, or both.");
  return Outlet.open({ delay, interval, leeway }, signal, (port: Port<TimerEvent>): Feed<TimerEvent> => {
    const first = monotonicNow() + delay;
    const ring = interval === undefined ? () => port.finish([{ count: 1 }]) : port.wake;
    const alarmAt = (due: number): Alarm => ({ due, latest: due + leeway, ring, fail: port.fail });
    let reported = 0;
    let alarm = alarmAt(first);
    alarms.set(alarm);
    // Held for as long as the timer is open, since between ticks there is no alarm to do it.
    reactor.acquire();
    const take = (): readonly TimerEvent[] => {
      if (interval === undefined) return NOTHING;
      // Counted from the start, so errors do not add up.
      const count = Math.floor((monotonicNow() - first) / interval) + 1 - reported;
      reported += Math.max(count, 0);
      const last = alarm;
      alarm = alarmAt(first + reported * interval);
      if (count <= 0) alarms.set(alarm);
      alarms.clear(last);
      return count > 0 ? [{ count }] : NOTHING;
    };
    return {
      take,
      end: () => port.finish(interval === undefined && monotonicNow() >= first ? [{ count: 1 }] : take()),
      release() {
        alarms.clear(alarm);
        reactor.release();
      },
    };
  });
}
