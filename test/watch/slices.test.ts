// A slice is made to end after 16 steps, so that the work between two turns of the event loop can be counted.

import { describe, expect, onTestFinished, test } from "bun:test";
import { chmodSync, mkdirSync, readFileSync, renameSync, statSync, writeFileSync } from "node:fs";
import { pathBytes, watch } from "../../src/index";
import { useSliceLength } from "../../src/watch/slices";
import { KERNEL_BACKENDS } from "../drivers/backends";
import { next, rejectionOf, thrownBy } from "../support/events";
import { countLooks, wrapLooks } from "../support/looks";
import { sh } from "../support/processes";
import { scratch } from "../support/scratch";
import { inotifyWatches, needs, onLinux, openDescriptors } from "../support/system";
import { until } from "../support/until";
import { listDisk, Replay } from "./listing";
import { record, spell } from "./scenario";

const FILES = 400;

/** One large folder, and many small ones. */
function plant(root) {
  for (let i = 0; i < FILES / 2; i++) {
    mkdirSync(`${root}/${i % 50}`, { recursive: true });
    for (const path of [`${root}/f${i}`, `${root}/${i % 50}/${i}`]) writeFileSync(path, "");
  }
}

/** Counts the turns from now on, and the most looks at the disk in any one. */
function countTurns() {
  useSliceLength({ ms: 0, steps: 16 });
  const counter = countLooks();
  const turns = { count: 0, mostLooks: 0 };
  const turn = () => {
    turns.count++;
    turns.mostLooks = Math.max(turns.mostLooks, counter.looks);
    counter.looks = 0;
    immediate = setImmediate(turn);
  };
  let immediate = setImmediate(turn);
  onTestFinished(() => {
    clearImmediate(immediate);
    useSliceLength();
  });
  return turns;
}

describe.each(KERNEL_BACKENDS)("%s", (backend) => {
  const options = { backend, recursive: true, onNotice() {} };

  test.each([undefined, 1])("a tree moves in and out in slices, in order, with debounce %p", async (debounce) => {
    const folder = scratch();
    const root = `${folder}/d`;
    mkdirSync(root);
    plant(`${folder}/tree`);
    const replay = new Replay([root], listDisk(root));
    using watcher = watch(root, { ...options, debounce });
    const { events } = record(watcher);
    const turns = countTurns();
    for (const [from, to] of [
      ["tree", "d/tree"],
      ["d/tree", "tree"],
    ]) {
      turns.count = 0;
      renameSync(`${folder}/${from}`, `${folder}/${to}`);
      await until(() => events.length === FILES + 51);
      for (const event of events.splice(0)) replay.apply(event);
      expect(replay.listing).toEqual(listDisk(root));
      expect(turns.count).toBeGreaterThan(FILES / 16);
    }
    expect(turns.mostLooks).toBeLessThan(100);
  });

  test("background lists in slices, and hears what changes behind the listing", async () => {
    const root = scratch();
    plant(root);
    const turns = countTurns();
    using watcher = watch(root, { ...options, background: true, initial: true });
    const { events } = record(watcher);
    expect(Bun.peek.status(watcher.ready)).toBe("pending");
    for (let i = 0; i < 50 && Bun.peek.status(watcher.ready) === "pending"; i++) {
      renameSync(`${root}/${i}`, `${root}/moved${i}`);
      await new Promise(setImmediate);
    }
    await watcher.ready;
    writeFileSync(`${root}/last`, "");
    const replay = new Replay([root], new Map());
    await until(() => {
      for (const event of events.splice(0)) replay.apply(event);
      return Bun.deepEquals(replay.listing, listDisk(root));
    });
    expect(turns.mostLooks).toBeLessThan(100);
  });

  test.each([0, 5, Number.POSITIVE_INFINITY])(
    "close after %d turns lets go of everything, in slices",
    async (after) => {
      const root = scratch();
      plant(root);
      using _other = watch(scratch(), options);
      await Bun.sleep(20);
      // On inotify, the helper thread takes its descriptors a moment after the first watch.
      const used = () => inotifyWatches() + (backend === "inotify" ? 0 : openDescriptors());
      const before = used();
      const turns = countTurns();
      const watcher = watch(root, { ...options, background: true });
      while (turns.count < after && Bun.peek.status(watcher.ready) === "pending") await new Promise(setImmediate);
      watcher.close();
      if (after > 5) expect(used()).toBeGreaterThan(before);
      await watcher.ready;
      await until(() => used() <= before);
    },
  );

  test("a known file that was written takes one look", async () => {
    const folder = scratch();
    sh(folder, ": > f");
    using watcher = watch(folder, options);
    const counter = countLooks();
    sh(folder, "echo >> f");
    expect(spell(await next(watcher), folder)).toBe("extend f 0>1");
    expect(counter.looks).toBe(1);
  });
});

test("without background, ready has resolved on return", () => {
  using watcher = watch(scratch());
  expect(Bun.peek.status(watcher.ready)).toBe("fulfilled");
});

test("with background, a missing path still throws from the call", () => {
  expect(thrownBy(() => watch(`${scratch()}/x`, { background: true })).code).toBe("ENOENT");
});

test("a start that fails or is aborted rejects ready, and nobody has to listen", async () => {
  const folder = scratch();
  sh(folder, ": > f");
  const failing = () => watch(folder, { background: true, ignore: () => JSON.parse("{") });
  expect(await rejectionOf(failing().next())).toBeInstanceOf(SyntaxError);
  expect(await rejectionOf(failing().ready)).toBeInstanceOf(SyntaxError);
  expect(await rejectionOf(watch(folder, { background: true, signal: AbortSignal.abort("no") }).ready)).toBe("no");
});

needs("inotify", KERNEL_BACKENDS.includes("inotify"))("after an overflow, cp -a is a write", async () => {
  const folder = scratch();
  sh(folder, "mkdir d; printf abc > d/f; printf xyz > g; chmod 600 g; touch -t 200101010000 d/f g; touch d/1 d/2");
  const notices = [];
  using watcher = watch(`${folder}/d`, { onNotice: ({ code }) => notices.push(code) });
  const limit = Number(readFileSync("/proc/sys/fs/inotify/max_queued_events", "latin1"));
  for (let i = 0; i <= limit; i++) chmodSync(`${folder}/d/${1 + (i % 2)}`, 0o600);
  sh(folder, "cp -a g d/f");
  const { events } = record(watcher);
  const ofFile = () => events.filter(({ path }) => path.endsWith("/f")).map((event) => spell(event, folder));
  await until(() => ofFile().length >= 2);
  expect([ofFile(), notices]).toEqual([["overwrite d/f 3>3", "attrib d/f"], ["overflow"]]);
});

test.each(["waits", "hurries"])(
  "without getdents64 a large folder is read elsewhere, and the consumer %s",
  async (how) => {
    const root = scratch();
    const odd = onLinux ? "é\udcff" : "é";
    for (let i = 0; i < 500; i++) writeFileSync(pathBytes(`${root}/${odd}${"x".repeat(40)}${i}`), "");
    let scans = 0;
    wrapLooks((real) => ({ scan: (...args) => ++scans && real.scan(...args) }));
    using watcher = watch(root, { background: true, initial: true, onNotice() {} });
    await new Promise(setImmediate);
    if (how === "hurries") watcher.snapshot();
    const { value } = await watcher.batches().next();
    expect(new Map(value.map(({ path, kind }) => [path, kind]))).toEqual(listDisk(root));
    // ZFS counts names in a folder's size, and so this one is small there.
    expect(scans).toBe(how === "waits" && statSync(root).size >= 8192 ? 0 : 1);
  },
);
