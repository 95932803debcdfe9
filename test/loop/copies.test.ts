import { expect, test } from "bun:test";
import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { version } from "../../package.json";
import { accumulator, merge } from "../../src/index";
import { VERSION } from "../../src/sys/thread-state";
import { ROOT } from "../support/processes";
import { scratch } from "../support/scratch";
import { linuxBackend, probed } from "../support/subjects";
import { linuxOnly, needs } from "../support/system";

/** `probed`, with a second copy of the package in scope as `other`. */
function withCopy(code, otherVersion = VERSION) {
  const copy = join(scratch(), "src");
  cpSync(join(ROOT, "src"), copy, { recursive: true });
  const state = join(copy, "sys/thread-state.ts");
  writeFileSync(state, readFileSync(state, "utf8").replace(`"${VERSION}"`, `"${otherVersion}"`));
  return probed(`import * as other from ${JSON.stringify(join(copy, "index.ts"))};\n${code}`);
}

test("state is kept under the package's version", () => expect(VERSION).toBe(version));

for (const [which, threads] of [
  [VERSION, 1],
  ["99.0.0", 2],
]) {
  linuxOnly(`beside version ${which}, timers keep their own times, on ${threads} helper threads`, async () => {
    const script = `
      const start = performance.now();
      using late = kq.timer({ interval: 600_000 }), ours = kq.timer({ delay: 30 }), theirs = other.timer({ interval: 5 });
      const unfired = late.next();
      await theirs.next();
      await ours.next();
      report([performance.now() - start >= 30, Bun.peek.status(unfired), helperThreads().length]);
    `;
    expect(await withCopy(script, which)).toEqual([true, "pending", threads]);
  });
}

test("an ignored signal is ignored again, whichever copy closes last", async () => {
  const script = `
    for (const order of [[0, 1], [1, 0]]) {
      const sources = [kq, other].map((copy) => copy.signals(["SIGPIPE"]));
      for (const index of order) sources[index].close();
      process.kill(process.pid, "SIGPIPE");
    }
    report("alive");
  `;
  expect(await withCopy(script, "99.0.0")).toBe("alive");
});

test("merge treats another copy's sources as its own", async () => {
  const script = `
    fs.writeFileSync(FILE, "1\\n2\\n3\\n");
    const log = other.tail(FILE, { from: "start" });
    const merged = kq.merge({ log, never: other.accumulator("add") });
    const first = (await merged.next()).value.event;
    using resumed = kq.tail(FILE, { from: log.checkpoint() });
    const batch = (await merged.batches().next()).value.map(({ event }) => event);
    const isRefusedTwice = attempt(() => kq.merge({ log })) === undefined;
    report({ first, afterCheckpoint: (await resumed.next()).value, batch, isRefusedTwice });
    // Or else the script would never end.
    merged.unref();
  `;
  const result = await withCopy(script, "99.0.0");
  expect(result).toEqual({ first: "1", afterCheckpoint: "2", batch: ["2", "3"], isRefusedTwice: true });
});

needs("inotify", linuxBackend)("copies of one version share an inotify instance", async () => {
  const script = `
    using ours = kq.watch(FILE), theirs = other.watch(FILE);
    fs.appendFileSync(FILE, "x");
    await Promise.all([ours.next(), theirs.next()]);
    report(descriptors().filter((fd) => attempt(() => fs.readlinkSync("/proc/self/fd/" + fd))?.includes("inotify")).length);
  `;
  expect(2 * (await withCopy(script))).toBe(await withCopy(script, "99.0.0"));
});

// All that the merge of the first release uses of a source, and all that its sources offer.
const TAPPING = Symbol.for("bun-kqueue.tapping");

test("the first release's merge can take from a source and from a view", () => {
  for (const viewOf of [(source) => source, (source) => source.batches()]) {
    using sum = accumulator("add");
    const tap = viewOf(sum)
      [TAPPING]()
      .tap(() => {});
    expect([sum[TAPPING]().isTapped, tap.take(false)]).toEqual([true, []]);
    sum.push(1);
    sum.end();
    expect([tap.take(true).flat(), tap.take(false)]).toEqual([[{ value: 1 }], undefined]);
  }
});

test("merge takes from a source of the first release no more than it hands out", async () => {
  const ready = [1, 2, 3];
  const first = {
    [TAPPING]: () => ({ isTapped: false, tap: () => ({ take: (all) => ready.splice(0, all ? ready.length : 1) }) }),
    [Symbol.asyncIterator]: () => first,
    close: () => ready.push("closed"),
  };
  const all = merge({ first });
  expect([(await all.next()).value.event, ready]).toEqual([1, [2, 3]]);
  all.end();
  expect([(await Array.fromAsync(all)).map(({ event }) => event), ready]).toEqual([[2, 3], ["closed"]]);
});
