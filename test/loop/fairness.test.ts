import { expect, test } from "bun:test";
import { appendFileSync } from "node:fs";
import { accumulator, EVFILT_WRITE, merge, timer, watch, writable } from "../../src/index";
import { inTurn, noteWakeUp } from "../../src/loop/turn";
import { monotonicNow } from "../../src/sys/time";
import { openFile, openPipe } from "../support/channels";
import { kept, queue } from "../support/events";
import { start } from "../support/processes";

const ALWAYS_READY = {
  writable: () => writable(openPipe().writer),
  batches: () => writable(openPipe().writer).batches(),
  merge: () => merge({ out: writable(openPipe().writer) }),
  KQueue: () => queue({ ident: openPipe().writer, filter: EVFILT_WRITE }),
  async *"wait()"() {
    for (const kq = ALWAYS_READY.KQueue(); ; ) yield await kq.wait();
  },
  async *"watch of its own writes"() {
    const { path } = openFile();
    for (const watcher = kept(watch(path)); ; ) {
      const event = watcher.next();
      appendFileSync(path, "x");
      yield await event;
    }
  },
  async *accumulator() {
    for (const sum = kept(accumulator("add")); ; yield await sum.next()) sum.push(1);
  },
};

test.each(Object.keys(ALWAYS_READY))("a %s that is always ready starves no timer, I/O or source", async (name) => {
  const served = new Set();
  setTimeout(() => served.add("setTimeout"), 2);
  start(["echo"])
    .stdout.text()
    .then(() => served.add("I/O"));
  timer({ delay: 2 })
    .next()
    .then(() => served.add("source"));
  // Starved, the test's own timeout would not fire either.
  const deadline = performance.now() + 15_000;
  for await (const _ of ALWAYS_READY[name]()) if (served.size === 3 || performance.now() > deadline) break;
  expect([...served].sort()).toEqual(["I/O", "setTimeout", "source"]);
});

test("wake-ups that come without a turn of the event loop do not put it off for ever", async () => {
  const turned = new Promise(setImmediate);
  const deadline = performance.now() + 15_000;
  while (Bun.peek.status(turned) === "pending" && performance.now() < deadline) {
    noteWakeUp(monotonicNow());
    await new Promise(inTurn);
  }
  expect(Bun.peek.status(turned)).toBe("fulfilled");
});
