import { expect, test } from "bun:test";
import { appendFileSync, writeFileSync } from "node:fs";
import {
  accumulator,
  EV_ADD,
  EV_ONESHOT,
  EVFILT_USER,
  merge,
  NOTE_TRIGGER,
  tail,
  timer,
  writable,
} from "../../src/index";
import { openPipe } from "../support/channels";
import { DONE, kept, next, pending, queue, rejectionOf, staysPending, thrownBy } from "../support/events";
import { scratch } from "../support/scratch";

const sums = (count) => Array.from({ length: count }, () => kept(accumulator("add")));

test("events come under their keys, and it ends when all have ended", async () => {
  async function* letters() {
    yield* "ab";
  }
  const events = await Array.fromAsync(merge({ tick: timer({ delay: 1 }), letter: letters() }));
  expect(events.filter(({ key }) => key === "tick")).toEqual([{ key: "tick", event: { count: 1 } }]);
  expect(events.filter(({ key }) => key === "letter").map(({ event }) => event)).toEqual(["a", "b"]);
  expect(await Array.fromAsync(merge({}))).toEqual([]);
});

test("sources that are always ready take turns", async () => {
  const ready = () => writable(openPipe().writer);
  const all = kept(merge({ a: ready(), b: ready(), c: ready() }));
  for (let round = 0; round < 5; round++) {
    const keys = [(await next(all)).key, (await next(all)).key, (await next(all)).key];
    expect(keys.sort()).toEqual(["a", "b", "c"]);
  }
});

test("no source is read ahead, so its events go on merging", async () => {
  const [a, b] = sums(2);
  const all = kept(merge({ a, b }));
  a.push(1);
  b.push(1);
  expect((await next(all)).key).toBe("a");
  b.push(1);
  expect(await next(all)).toEqual({ key: "b", event: { value: 2 } });
});

test("a batch has all that is ready, through a nested merge too", async () => {
  const [a, b] = sums(2);
  const all = kept(merge({ a, inner: merge({ b }) }));
  a.push(1);
  b.push(2);
  expect(await next(all.batches())).toEqual([
    { key: "a", event: { value: 1 } },
    { key: "inner", event: { key: "b", event: { value: 2 } } },
  ]);
});

test("closing it closes all, but closing one leaves the rest", async () => {
  const [a, b, c] = sums(3);
  const all = merge({ a, b, c });
  a.close();
  b.push(1);
  expect((await next(all)).key).toBe("b");
  all.close();
  expect([b.closed, c.closed]).toEqual([true, true]);
});

test("it ends when its last source is closed with an event held back", async () => {
  const once = timer({ delay: 0 });
  once.pause();
  const request = kept(merge({ once })).next();
  expect(await staysPending(request)).toBe(true);
  once.close();
  expect(await request).toEqual(DONE);
});

test("one failure ends all", async () => {
  const controller = new AbortController();
  const [other] = sums(1);
  const request = merge({ other, failing: accumulator("add", { signal: controller.signal }) }).next();
  controller.abort("stop");
  expect([await rejectionOf(request), other.closed]).toEqual(["stop", true]);
});

test("a foreign iterator is told of the end, and its faults are the merge's", async () => {
  let returned = 0;
  const foreign = (next) => ({ [Symbol.asyncIterator]: () => ({ next, return: () => returned++ }) });
  const all = merge({ silent: foreign(() => new Promise(() => {})) });
  const request = all.next();
  all.close();
  expect([await request, returned]).toEqual([DONE, 1]);
  expect(await rejectionOf(merge({ a: foreign(() => Promise.reject("broken")) }).next())).toBe("broken");
  expect(await rejectionOf(merge({ a: foreign(async () => undefined) }).next())).toBeInstanceOf(TypeError);
});

test("a KQueue can be merged, and keeps its other events", async () => {
  const once = (ident) => ({ ident, filter: EVFILT_USER, flags: EV_ADD | EV_ONESHOT, fflags: NOTE_TRIGGER });
  const kq = queue(once(1), once(2));
  for await (const { event } of merge({ kq })) if (event.ident === 1) break;
  expect(pending(kq)).toMatchObject([{ ident: 2 }]);
});

test("bad arguments throw from the call, and leave the sources usable", async () => {
  const [a] = sums(1);
  const closed = queue();
  closed.close();
  for (const bad of [undefined, [a], a, { a, b: 1 }])
    expect(thrownBy(() => merge(bad)).code).toBe("ERR_INVALID_ARG_TYPE");
  expect(thrownBy(() => merge({ a, again: a })).message).toContain("merged already");
  expect(thrownBy(() => merge({ a, closed })).code).toBe("EBADF");
  const all = kept(merge({ a }));
  expect(thrownBy(() => merge({ a })).message).toContain("merged already");
  a.push(1);
  expect((await next(all)).key).toBe("a");
});

test("a view is not read ahead, so a checkpoint passes no line that the loop has not received", async () => {
  const path = `${scratch()}/log`;
  for (const options of [undefined, { wait: 600_000 }]) {
    writeFileSync(path, "");
    const [log, [stop]] = [tail(path), sums(1)];
    const all = merge({ stop, lines: log.batches(options) });
    const first = all.next();
    expect(await staysPending(first)).toBe(true);
    stop.push(1);
    await first;
    appendFileSync(path, "1\n");
    await staysPending(first);
    stop.push(1);
    if (options) expect((await next(all)).key).toBe("stop");
    all.close();
    expect(await next(kept(tail(path, { from: log.checkpoint() })))).toBe("1");
  }
});

test("a source and its view are one source", () => {
  const [a] = sums(1);
  expect(thrownBy(() => merge({ a, view: a.batches() })).message).toContain("merged already");
  kept(merge({ view: a.batches() }));
  expect(thrownBy(() => merge({ a })).message).toContain("merged already");
});

test("what a batch holds goes out before a member's error", async () => {
  const controller = new AbortController();
  const [a] = sums(1);
  const batches = merge({ failing: accumulator("add", { signal: controller.signal }), a }).batches({ wait: 600_000 });
  const first = next(batches);
  a.push(1);
  expect(await staysPending(first)).toBe(true);
  controller.abort("stop");
  expect([await first, await rejectionOf(batches.next())]).toEqual([[{ key: "a", event: { value: 1 } }], "stop"]);
});

test("end() ends a KQueue's events, even a level-triggered one's, and a foreign iterator that waits", async () => {
  const triggered = (ident, flags) => ({ ident, filter: EVFILT_USER, flags: EV_ADD | flags, fflags: NOTE_TRIGGER });
  const kq = queue(triggered(1, 0), triggered(2, EV_ONESHOT), triggered(3, EV_ONESHOT));
  const all = merge({ kq, silent: { [Symbol.asyncIterator]: () => ({ next: () => new Promise(() => {}) }) } });
  all.end();
  const idents = (await Array.fromAsync(all)).map(({ event }) => event.ident);
  expect([new Set(idents), kq.closed]).toEqual([new Set([1, 2, 3]), false]);
});
