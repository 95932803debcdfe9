// Quick by default. MODEL_RUNS=5000 makes it long, and MODEL_SEED picks another seed.
// MODEL_COARSE=1 gives every variant file times that move in steps of 4 ms.

import { describe, expect, onTestFinished, spyOn, test } from "bun:test";
import { closeSync, lstatSync, mkdirSync, openSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import * as fc from "fast-check";
import { LEFT_FOR_SPAWNING } from "../../../src/drivers/kqueue/descriptor-budget";
import { merge, timer, watch } from "../../../src/index";
import { blankStat } from "../../../src/sys/disk/stat";
import { systemError } from "../../../src/sys/errors";
import { host, useHost } from "../../../src/sys/host";
import { Inotify } from "../../../src/sys/linux/inotify";
import { Mark, SnapshotReader } from "../../../src/watch/snapshot/format";
import { BACKENDS, hasTurn, optionsFor } from "../../drivers/backends";
import { Pacer } from "../../support/lockstep";
import { aroundLooks, coarsenTimes } from "../../support/looks";
import { cycle, modelSettings } from "../../support/model";
import { attempt } from "../../support/probes";
import { linesOf, start } from "../../support/processes";
import { scratch } from "../../support/scratch";
import { needs } from "../../support/system";
import { until } from "../../support/until";
import { listDisk, Replay } from "../listing";
import { pauseAtEachStep } from "../slicing";

const { numRuns, seed } = modelSettings(30);

const KINDS = `create create create mkdir mkdir append overwrite rewrite truncate save remove rename rename rename
  swap link symlink moveOut moveIn writeOutside chmod chmod`.split(/\s+/);
const operation = fc.tuple(fc.constantFrom(...KINDS), fc.nat(30), fc.nat(30), fc.nat(3));
const bursts = fc.array(fc.array(operation, { minLength: 1, maxLength: 25, size: "max" }), {
  minLength: 2,
  maxLength: 5,
});
/** How many steps a writer in lockstep takes at each chance, over and over. */
const paces = fc.array(fc.constantFrom(0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 3), { minLength: 7, maxLength: 40, size: "max" });

/** What the consumer keeps of a file, and the events that make it look again. */
const ASPECTS = {
  text: { kinds: ["file"], read: (path) => readFileSync(path, "latin1"), isTold: ({ type }) => type === "write" },
  mode: {
    kinds: ["file", "directory"],
    read: (path) => statSync(path).mode,
    isTold: ({ type, cause }) => type === "attrib" || cause === "replace",
  },
};

/** Keeps a copy of the tree, and reads a file only when an event says that it has changed. */
class Mirror extends Replay {
  copies = new Map();
  log = [];

  apply(event, time) {
    this.log.push(`${event.type} ${event.from ?? ""} ${event.path}`);
    super.apply(event);
    const { type, path, from } = event;
    if (type === "delete") this.copies.delete(path);
    // Without birth times, a file that was gone when it was read can come back with its inode number as a mere `write`.
    const wasGone = (name) => !host().hasFixedBirthTimes && this.copies.get(path)?.[name]?.value === undefined;
    const isTold = (name) => type === "create" || ASPECTS[name].isTold(event) || (type === "write" && wasGone(name));
    const told = Object.keys(ASPECTS).filter(isTold);
    if (told.length > 0) this.read(path, time, told);
    if (type !== "rename") return;
    for (const [old, copy] of [...this.copies]) {
      if (old !== from && !old.startsWith(`${from}/`)) continue;
      this.copies.delete(old);
      this.copies.set(path + old.slice(from.length), copy);
      for (const aspect of Object.values(copy)) aspect.hasMoved = true;
    }
  }

  read(path, time, names = Object.keys(ASPECTS)) {
    const copy = this.copies.get(path) ?? {};
    for (const name of names) copy[name] = { time, value: attempt(() => ASPECTS[name].read(path)) };
    this.copies.set(path, copy);
  }

  /** How it differs from the disk. */
  difference(disk, { startedAt, writtenAt, movedAt }) {
    for (const path of new Set([...disk.keys(), ...this.listing.keys()])) {
      if (disk.get(path) !== this.listing.get(path))
        return `${path} is ${disk.get(path)}, not ${this.listing.get(path)}`;
      for (const [name, { kinds, read }] of Object.entries(ASPECTS)) {
        if (!kinds.includes(disk.get(path))) continue;
        const { time, value, hasMoved } = this.copies.get(path)[name];
        if (value === read(path)) continue;
        // The event came after the last write, but a move led the consumer's own read astray.
        const lastWrite = writtenAt[`${name} ${statSync(path).ino}`] ?? 0;
        const wasMisled = time >= startedAt && (hasMoved || time <= movedAt) && time >= lastWrite;
        if (!wasMisled) return `${path} has the stale ${name} ${value}, read at ${time}; written at ${lastWrite}`;
      }
    }
    return undefined;
  }
}

/** Whether all events are out, and each name stands for the same file in the watch as on disk. */
function hasCaughtUp(watcher) {
  const record = new SnapshotReader(watcher.snapshot(), blankStat());
  const folders = [""];
  while (record.next()) {
    const { bytes, start, end } = record.name;
    const path = folders[record.parent] + bytes.toString("utf8", start, end);
    if (record.marks & Mark.ENTERED) folders.push(`${path}/`);
    if (attempt(() => lstatSync(path).ino) !== record.stat.ino) return false;
  }
  return record.header.events.length === 0;
}

/** Each gives a source, and a function that lists the watch's events in one of its values. */
const VIEWS = {
  plain: (watcher) => [watcher, (event) => [event]],
  batches: (watcher) => [watcher.batches({ max: 7, quiet: 1, wait: 4 }), (events) => events],
  "a merge of batches": (watcher) => [
    merge({ changes: watcher.batches({ wait: 2 }), tick: timer({ interval: 1 }) }),
    ({ key, event }) => (key === "changes" ? event : []),
  ],
  "batches of a merge": (watcher) => [
    merge({ change: watcher, tick: timer({ interval: 1 }) }).batches({ max: 9, wait: 3 }),
    (all) => all.filter(({ key }) => key === "change").map(({ event }) => event),
  ],
  "one long batch": (watcher) => [watcher.batches({ quiet: 600_000 }), (events) => events],
};

/**
 * The consumer is `prompt`, `stalled` or `offline` during a burst, or has the writer in `lockstep`. With `restarts` it
 * also goes on from a snapshot every few events, and with `regroups` the tree keeps changing from one root to another.
 * `view` names the way in which it reads the watch. One that `ends` reads to the end after each burst, and that must do.
 */
function check(backend, consumer, settings = {}) {
  const { pauses, restarts, regroups, view = "plain", ends, coarse = process.env.MODEL_COARSE, ...extra } = settings;
  if (coarse) coarsenTimes();
  if (pauses) pauseAtEachStep();
  const folder = scratch();
  writeFileSync(`${folder}/clock`, new Uint8Array(4));
  const clock = new Int32Array(Bun.mmap(`${folder}/clock`).buffer);
  const pacer = new Pacer(folder);
  onTestFinished(() => pacer.close());
  const writer = start([process.execPath, `${import.meta.dir}/model-writer.ts`, folder]);
  const answers = linesOf(writer.stdout);
  const base = `${folder}/base`;
  const root = `${base}/tree`;
  const isWatched = ([path]) => !extra.ignore?.test(path.slice(root.length + 1));
  const disk = () => new Map([...listDisk(root, extra.recursive === false ? 1 : undefined)].filter(isWatched));
  const seesAll = !extra.ignore && extra.recursive !== false;
  let nextPace = cycle([0]);
  let meddle = () => {};
  if (consumer === "lockstep") aroundLooks(() => pacer.isDone || pacer.step(nextPace()));

  async function perform(operations, inLockstep = false) {
    const startedAt = Atomics.add(clock, 0, 2) + 2;
    const reach = { hearsAllLinks: backend !== "inotify", seesAll };
    writer.stdin.write(`${JSON.stringify({ base, operations, inLockstep, ...reach })}\n`);
    await writer.stdin.flush();
    if (inLockstep) pacer.begin();
    while (!pacer.isDone) {
      pacer.step(1 + nextPace());
      if (nextPace()) meddle();
      await (backend === "poll" ? Bun.sleep(1) : new Promise(setImmediate));
    }
    return { startedAt, ...JSON.parse((await answers.next()).value) };
  }

  async function holds([first, ...rest], pace) {
    nextPace = cycle(pace);
    rmSync(base, { recursive: true, force: true });
    for (const path of [root, `${base}/outside`]) mkdirSync(path, { recursive: true });
    await perform(first);
    const mirror = new Mirror([root], disk());
    let watcher = null;
    let source = null;
    let loop = null;
    let failure = null;
    const stop = () => {
      // Only a snapshot from before close() covers a write that keeps a file's size and times.
      const early = coarse || mirror.log.length % 2 ? watcher.snapshot() : undefined;
      source.close();
      mirror.log.push("  stopped");
      return early ?? watcher.snapshot();
    };
    const consume = async (source, eventsIn) => {
      for await (const value of source) {
        const events = eventsIn(value);
        for (const event of events) mirror.apply(event, Atomics.load(clock, 0));
        if (restarts && events.length > 0 && mirror.log.length % 5 === 0) open(stop());
      }
    };
    const open = (since) => {
      const background = since !== undefined && pauses;
      watcher = watch(root, { ...optionsFor(backend), recursive: true, ...extra, since, background });
      const [viewed, eventsIn] = VIEWS[view](watcher);
      source = viewed;
      loop = consume(source, eventsIn).catch((error) => {
        failure = error;
      });
    };
    meddle = () => {
      if (restarts) open(stop());
      if (!regroups) return;
      watcher.add(base);
      watcher.remove(root);
      watcher.add(root);
      watcher.remove(base);
    };
    open();
    using _closing = { [Symbol.dispose]: () => source.close() };
    for (const operations of rest) {
      for (const path of mirror.listing.keys()) mirror.read(path, 0);
      if (consumer === "stalled") watcher.pause();
      const since = consumer === "offline" ? stop() : undefined;
      const result = await perform(operations, consumer === "lockstep");
      if (since) open(since);
      else if (consumer === "stalled") meddle();
      watcher.resume();
      mirror.log.push(...result.done.map((line) => `  did ${line}`));
      const story = () => [...mirror.log, failure ?? mirror.difference(disk(), result)].join("\n").replaceAll(base, "");
      if (ends) {
        source.end();
        await loop;
        if (failure || mirror.difference(disk(), result)) throw new Error(story());
        open(stop());
      }
      await until(() => failure || !mirror.difference(disk(), result), story);
      // The disk can match by chance while the watch still has a file under the name that it had in mid-swap. The reads
      // before the next burst would then be of other files than its events mean.
      await until(() => failure || hasCaughtUp(watcher), story);
      if (failure) throw new Error(story());
    }
  }

  return fc.assert(fc.asyncProperty(bursts, paces, holds), {
    numRuns: view === "plain" ? numRuns : (numRuns / 3) | 0,
    seed,
    endOnFailure: true,
  });
}

describe.each(BACKENDS)("%s: replaying the events gives the disk, and no file is stale", (backend) => {
  const timeout = 60_000 + numRuns * 200;
  test("with a prompt consumer", () => check(backend, "prompt"), timeout);
  test("with a stalled consumer", () => check(backend, "stalled"), timeout);
  test("with changes between its looks", () => check(backend, "lockstep"), timeout);
  test("of its children alone", () => check(backend, "lockstep", { recursive: false }), timeout);
  test("less what is ignored", () => check(backend, "lockstep", { ignore: /(^|\/)ab(\/|$)|^b\/a(\/|$)/ }), timeout);
  test("with a pause after each step of its work", () => check(backend, "lockstep", { pauses: true }), timeout);
  test(
    "with such pauses and a prompt consumer",
    () => check(backend, "prompt", { ignore: /^b\/a(\/|$)/, pauses: true }),
    timeout,
  );
  test("with coarse times", () => check(backend, "lockstep", { coarse: true }), timeout);
  test("with changes while it is closed", () => check(backend, "offline"), timeout);
  test("with restarts at any time", () => check(backend, "lockstep", { restarts: true, pauses: true }), timeout);
  test("with restarts and debounce", () => check(backend, "prompt", { restarts: true, debounce: 1 }), timeout);
  test("with paths added and removed", () => check(backend, "lockstep", { regroups: true }), timeout);
  // The rest vary what lies above the driver, so a brief run has each of them on one kernel.
  let turn = 0;
  const inTurn = (...args) => hasTurn(turn++) && test(...args);
  inTurn("with coarse times and restarts", () => check(backend, "lockstep", { coarse: true, restarts: true }), timeout);
  inTurn("with debounce", () => check(backend, "prompt", { debounce: 2, maxWait: 5 }), timeout);
  inTurn("in held batches", () => check(backend, "lockstep", { view: "batches", regroups: true }), timeout);
  for (const view of ["a merge of batches", "batches of a merge"]) {
    inTurn(
      `in ${view}, with restarts`,
      () => check(backend, "prompt", { view, restarts: true, pauses: true }),
      timeout,
    );
  }
  inTurn(
    "in one batch, up to end()",
    () => check(backend, "lockstep", { view: "one long batch", ends: true }),
    timeout,
  );
});

/** Until the test ends, lets the kqueue driver have about `count` more descriptors than are open. */
function limitDescriptors(count) {
  const { spawnLimit } = host();
  const spare = Array.from({ length: count }, () => openSync("/dev/null", "r"));
  spare.forEach(closeSync);
  useHost({ spawnLimit: LEFT_FOR_SPAWNING + spare.at(-1) + 1 });
  onTestFinished(() => useHost({ spawnLimit }));
}

describe("kqueue, with fewer descriptors than paths: replaying the events gives the disk, and no file is stale", () => {
  test.each(["prompt", "lockstep"])(
    "%s",
    async (consumer) => {
      // It holds the queue and the way to the tree, so that the limit is the same whatever ran before.
      using _first = watch(scratch(), { backend: "kqueue" });
      // The writer takes some of them.
      limitDescriptors(12);
      let shortages = 0;
      await check("kqueue", consumer, { pollInterval: 2, onNotice: ({ code }) => (shortages += code === "polling") });
      expect(shortages).toBeGreaterThan(0);
    },
    60_000 + numRuns * 200,
  );
});

/** Until the test ends, has inotify refuse a watch beyond `count` more than there are, as at its limit. */
function limitWatches(count) {
  const { add } = Inotify.prototype;
  let limit = null;
  const spy = spyOn(Inotify.prototype, "add").mockImplementation(function (...args) {
    limit ??= this.size + count;
    const added = add.apply(this, args);
    if (this.size <= limit) return added;
    this.remove(added);
    throw systemError("ENOSPC", "inotify_add_watch");
  });
  onTestFinished(() => spy.mockRestore());
}

describe("inotify, with fewer watches than folders: replaying the events gives the disk, and no file is stale", () => {
  for (const consumer of ["prompt", "stalled", "lockstep"]) {
    needs("inotify", BACKENDS.includes("inotify"))(
      consumer,
      async () => {
        // It holds the way to the tree.
        using _first = watch(scratch(), { backend: "inotify" });
        limitWatches(5);
        let shortages = 0;
        await check("inotify", consumer, {
          pollInterval: 2,
          onNotice: ({ code }) => (shortages += code === "polling"),
        });
        expect(shortages).toBeGreaterThan(0);
      },
      60_000 + numRuns * 200,
    );
  }
});
