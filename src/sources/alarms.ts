import { EV_ONESHOT, EVFILT_TIMER, NOTE_USECONDS } from "../kqueue/constants";
import { type Subscription, subscribe } from "../loop/reactor";
import { threadState } from "../sys/thread-state";
import { monotonicNow } from "../sys/time";

/** A wish to be woken once, at some time from `due` to `latest` on the clock of `monotonicNow()`. */
export interface Alarm {
  readonly due: number;
  readonly latest: number;
  ring(): void;
  fail(error: unknown): void;
}

/**
 * All alarms share one kernel timer, set for the earliest `latest`. When it fires, every alarm that is due rings.
 * That is leeway on every system: macOS has it only in kevent64, and FreeBSD and timerfd not at all.
 */
class Alarms {
  readonly #all = new Set<Alarm>();
  #timer: Subscription | undefined;
  #wakeAt = Number.POSITIVE_INFINITY;

  set(alarm: Alarm): void {
    try {
      if (alarm.latest < this.#wakeAt) this.#setTimer(alarm.latest);
    } catch (error) {
      // The others have lost their timer too.
      this.#fail(error);
      throw error;
    }
    this.#all.add(alarm);
  }

  clear(alarm: Alarm): void {
    if (this.#all.delete(alarm) && this.#all.size === 0) this.#setTimer(Number.POSITIVE_INFINITY);
  }

  #setTimer(at: number): void {
    this.#timer?.cancel();
    this.#timer = undefined;
    this.#wakeAt = Number.POSITIVE_INFINITY;
    if (at === this.#wakeAt) return;
    const data = Math.max(0, Math.ceil((at - monotonicNow()) * 1000));
    const registration = { ident: 0, filter: EVFILT_TIMER, flags: EV_ONESHOT, fflags: NOTE_USECONDS, data };
    this.#timer = subscribe(registration, { event: () => this.#ringDue(), fail: (error) => this.#fail(error) });
    this.#wakeAt = at;
  }

  #ringDue(): void {
    const now = monotonicNow();
    let next = Number.POSITIVE_INFINITY;
    for (const alarm of this.#all) {
      if (alarm.due > now) next = Math.min(next, alarm.latest);
      else {
        this.#all.delete(alarm);
        alarm.ring();
      }
    }
    try {
      this.#setTimer(next);
    } catch (error) {
      this.#fail(error);
    }
  }

  #fail(error: unknown): void {
    for (const alarm of this.#all) alarm.fail(error);
  }
}

/** One for the thread, like the queue: a second would move the same kernel timer. */
export const alarms: Alarms = threadState("alarms", () => new Alarms());
