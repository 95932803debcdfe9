import { expect, test } from "bun:test";
import { timer } from "../../src/index";
import { kept, next, standStill, staysPending, thrownBy } from "../support/events";

test.each([0, 0.3, 12.5])("a delay of %p ms fires once, not early, and ends", async (delay) => {
  const start = performance.now();
  expect(await Array.fromAsync(timer({ delay }))).toEqual([{ count: 1 }]);
  expect(performance.now() - start).toBeGreaterThanOrEqual(delay);
});

test("the counts add up to the periods since the start, however slow the consumer", async () => {
  const [delay, interval] = [5, 0.7];
  const periodsAt = (now, start) => Math.floor((now - start - delay) / interval) + 1;
  const before = performance.now();
  const source = kept(timer({ delay, interval }));
  const after = performance.now();
  let total = 0;
  for (let i = 0; i < 40; i++) {
    if (i % 10 === 9) standStill(5);
    const asked = performance.now();
    const { count } = await next(source);
    total += count;
    expect(count).toBeGreaterThan(0);
    expect(total).toBeGreaterThanOrEqual(periodsAt(asked, after));
    expect(total).toBeLessThanOrEqual(periodsAt(performance.now(), before));
  }
});

test("periods gather while it is paused", async () => {
  const source = kept(timer({ interval: 1 }));
  source.pause();
  const event = next(source);
  standStill(10);
  expect(await staysPending(event)).toBe(true);
  source.resume();
  expect((await event).count).toBeGreaterThanOrEqual(10);
});

test("a timer with leeway shares the next wake-up, unless that would be early", async () => {
  const lazy = kept(timer({ delay: 1, leeway: 600_000 })).next();
  const later = kept(timer({ delay: 300_000, leeway: 600_000 })).next();
  await timer({ delay: 5 }).next();
  expect((await lazy).value).toEqual({ count: 1 });
  expect(await staysPending(later)).toBe(true);
});

test("alone, it fires when its leeway is used up", async () => {
  const start = performance.now();
  await timer({ delay: 5, leeway: 10 }).next();
  expect(performance.now() - start).toBeGreaterThanOrEqual(5);
});

test("many timers all fire, none early, whichever others are closed", async () => {
  kept(timer({ delay: 1e12 }));
  const lateness = Array.from({ length: 500 }, async (_, i) => {
    const delay = (i * 7) % 23;
    const start = performance.now();
    const [source, other] = [timer({ delay, leeway: i % 3 }), timer({ delay: delay / 2 })];
    other.close();
    await next(source);
    return performance.now() - start - delay;
  });
  expect(Math.min(...(await Promise.all(lateness)))).toBeGreaterThanOrEqual(0);
});

test("bad times throw from the call", () => {
  for (const key of ["delay", "interval", "leeway"]) {
    for (const bad of [-1, Number.NaN, Number.POSITIVE_INFINITY]) {
      const error = thrownBy(() => timer({ delay: 1, [key]: bad }));
      expect(error).toMatchObject({ code: "ERR_OUT_OF_RANGE", message: expect.stringContaining(key) });
    }
  }
  expect(thrownBy(() => timer({ interval: 0 })).code).toBe("ERR_OUT_OF_RANGE");
  expect(thrownBy(() => timer({ delay: "1" })).code).toBe("ERR_INVALID_ARG_TYPE");
  expect(thrownBy(() => timer(100)).code).toBe("ERR_INVALID_ARG_TYPE");
  for (const empty of [undefined, {}]) expect(thrownBy(() => timer(empty)).message).toContain("give a delay");
});

test("end() counts the periods that have passed, and no later one", async () => {
  const timers = [timer({ delay: 1 }), timer({ delay: 1, interval: 600_000 }), timer({ delay: 600_000 })];
  standStill(2);
  for (const one of timers) one.end();
  expect(await Promise.all(timers.map((one) => Array.fromAsync(one)))).toEqual([[{ count: 1 }], [{ count: 1 }], []]);
});
