// The steps of a rotation fall between the follower's looks at the disk.
// For a long run: MODEL_RUNS=2000 MODEL_SEED=7 bun test test/tail/rotation/lockstep

import { expect, test } from "bun:test";
import { renameSync } from "node:fs";
import * as fc from "fast-check";
import { stopClock } from "../../support/clock";
import { next } from "../../support/events";
import { Pacer } from "../../support/lockstep";
import { aroundLooks, atEachLook, beforeListing, wrapLooks } from "../../support/looks";
import { cycle, modelSettings } from "../../support/model";
import { makeFolder, removeFolder } from "../../support/scratch";
import { kernel, needs } from "../../support/system";
import { until } from "../../support/until";
import { runsOf, startWriter } from "../live";
import { Log, onEveryBackend, seq } from "../log";

const { numRuns, seed } = modelSettings(25);

const rotators = fc.record({
  rotation: fc.constantFrom("shifting", "shifting", "rising", "dated", "linked"),
  copies: fc.constantFrom(false, false, true),
  afterwards: fc.constantFrom("nothing", "gzip", "gzip later"),
  files: fc.integer({ min: 3, max: 9 }),
});

/** The writer takes the next of `strides` at every so many looks, and the next of `rests` in each turn of the loop. */
const paces = fc.record({
  every: fc.integer({ min: 2, max: 120 }),
  strides: fc.array(fc.constantFrom(1, 1, 2, 3, 8, 15, 30), { minLength: 1, maxLength: 7 }),
  rests: fc.array(fc.constantFrom(1, 1, 2, 5, 12, 40), { minLength: 1, maxLength: 7 }),
});

/** After how many lines the consumer stops, and goes on from its checkpoint. A file has 202. */
const restarts = fc.constantFrom(Number.POSITIVE_INFINITY, Number.POSITIVE_INFINITY, 100, 101, 202, 333);

async function consume(log, readers, numbers, restartEvery) {
  for (let line = await next(readers.at(-1).source); line !== "end"; line = await next(readers.at(-1).source)) {
    if (numbers.push(Number(line)) % restartEvery === 0)
      readers.push(log.follow({ allowMissing: true, from: readers.at(-1).stop() }));
  }
}

onEveryBackend((newLog, backend) => {
  let atLook = () => {};

  async function holds(rotator, { every, strides, rests }, restartEvery) {
    const isLinked = rotator.rotation === "linked";
    const [log, leash] = [
      new Log(backend, isLinked ? ": > f.1.log; ln -s f.1.log f" : ": > f", makeFolder()),
      makeFolder(),
    ];
    const pacer = new Pacer(leash);
    const readers = [log.follow()];
    const notices = () => readers.flatMap((reader) => reader.notices);
    try {
      const { written } = startWriter(log, { ...rotator, leash });
      const numbers = [];
      const done = consume(log, readers, numbers, restartEvery);
      done.catch(() => {});
      const [stride, rest] = [cycle(strides), cycle(rests)];
      let looks = 0;
      pacer.begin();
      atLook = () => ++looks % every === 0 && pacer.step(stride());
      for (; !pacer.isDone; await Bun.sleep(1)) pacer.step(rest());
      const story = () => JSON.stringify([runsOf(numbers), ...notices().map(({ message }) => message)], null, 1);
      await until(() => Bun.peek.status(done) !== "pending", story);
      await done;
      expect(runsOf(numbers), story()).toEqual([[1, await written]]);
      if (isLinked || !rotator.copies) expect(notices().filter(({ code }) => code === "gap")).toEqual([]);
    } finally {
      readers.at(-1).source.close();
      pacer.close();
      [log.folder, leash].forEach(removeFolder);
    }
  }

  test(
    "each line comes once and in order, wherever the rotator's steps fall",
    () => {
      aroundLooks(() => atLook());
      return fc.assert(fc.asyncProperty(rotators, paces, restarts, holds), { numRuns, seed, endOnFailure: true });
    },
    30_000 + numRuns * 1000,
  );

  test("files that follow a small log during the look for its copies are not taken for some", async () => {
    const log = newLog();
    const reader = log.follow();
    beforeListing(1, () => log.sh("rotate; tick; echo 2 >> f; rotate; echo 3 >> f"));
    log.sh("echo 1 >> f; : > other");
    await reader.readsOnly(seq(1, 3), log);
    expect(reader.codes).not.toContain("gap");
  });

  test("a log is copied and truncated at any look during a resume", () =>
    atEachLook(async (arm) => {
      const log = newLog("seq 1 400 > f");
      const first = log.follow({ from: "start" });
      await first.reads(seq(1, 100));
      const from = first.stop();
      const disarm = arm(() => log.sh("copytruncate; seq 401 800 >> f"));
      const reader = log.follow({ from });
      await reader.readsOnly(seq(101, disarm() ? 800 : 400), log);
      reader.stop();
    }));

  test("a rotated file that is written while the follower is held up is not let go", async () => {
    const log = newLog();
    const clock = stopClock();
    const reader = log.follow({ rotateWait: 100 });
    log.sh("rotate; echo 1 >> f");
    await reader.reads(["1"]);
    wrapLooks((real) => {
      const { ino } = real.stat(`${log.path}.1`, false);
      let isDue = true;
      const fstat = (fd) => {
        const stat = real.fstat(fd);
        if (!isDue || stat?.ino !== ino) return stat;
        isDue = false;
        log.sh("echo late >> f.1");
        clock.advance(101);
        return stat;
      };
      return { fstat };
    });
    await reader.reads(["late"]);
  });

  test("a shift that is half done is no gap", async () => {
    const log = newLog();
    const reader = log.follow();
    beforeListing(3, () => log.sh("mv f.1 f.2; mv f f.1; echo 5 >> f"));
    log.sh("for n in 1 2 3; do echo $n >> f; tick; rotate; done; echo 4 >> f; mv f.3 f.4; mv f.2 f.3");
    await reader.readsOnly(seq(1, 5), log);
    expect(reader.codes).not.toContain("gap");
  });

  test("no file is missed by listings that never agree", async () => {
    const log = newLog();
    const reader = log.follow();
    let [looks, last, most] = [0, 4, 40];
    log.sh("for n in 1 2 3; do echo $n >> f; tick; rotate; done; echo 4 >> f");
    aroundLooks(() => {
      if (++looks % 23 !== 0 || last >= most) return;
      // A process for each rename would make 800 of them, which a busy machine does not start in time.
      for (let n = last - 1; n >= 1; n--) renameSync(`${log.path}.${n}`, `${log.path}.${n + 1}`);
      log.sh(`tick; mv f f.1; echo ${++last} >> f`);
      // The rotator is done as soon as the follower waits for it.
      queueMicrotask(() => {
        most = last;
      });
    });
    await reader.reads(seq(1, 4));
    await reader.reads(seq(5, last));
    expect(reader.codes).not.toContain("gap");
  });

  test("a time that the compressor has rounded down hides no file", async () => {
    const log = newLog("echo 1 > f; touch -d 2026-01-01T00:00:00.0000009 f");
    const reader = log.follow({ from: "start" });
    log.sh("mv f f.1; echo 2 > f.2; gzip f.1 f.2; touch -d 2026-01-01T00:00:00.0000004 f.1.gz f.2.gz; echo 3 > f");
    await reader.readsOnly(seq(1, 3), log);
  });
});

needs("inotify", kernel === "linux")("a file that is replaced at any look is either read or told as a gap", () =>
  atEachLook(async (arm) => {
    const log = new Log("inotify");
    const reader = log.follow();
    log.sh("rm f; echo 1 > f");
    const disarm = arm(() => log.sh("rm f; echo 2 > f"));
    const first = await reader.ask();
    disarm();
    if (first === "1") expect(reader.codes).not.toContain("gap");
    else expect([first, ...reader.codes]).toEqual(expect.arrayContaining(["2", "gap"]));
    reader.stop();
  }),
);

const TWO_ROTATIONS = "mv f f.1; echo 2 > f; rm f.1; mv f f.2; echo 3 > f; rm f.2";

needs("inotify", kernel === "linux")("a file that passes during a check that finds no rotation is a gap", () =>
  atEachLook(async (arm) => {
    const log = new Log("inotify", "echo 1 > f");
    const reader = log.follow();
    log.sh("chmod 600 f; echo 1b >> f");
    let hasRotated = false;
    const disarm = arm(() => {
      hasRotated = true;
      log.sh(TWO_ROTATIONS);
    });
    expect(await reader.ask()).toBe("1b");
    disarm();
    if (hasRotated) {
      await reader.reads(["1b", "3"]);
      expect(reader.codes).toContain("gap");
    }
    reader.stop();
  }),
);

needs("inotify", kernel === "linux")("so is one that passes during the call", () =>
  atEachLook(async (arm) => {
    const log = new Log("inotify", "echo 1 > f");
    const disarm = arm(() => log.sh(TWO_ROTATIONS));
    const reader = log.follow({ from: "start" });
    disarm();
    log.sh("echo end >> f");
    const lines = [];
    while (lines.at(-1) !== "end") lines.push(await next(reader.source));
    if (lines.join() === "1,3,end") expect(reader.codes).toContain("gap");
    else expect(["1,end", "3,end"]).toContain(lines.join());
    reader.stop();
  }),
);
