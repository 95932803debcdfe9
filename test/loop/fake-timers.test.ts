import { afterEach, beforeEach, expect, jest, setSystemTime, test } from "bun:test";
import { join } from "node:path";
import { EVFILT_TIMER, NOTE_ABSOLUTE, tail, timer, watch } from "../../src/index";
import { after } from "../../src/loop/clock";
import { monotonicNow, wallNow } from "../../src/sys/time";
import { kept, next, only, queue } from "../support/events";
import { sh } from "../support/processes";
import { scratch } from "../support/scratch";
import { resultOf } from "../support/subjects";

beforeEach(() => jest.useFakeTimers());
afterEach(() => jest.useRealTimers());

test("kevent() and wait() time out", async () => {
  const start = monotonicNow();
  expect([queue().kevent([], 1, 20), await queue().wait({ timeout: 20 })]).toEqual([[], []]);
  expect(monotonicNow() - start).toBeGreaterThanOrEqual(40);
});

test("a timer ticks, and goes on ticking when the fakes are put away", async () => {
  const ticks = kept(timer({ interval: 5 }));
  await next(ticks);
  jest.useRealTimers();
  const start = performance.now();
  const later = kept(timer({ delay: 5 }));
  await Promise.all([next(ticks), next(later)]);
  expect(performance.now() - start).toBeGreaterThanOrEqual(5);
});

test("the fakes neither count our timers, nor run them, nor clear them", async () => {
  const { promise, resolve } = Promise.withResolvers();
  const calls = [];
  const long = after(600_000, () => calls.push("long"));
  after(1, () => calls.push("cancelled")).cancel();
  after(5, resolve);
  expect(jest.getTimerCount()).toBe(0);
  jest.advanceTimersByTime(1e9);
  jest.clearAllTimers();
  await promise;
  long.cancel();
  expect(calls).toEqual([]);
});

test("a faked date is not the one that files and absolute timers go by", () => {
  setSystemTime(new Date("2100-01-01"));
  const kq = queue({ ident: 1, filter: EVFILT_TIMER, fflags: NOTE_ABSOLUTE, data: wallNow() + 5 });
  expect(only(kq).ident).toBe(1);
  setSystemTime();
});

test("a watch polls and debounces", async () => {
  const folder = scratch();
  const watcher = kept(watch(folder, { backend: "poll", pollInterval: 5, debounce: 5 }));
  const event = next(watcher);
  sh(folder, "echo > f");
  expect(await event).toMatchObject({ type: "create", path: join(folder, "f") });
});

test("a tail moves on after a rotation", async () => {
  const folder = scratch();
  sh(folder, ": > log");
  const lines = kept(tail(join(folder, "log"), { rotateWait: 5 }));
  sh(folder, "printf unfinished >> log; mv log log.1; echo new > log");
  expect([await next(lines), await next(lines)].sort()).toEqual(["new", "unfinished"]);
});

test("globals that are replaced after the import are not used", async () => {
  const result = await resultOf(`
    for (const name of ["setTimeout", "setImmediate", "queueMicrotask"]) globalThis[name] = () => {};
    performance.now = Date.now = () => 0;
    let ticks = 0;
    for await (const _ of kq.timer({ interval: 2 })) if (++ticks === 10) break;
    console.log(JSON.stringify(await new kq.KQueue().wait({ timeout: 5 })));
  `);
  expect(result).toEqual([]);
});

test("nor are fakes like Sinon's that were there before the import", async () => {
  const fakes = join(scratch(), "fakes.ts");
  await Bun.write(
    fakes,
    `for (const name of ["setTimeout", "setImmediate", "clearImmediate", "queueMicrotask"]) {
      globalThis[name] = Object.assign(() => {}, { clock: {} });
    }`,
  );
  const script = `
    using room = kq.writable(fs.openSync("/dev/null", "w"));
    for await (const { key } of kq.merge({ room, stop: kq.timer({ delay: 30 }) })) if (key === "stop") break;
    console.log(JSON.stringify("clock" in setImmediate));
  `;
  expect(await resultOf(script, { env: { ...process.env, BUN_OPTIONS: `--preload=${fakes}` } })).toBe(true);
});
