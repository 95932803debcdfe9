import { EV } from "../abi";
import { CLOCK, CLOEXEC, libc, Owned, POLL, Refusal, readClock } from "../linux";

const NEVER = Number.POSITIVE_INFINITY;
/** A timerfd is set no further ahead than this, in nanoseconds, so that any deadline fits. */
const HORIZON = 1e15;

/** FreeBSD adds a period to its uptime in a signed 32.32 fixed-point number of seconds. */
const FREEBSD_OVERFLOW = 2 ** 31 * 1e9;

let coalescible = 0;

/** How many timers macOS was free to fire late, together with others. By how much is up to it, so they are counted. */
export const coalescibleTimers = () => coalescible;

/** One timerfd for all of a queue's timers, since real ones cost no descriptor. Times are `readClock()`. */
class Clock {
  #alarms = new Map();
  #earliest = NEVER;
  #timerfd;
  #entry;

  constructor(queue) {
    this.#timerfd = new Owned(libc.timerfd_create(CLOCK.MONOTONIC, CLOEXEC));
    this.#entry = queue.epoll.add(this.#timerfd.fd, POLL.IN, () => this.#expire());
  }

  /** Calls `ring` once at `due`, in place of any earlier request for it. */
  set(ring, due) {
    const wasEarliest = this.#earliest !== NEVER && this.#alarms.get(ring) === this.#earliest;
    this.#alarms.set(ring, due);
    if (due < this.#earliest) this.#arm(due);
    else if (wasEarliest) this.#armForEarliest();
  }

  forget(ring) {
    this.set(ring, NEVER);
    this.#alarms.delete(ring);
  }

  isIdle() {
    return this.#alarms.size === 0;
  }

  close() {
    this.#entry.remove();
    this.#timerfd.close();
  }

  #expire() {
    const now = readClock();
    for (const [ring, due] of this.#alarms) {
      if (due > now) continue;
      this.#alarms.set(ring, NEVER);
      ring();
    }
    this.#armForEarliest();
  }

  #armForEarliest() {
    let earliest = NEVER;
    for (const due of this.#alarms.values()) earliest = Math.min(earliest, due);
    this.#arm(earliest);
  }

  #arm(due) {
    this.#earliest = due;
    const left = due === NEVER ? 0n : BigInt(Math.min(HORIZON, Math.max(1, Math.ceil(due - readClock()))));
    const setting = BigInt64Array.of(0n, 0n, left / 1_000_000_000n, left % 1_000_000_000n);
    libc.timerfd_settime(this.#timerfd.fd, 0, setting, null);
  }
}

/** EVFILT_TIMER. */
export function timerFilter(knote, queue) {
  const { system } = queue;
  const isAbsolute = (fflags) => (fflags & system.timerAbsolute) !== 0;
  if (system.darwin && isAbsolute(knote.wanted)) knote.flags |= EV.ONESHOT;
  if (system.darwin || !isAbsolute(knote.wanted)) knote.flags |= EV.CLEAR;
  let { due, period } = schedule(system, knote.flags, knote.wanted, knote.argument);
  const clock = queue.facility(Clock);
  const ring = () => queue.notify(knote);
  const toggle = () => clock.set(ring, knote.enabled ? due : NEVER);
  return {
    check() {
      const late = readClock() - due;
      if (late >= 0) {
        const expiries = period > 0 ? 1 + Math.floor(late / period) : 1;
        knote.data += expiries;
        due = period > 0 ? due + expiries * period : NEVER;
      }
      return knote.data > 0;
    },
    touch({ flags, fflags, data }) {
      if (system.freebsd && !(flags & EV.ADD)) return;
      if (system.darwin && isAbsolute(fflags) !== isAbsolute(knote.wanted)) throw new Refusal("EINVAL");
      ({ due, period } = schedule(system, knote.flags, fflags, data));
      knote.wanted = fflags;
      knote.data = 0;
      queue.deactivate(knote);
    },
    toggle,
    reset: toggle,
    detach: () => clock.forget(ring),
  };
}

/** The first expiry, and the period, which is 0 for a timer that is counted once. */
function schedule(system, flags, fflags, data) {
  const unit = system.timerUnits[fflags & system.timerUnitMask];
  if (!unit) throw new Refusal("EINVAL");
  if (system.freebsd && (data < 0 || fflags & ~(system.timerUnitMask | system.timerAbsolute))) {
    throw new Refusal("EINVAL");
  }
  const span = Math.max(0, Number(data)) * unit;
  if (system.darwin && span >= 2 ** 64) throw new Refusal("ERANGE");
  if (system.darwin && !(fflags & system.timerCritical)) coalescible++;
  if (fflags & system.timerAbsolute) {
    const left = span - readClock(CLOCK.REALTIME);
    return { due: readClock() + left, period: 0 };
  }
  const now = readClock();
  if (system.darwin) return { due: now + span, period: span };
  if (now + span >= FREEBSD_OVERFLOW) return { due: now, period: 0 };
  if (flags & EV.ONESHOT) return { due: now + span, period: 0 };
  return { due: now + (span || unit), period: span || unit };
}
