import { expect, onTestFinished, spyOn, test } from "bun:test";
import { getEventListeners } from "node:events";
import * as fc from "fast-check";
import * as clock from "../../src/loop/clock";
import { Outlet } from "../../src/loop/outlet";
import { DONE, kept, next, rejectionOf, staysPending, thrownBy } from "../support/events";
import { until } from "../support/until";

/** An outlet over a list. */
function listed(signal, more) {
  const state = { ready: [], takes: 0, releases: 0 };
  const source = Outlet.open({}, signal, (port) => {
    state.port = port;
    return {
      take() {
        state.takes++;
        state.onTake?.();
        return state.ready.splice(0);
      },
      isIdle: () => state.isIdle,
      release: () => state.releases++,
      ...more,
    };
  });
  const give = (...events) => {
    state.ready.push(...events);
    state.port.wake();
  };
  return { source: kept(source), state, port: state.port, give };
}

test("a feed is asked only when the consumer asks, and not again before a wake", async () => {
  const { source, state, give } = listed();
  give(1);
  await new Promise(setImmediate);
  expect(state.takes).toBe(0);
  await source.next();
  expect(await staysPending(Promise.race([source.next(), source.next()]))).toBe(true);
  expect(state.takes).toBe(2);
});

test("a feed that says it is idle is not asked a second time, unless it was woken meanwhile", async () => {
  const { source, state, give } = listed();
  state.isIdle = true;
  give(1);
  await source.next();
  const second = next(source);
  expect([await staysPending(second), state.takes]).toEqual([true, 1]);
  state.onTake = state.port.wake;
  give(2);
  await second;
  state.ready.push(3);
  expect(await next(source)).toBe(3);
});

test("concurrent requests are answered in order", async () => {
  const { source, give } = listed();
  const requests = [next(source), next(source.batches()), next(source)];
  give(1, 2, 3);
  await requests[1];
  give(4);
  expect(await Promise.all(requests)).toEqual([1, [2, 3], 4]);
});

test("a batch is the consumer's to change", async () => {
  const { source, give } = listed();
  give(1, 2);
  (await next(source.batches())).push("mine");
  give(3);
  expect(await next(source)).toBe(3);
});

test("break and throw() close it, and the feed is released once", async () => {
  const ways = [
    async (source) => {
      for await (const _ of source) break;
    },
    async (source) => {
      for await (const _ of source.batches()) break;
    },
    async (source) => expect(await rejectionOf(source.throw("mine"))).toBe("mine"),
  ];
  for (const leave of ways) {
    const { source, state, give } = listed();
    give(1, 2);
    await leave(source);
    expect(source.closed).toBe(true);
    source.close();
    expect(state.releases).toBe(1);
  }
});

test("an error comes after the events before it, and once", async () => {
  const { signal } = new AbortController();
  const { source, state, port, give } = listed(signal);
  give(1, 2);
  await source.next();
  port.fail("broken", [3]);
  expect([state.releases, source.closed]).toEqual([1, false]);
  expect([await next(source), await next(source), await rejectionOf(source.next())]).toEqual([2, 3, "broken"]);
  expect(await source.next()).toEqual(DONE);
  expect(getEventListeners(signal, "abort")).toEqual([]);
});

test("close() drops an error that nobody was waiting for, and no other", async () => {
  const idle = listed();
  idle.port.fail("broken");
  idle.source.close();
  expect(await idle.source.next()).toEqual(DONE);

  const awaited = listed();
  const request = awaited.source.next();
  awaited.port.fail("broken");
  awaited.source.close();
  expect(await rejectionOf(request)).toBe("broken");
});

test("an abort overtakes the events that were taken, which count as backlog", async () => {
  const controller = new AbortController();
  const { source, give } = listed(controller.signal);
  give(1, 2, 3);
  await source.next();
  controller.abort("stop");
  expect(await rejectionOf(source.next())).toBe("stop");
  expect(Outlet.backlog(source)).toBe(2);
});

test("a feed may throw, or close the source, in the middle of take", async () => {
  const throwing = listed();
  throwing.state.onTake = () => {
    throw new Error("broken");
  };
  expect((await rejectionOf(throwing.source.next())).message).toBe("broken");
  expect(throwing.state.releases).toBe(1);

  const closing = listed();
  closing.state.onTake = () => closing.source.close();
  closing.give(1);
  expect(await Promise.all([closing.source.next(), closing.source.next()])).toEqual([DONE, DONE]);
  expect(Outlet.backlog(closing.source)).toBe(1);
});

test("pause() holds back what was taken already, and the last events", async () => {
  const { source, port, give } = listed();
  give(1, 2);
  await source.next();
  source.pause();
  port.finish([3]);
  const rest = Array.fromAsync(source);
  expect(await staysPending(rest)).toBe(true);
  source.resume();
  expect(await rest).toEqual([2, 3]);
});

test("in any order of calls, every event comes once and in order, and no batch is empty", async () => {
  const steps = fc.array(fc.constantFrom("give", "next", "batch", "pause", "resume", "microtask", "turn"), {
    maxLength: 40,
    size: "max",
  });
  const property = fc.asyncProperty(steps, async (steps) => {
    const { source, state, port, give } = listed();
    const requests = [];
    let given = 0;
    const actions = {
      give: () => give(given++, given++),
      next: () => requests.push(source.next()),
      batch: () => requests.push(source.batches().next()),
      pause: () => source.pause(),
      resume: () => source.resume(),
    };
    for (const step of steps) {
      if (actions[step]) actions[step]();
      else await (step === "turn" ? new Promise(setImmediate) : undefined);
    }
    port.finish(state.ready);
    source.resume();
    const values = (await Promise.all(requests)).filter(({ done }) => !done).map(({ value }) => value);
    expect(values).not.toContainEqual([]);
    expect([...values.flat(), ...(await Array.fromAsync(source))]).toEqual([...Array(given).keys()]);
    expect(state.releases).toBe(1);
  });
  await fc.assert(property, { seed: 11, numRuns: 300 });
});

const LONG = 600_000;

test("`max` gathers across takes, and a full array goes at once", async () => {
  let left = 25;
  const { source } = listed(undefined, { take: () => Array.from({ length: Math.min(left, 3) }, () => left--) });
  expect((await next(source.batches({ max: 20, wait: LONG }))).length).toBe(20);
  expect(await next(source.batches({ max: 20 }))).toEqual([5, 4, 3, 2, 1]);
});

test("`wait` counts from the first item, and `quiet` from the last", async () => {
  for (const options of [
    { wait: 30, quiet: LONG },
    { wait: LONG, quiet: 30 },
  ]) {
    const { source, give } = listed();
    const ages = next(source.batches(options)).then((times) => times.map((time) => performance.now() - time));
    await Bun.sleep(35);
    // Without a quiet time, only the end of the batch stops the items.
    for (let count = 0; (options.wait < LONG || count < 40) && Bun.peek.status(ages) === "pending"; count++) {
      give(performance.now());
      await Bun.sleep(1);
    }
    expect((await ages).at(options.wait < LONG ? 0 : -1)).toBeGreaterThanOrEqual(30);
  }
});

test("a timer runs only while something is held", async () => {
  const running = new Set();
  const { after } = clock;
  const spy = spyOn(clock, "after").mockImplementation((ms, callback) => {
    const timer = after(ms, callback);
    if (ms > LONG / 2) running.add(timer);
    const cancel = () => {
      running.delete(timer);
      timer.cancel();
    };
    return { cancel };
  });
  onTestFinished(() => spy.mockRestore());
  const { source, give } = listed();
  const batches = source.batches({ max: 2, wait: LONG });
  const steps = [
    [() => batches.next(), 0],
    [() => give(1), 1],
    [() => give(2), 0],
    [() => batches.next(), 0],
    [() => give(3), 1],
    [() => source.close(), 0],
  ];
  for (const [step, timers] of steps) {
    step();
    await until(() => running.size === timers);
    await staysPending(new Promise(() => {}));
    expect(running.size).toBe(timers);
  }
});

test.each(["x".repeat(2 ** 16), { bytes: new Uint8Array(2 ** 16) }])(
  "without `max`, an array is full at 16 MB (%#)",
  async (item) => {
    const batches = listed(undefined, { take: () => [item] }).source.batches({ wait: LONG });
    for (let round = 0; round < 2; round++) expect((await next(batches)).length).toBe(256);
  },
);

test("end() does not chase a feed that never runs dry", async () => {
  const { source } = listed(undefined, { take: () => [1] });
  source.end();
  expect(await Array.fromAsync(source)).not.toBeEmpty();
});

test("what onPull throws ends the source, at any pull and at the last", async () => {
  for (const failsAtLast of [false, true]) {
    const onPull = (isLast) => {
      if (isLast === failsAtLast) throw new Error("full");
    };
    const { source } = listed(undefined, { onPull });
    source.end();
    expect([(await rejectionOf(source.next())).message, await source.next()]).toEqual(["full", DONE]);
  }
});

test.each([
  [{ max: 0 }, "batches: max must be an integer from 1"],
  [{ max: 1.5 }, "not 1.5"],
  [{ wait: -1 }, "batches: wait must be milliseconds"],
  [{ quiet: "50" }, "not '50'"],
  [{ size: 5 }, "unknown option 'size'. It takes max, wait, quiet."],
  [100, "must be an object, not 100"],
])("batches(%j) is refused, and the source goes on", (options, message) => {
  const { source } = listed();
  expect([thrownBy(() => source.batches(options)).message, source.closed]).toEqual([
    expect.stringContaining(message),
    false,
  ]);
});
