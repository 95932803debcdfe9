import { expect, test } from "bun:test";
import {
  EV_ADD,
  EV_CLEAR,
  EV_DELETE,
  EV_DISPATCH,
  EV_ENABLE,
  EV_ONESHOT,
  EVFILT_TIMER,
  NOTE_ABSOLUTE,
  NOTE_MSECONDS,
  NOTE_NSECONDS,
  NOTE_SECONDS,
  NOTE_USECONDS,
  timer as timerSource,
} from "../../src/index";
import { only, pending, queue, standStill, thrownBy } from "../support/events";
import { needs, simulated } from "../support/system";

const timer = (change) => ({ ident: 7, filter: EVFILT_TIMER, ...change });

// In the next unit down each would be early, and in the next one up it would outlast the wait.
test.each([
  ["milliseconds", NOTE_MSECONDS, 30],
  ["microseconds", NOTE_USECONDS, 30e3],
  ["nanoseconds", NOTE_NSECONDS, 30e6],
])("a timer counts %s", (_, fflags, data) => {
  const start = performance.now();
  const kq = queue(timer({ flags: EV_ADD | EV_ONESHOT, fflags, data, udata: "t" }));
  expect(only(kq)).toMatchObject({
    ident: 7,
    filter: EVFILT_TIMER,
    flags: EV_ONESHOT | EV_CLEAR,
    fflags: 0,
    udata: "t",
  });
  expect(performance.now() - start).toBeGreaterThanOrEqual(30);
  expect(thrownBy(() => kq.set(timer({ flags: EV_DELETE }))).code).toBe("ENOENT");
});

test("a timer counts seconds", () => {
  expect(queue(timer({ fflags: NOTE_SECONDS, data: 30 })).kevent([], 1, 60)).toEqual([]);
});

test("data is the number of periods elapsed", () => {
  const start = performance.now();
  const kq = queue(timer({ data: 10 }));
  standStill(55);
  const first = only(kq).data;
  expect(first).toBeGreaterThan(1);
  expect(first + only(kq).data).toBeLessThanOrEqual((performance.now() - start) / 10);
});

test("an absolute timer fires once, at its time", () => {
  const at = Date.now() + 30;
  const kq = queue(timer({ fflags: NOTE_ABSOLUTE, data: at }));
  expect(only(kq).flags & EV_ONESHOT).toBe(EV_ONESHOT);
  expect(Date.now()).toBeGreaterThanOrEqual(at - 1);
  expect(kq.kevent([], 1, 5)).toEqual([]);
});

test("an absolute time in the past fires at once", () => {
  expect(only(queue(timer({ fflags: NOTE_ABSOLUTE | NOTE_SECONDS, data: 1e9 }))).ident).toBe(7);
});

test("a timer cannot change between relative and absolute", () => {
  const kq = queue(timer({ data: 60_000 }));
  expect(thrownBy(() => kq.set(timer({ fflags: NOTE_ABSOLUTE, data: 1 }))).code).toBe("EINVAL");
});

test("a period of 0 is one unit, and a one-shot of 0 fires at once", () => {
  const kq = queue(timer({ data: 0 }));
  expect([only(kq).ident, only(kq).ident]).toEqual([7, 7]);
  expect(only(queue(timer({ flags: EV_ADD | EV_ONESHOT, data: 0 }))).ident).toBe(7);
});

test("EV_ADD starts it over, and drops what it had counted", () => {
  const kq = queue(timer({ data: 1 }));
  standStill(5);
  kq.set(timer({ data: 60_000 }));
  expect(pending(kq)).toEqual([]);
});

test("EV_ENABLE keeps the period", () => {
  const start = performance.now();
  const kq = queue(timer({ flags: EV_ADD | EV_DISPATCH, data: 20 }));
  only(kq);
  kq.set(timer({ flags: EV_ENABLE }));
  only(kq);
  expect(performance.now() - start).toBeGreaterThanOrEqual(40);
});

test("a time beyond every kernel's range is taken, and a date long past fires at once", () => {
  const kq = queue(timer({ data: Number.MAX_SAFE_INTEGER }), timer({ ident: 8, fflags: NOTE_ABSOLUTE, data: 1 }));
  expect(only(kq).ident).toBe(8);
});

test.each([2 ** 31 - 1, 2 ** 31, 2 ** 40])("a timer of %d seconds does not fire", (data) => {
  const kq = queue(timer({ fflags: NOTE_SECONDS, data }), timer({ ident: 8, data: data * 1000 }));
  kq.set(timer({ ident: 9, fflags: NOTE_SECONDS | NOTE_ABSOLUTE, data }));
  expect(kq.kevent([], 3, 5)).toEqual([]);
});

needs("a simulated macOS", simulated === "darwin")("no timer may be coalesced", async () => {
  const { coalescibleTimers } = require("../kernels/filters/timer");
  const before = coalescibleTimers();
  queue(timer({ data: 1 }), timer({ flags: EV_ENABLE }), timer({ ident: 8, fflags: NOTE_ABSOLUTE, data: 1 }));
  await timerSource({ delay: 1 }).next();
  expect(coalescibleTimers()).toBe(before);
});
