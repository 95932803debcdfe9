import { expect, test } from "bun:test";
import { getEventListeners } from "node:events";
import { EV_ADD, EV_ONESHOT, EVFILT_USER, NOTE_TRIGGER, readable } from "../../src/index";
import { openPipe } from "../support/channels";
import { kept, next, pending, queue, rejectionOf, staysPending } from "../support/events";
import { start } from "../support/processes";

const once = (ident) => ({ ident, filter: EVFILT_USER, flags: EV_ADD | EV_ONESHOT, fflags: NOTE_TRIGGER });
const idents = (events) => events.map(({ ident }) => ident);

test("kevent() without a timeout blocks until another process writes", () => {
  const { reader, writer } = openPipe();
  const kq = queue({ ident: reader });
  start(["sh", "-c", "sleep 0.05; printf abc"], { stdout: writer });
  expect(kq.kevent([], 1)).toMatchObject([{ data: 3 }]);
});

test("neither kind of wait times out early", async () => {
  const kq = queue();
  for (const wait of [(ms) => kq.kevent([], 1, ms), (timeout) => kq.wait({ timeout })]) {
    for (const ms of [0, 0.4, 12.5]) {
      const begun = performance.now();
      expect(await wait(ms)).toEqual([]);
      expect(performance.now() - begun).toBeGreaterThanOrEqual(ms);
    }
  }
});

test("wait() leaves the event loop running, and heeds maxEvents", async () => {
  const kq = queue();
  const waiting = kq.wait({ maxEvents: 2 });
  expect(await staysPending(waiting)).toBe(true);
  kq.set(once(1), once(2), once(3));
  expect(idents(await waiting)).toEqual([1, 2]);
  expect(idents(await kq.wait())).toEqual([3]);
});

test("an aborted wait() loses no event, whenever the abort comes", async () => {
  const kq = queue();
  for (let turns = 0; turns < 20; turns++) {
    const controller = new AbortController();
    const waiting = kq.wait({ signal: controller.signal }).catch((reason) => (reason === "stop" ? [] : reason));
    kq.set(once(turns));
    for (let i = 0; i < turns; i++) await new Promise(setImmediate);
    controller.abort("stop");
    expect(idents([...(await waiting), ...pending(kq)])).toEqual([turns]);
    expect(getEventListeners(controller.signal, "abort")).toEqual([]);
  }
});

test("a signal that is aborted already takes nothing", async () => {
  const kq = queue(once(1));
  expect(await rejectionOf(kq.wait({ signal: AbortSignal.abort("stop") }))).toBe("stop");
  expect(idents(pending(kq))).toEqual([1]);
});

test("each event goes to one of several waits", async () => {
  const kq = queue();
  const waits = [1, 2, 3].map(() => kq.wait({ maxEvents: 1 }));
  kq.set(once(1));
  await Promise.race(waits);
  kq.set(once(2), once(3));
  expect(idents((await Promise.all(waits)).flat()).sort()).toEqual([1, 2, 3]);
});

test("wait() and readable(kq.fd) live side by side", async () => {
  const kq = queue();
  const waiting = kq.wait({ maxEvents: 1 });
  await staysPending(waiting);
  const ready = kept(readable(kq.fd));
  kq.set(once(1), once(2));
  expect(idents(await waiting)).toEqual([1]);
  expect((await next(ready)).fd).toBe(kq.fd);
});

test("leaving a loop keeps the queue open, with the events that were not reached", async () => {
  const kq = queue(once(1), once(2));
  for await (const { ident } of kq) if (ident === 1) break;
  expect(kq.closed).toBe(false);
  expect(idents(pending(kq))).toEqual([2]);
});

test("close() ends waits and loops", async () => {
  const kq = queue();
  const waits = Promise.all([kq.wait(), kq.wait({ timeout: 600_000 }), Array.fromAsync(kq)]);
  expect(await staysPending(waits)).toBe(true);
  kq.close();
  expect(await waits).toEqual([[], [], []]);
});
