import { expect, test } from "bun:test";
import { constants } from "node:os";
import { EV_CLEAR, EVFILT_SIGNAL } from "../../src/index";
import { PATIENCE } from "../support/events";
import { linesOf, startScript } from "../support/processes";
import { linuxBackend, resultOf, untilAsleep } from "../support/subjects";
import { needs } from "../support/system";
import { until } from "../support/until";

const { SIGUSR2 } = constants.signals;

const SETUP = `
  let handled = 0;
  process.on("SIGUSR2", () => handled++);
  const queue = new kq.KQueue();
  queue.set({ ident: ${SIGUSR2}, filter: kq.EVFILT_SIGNAL });
`;

test("data counts deliveries, and the program's own handler still runs", async () => {
  const result = await resultOf(`${SETUP}
    for (let sent = 1; sent <= 3; sent++) {
      process.kill(process.pid, "SIGUSR2");
      while (handled < sent) await Bun.sleep(1);
    }
    console.log(JSON.stringify([await queue.wait(), await queue.wait({ timeout: 0 })]));
  `);
  expect(result).toEqual([[{ ident: SIGUSR2, filter: EVFILT_SIGNAL, flags: EV_CLEAR, fflags: 0, data: 3 }], []]);
});

test("a signal ends wait()", async () => {
  const data = await resultOf(`${SETUP}
    const waiting = queue.wait();
    Bun.spawn(["sh", "-c", "kill -USR2 $PPID"]);
    console.log((await waiting)[0].data);
  `);
  expect(data).toBe(1);
});

test("a signal ends a blocking kevent(), and is counted once", async () => {
  const child = startScript(`${SETUP}
    console.log("blocking");
    const [{ data }] = queue.kevent([], 1);
    while (handled === 0) await Bun.sleep(1);
    console.log(data, queue.kevent([], 1, 0).length);
  `);
  const lines = linesOf(child.stdout);
  await lines.next();
  // The main thread also sleeps on locks, and on Linux only a signal during the wait itself ends it.
  if (linuxBackend) await until(async () => /poll/.test(await Bun.file(`/proc/${child.pid}/wchan`).text()));
  else await untilAsleep(child.pid);
  child.kill("SIGUSR2");
  expect(Bun.stripANSI((await lines.next()).value)).toBe("1 0");
});

test("other signals do not cut a blocking kevent() short, nor start it over", async () => {
  const child = startScript(`
    process.on("SIGUSR2", () => {});
    const queue = new kq.KQueue();
    console.log("blocking");
    const start = performance.now();
    const events = queue.kevent([], 1, 200);
    console.log(JSON.stringify({ events, early: performance.now() - start < 200 }));
  `);
  const lines = linesOf(child.stdout);
  await lines.next();
  const pester = setInterval(() => child.kill("SIGUSR2"), 2);
  const { value } = await lines.next().finally(() => clearInterval(pester));
  expect(JSON.parse(value)).toEqual({ events: [], early: false });
});

needs("macOS or FreeBSD", !linuxBackend)(
  "a signal sent just before a blocking kevent() is reported, once",
  async () => {
    const result = await resultOf(`${SETUP}
    process.kill(process.pid, "SIGUSR2");
    const counts = queue.kevent([], 1, ${PATIENCE}).map(({ data }) => data);
    while (handled === 0) await Bun.sleep(1);
    console.log(JSON.stringify({ counts, handled, later: queue.kevent([], 1, 0) }));
  `);
    expect(result).toEqual({ counts: [1], handled: 1, later: [] });
  },
);
