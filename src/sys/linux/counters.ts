// eventfd, timerfd and signalfd: descriptors that stand for something other than data.

import { own, ownLingering, readNow } from "../descriptors";
import { check } from "../errors";
import { bind } from "../libc";
import { Block, packTimespec } from "../structs";

const libc = bind({
  eventfd: { args: ["u32", "i32"], returns: "i32" },
  eventfd_write: { args: ["i32", "u64"], returns: "i32" },
  timerfd_create: { args: ["i32", "i32"], returns: "i32" },
  timerfd_settime: { args: ["i32", "i32", "ptr", "ptr"], returns: "i32" },
  signalfd: { args: ["i32", "ptr", "i32"], returns: "i32" },
});

/** O_CLOEXEC | O_NONBLOCK, under whichever name a call knows them. */
export const CLOEXEC_NONBLOCK = 0x80000 | 0x800;

const counter = new Uint32Array(2);
const itimerspec = new Block(32);

/** Reads and resets an eventfd or a timerfd. */
export function takeCount(fd: number): number {
  return readNow(fd, counter) < 0 ? 0 : (counter[1] as number) * 2 ** 32 + (counter[0] as number);
}

export function eventfd(): number {
  return ownLingering(check(libc().eventfd(0, CLOEXEC_NONBLOCK), "eventfd"));
}

export function eventfdRing(fd: number): void {
  check(libc().eventfd_write(fd, 1), "eventfd_write");
}

export interface TimerSetting {
  /** How many units from now, or from the Unix epoch if `absolute`. */
  count: number;
  perSecond: number;
  absolute: boolean;
  repeat: boolean;
}

/** A running timerfd. */
export function timerfd({ count, perSecond, absolute, repeat }: TimerSetting): number {
  const CLOCK_REALTIME = 0;
  const CLOCK_MONOTONIC = 1;
  const TFD_TIMER_ABSTIME = 1;
  const fd = check(
    libc().timerfd_create(absolute ? CLOCK_REALTIME : CLOCK_MONOTONIC, CLOEXEC_NONBLOCK),
    "timerfd_create",
  );
  packTimespec(itimerspec.view, 0, repeat ? count : 0, perSecond);
  // A value of zero would disarm the timer.
  packTimespec(itimerspec.view, 16, count || 1, count ? perSecond : 1e9);
  check(libc().timerfd_settime(fd, absolute ? TFD_TIMER_ABSTIME : 0, itimerspec.bytes, null), "timerfd_settime");
  return own(fd);
}

export function signalfd(signal: number): number {
  const sigset = new BigUint64Array(16).fill(1n << BigInt(signal - 1), 0, 1);
  return own(check(libc().signalfd(-1, sigset, CLOEXEC_NONBLOCK), "signalfd"));
}
