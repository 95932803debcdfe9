import { expect, test } from "bun:test";
import { after } from "../../src/loop/clock";
import { monotonicNow } from "../../src/sys/time";
import { until } from "../support/until";

test("timers run once each and never early, unless they are cancelled", async () => {
  const ran = [];
  const early = [];
  const timers = Array.from({ length: 300 }, (_, id) => {
    const ms = (id * 7) % 30;
    const due = monotonicNow() + ms;
    return after(ms, () => (monotonicNow() < due ? early : ran).push(id));
  });
  for (const [id, timer] of timers.entries()) if (id % 3 === 0) timer.cancel();
  await new Promise((resolve) => after(30, resolve));
  expect([ran.sort((a, b) => a - b), early]).toEqual([[...timers.keys()].filter((id) => id % 3 !== 0), []]);
});

test("a short timer does not wait for a long one, nor a later one for one that was cancelled", async () => {
  const ran = [];
  const long = after(600_000, () => ran.push("long"));
  after(1, () => ran.push("cancelled")).cancel();
  after(5, () => after(0, () => ran.push("short")));
  await until(() => ran.length > 0);
  long.cancel();
  expect(ran).toEqual(["short"]);
});

test("a callback may cancel a timer that is due with it, and itself", async () => {
  const ran = [];
  const first = after(1, () => {
    first.cancel();
    second.cancel();
  });
  const second = after(1, () => ran.push("second"));
  after(1, () => ran.push("third"));
  Bun.sleepSync(2);
  await until(() => ran.length > 0);
  expect(ran).toEqual(["third"]);
});
