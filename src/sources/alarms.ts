import { EV_ONESHOT, EVFILT_TIMER, NOTE_USECONDS } from "../kqueue/constants";
import { type Subscription, subscribe } from "../loop/reactor";
import { monotonicNow } from "../sys/time";

/** A wish to be woken once, at some time from `due` to `latest` on the clock of `monotonicNow()`. */
export interface Alarm {
  readonly due: number;
  readonly latest: number;
  ring(): void;
  fail(error: unknown): void;
}

// All alarms share one kernel timer, set for the earliest `latest`. When it fires, every alarm that is due rings.
// That is leeway on every system: macOS has it only in kevent64, and FreeBSD and timerfd not at all.

const alarms = new Set<Alarm>();
let timer: Subscription | undefined;
let wakeAt = Number.POSITIVE_INFINITY;

export function setAlarm(alarm: Alarm): void {
  try {
    if (alarm.latest < wakeAt) setTimer(alarm.latest);
  } catch (error) {
    // The others have lost their timer too.
    fail(error);
    throw error;
  }
  alarms.add(alarm);
}

export function clearAlarm(alarm: Alarm): void {
  if (alarms.delete(alarm) && alarms.size === 0) setTimer(Number.POSITIVE_INFINITY);
}

function setTimer(at: number): void {
  timer?.cancel();
  timer = undefined;
  wakeAt = Number.POSITIVE_INFINITY;
  if (at === wakeAt) return;
  const data = Math.max(0, Math.ceil((at - monotonicNow()) * 1000));
  const registration = { ident: 0, filter: EVFILT_TIMER, flags: EV_ONESHOT, fflags: NOTE_USECONDS, data };
  timer = subscribe(registration, { event, fail });
  wakeAt = at;
}

function event(): void {
  const now = monotonicNow();
  let next = Number.POSITIVE_INFINITY;
  for (const alarm of alarms) {
    if (alarm.due > now) next = Math.min(next, alarm.latest);
    else {
      alarms.delete(alarm);
      alarm.ring();
    }
  }
  try {
    setTimer(next);
  } catch (error) {
    fail(error);
  }
}

function fail(error: unknown): void {
  for (const alarm of alarms) alarm.fail(error);
}
