import { describe, expect, test } from "bun:test";
import { writeFileSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { watch } from "../../src/index";
import { blankStat } from "../../src/sys/disk/stat";
import { SnapshotReader } from "../../src/watch/snapshot/format";
import { BACKENDS, KERNEL_BACKENDS, optionsFor } from "../drivers/backends";
import { kept, next, rejectionOf, thrownBy } from "../support/events";
import { countLooks } from "../support/looks";
import { sh } from "../support/processes";
import { scratch } from "../support/scratch";
import { until } from "../support/until";
import { inspect } from "./inspect";
import { record, settle, spell } from "./scenario";
import { pauseAtEachStep } from "./slicing";

const SETUP = "mkdir -p d/sub d/skip e; touch d/f d/sub/f d/skip/f e/f";

/** A step is `+path` to add, `-path` to remove, or a command. The steps of one list happen with no pull between them. */
const STORIES = {
  "an added path is armed on return, and a removed one is silent": {
    path: "d",
    rounds: [
      [["+e", "echo >> e/f"], "extend e/f 0>1"],
      [["echo >> d/f", "-d", "echo >> d/f; echo >> e/f"], "extend e/f 1>2"],
      [["-e", ": > e/g"]],
      [["+d/f", "echo >> d/f"], "extend d/f 2>3"],
    ],
  },
  "initial goes for an added path too": {
    path: "d/f",
    options: { initial: true },
    rounds: [
      [[], "create d/f"],
      [["+e"], "create e/", "create e/f"],
      [["+d"], "create d/", "create d/sub/", "create d/skip/"],
      [["+d/sub"], "create d/sub/f"],
    ],
  },
  "a path that is missing is waited for": {
    path: "d",
    options: { allowMissing: true },
    rounds: [[["+late/f"]], [["mkdir late; : > late/f"], "create late/f"]],
  },
  "a path in a watched tree outlives the tree's watch, with its pending changes": {
    path: "d",
    options: { recursive: true },
    rounds: [
      [["+d/sub", "+d/f", "echo >> d/f; echo >> d/sub/f"], "extend d/f 0>1", "extend d/sub/f 0>1"],
      [["printf 2 > d/f; : > d/sub/g; : > d/g", "-d"], "overwrite d/f 1>1", "create d/sub/g"],
      [["echo >> d/sub/f; : > d/h; rm d/f"], "extend d/sub/f 1>2", "delete d/f"],
    ],
  },
  "a tree is added around watched paths, which are then removed": {
    path: ["d/f", "d/sub"],
    options: { recursive: true },
    rounds: [
      [["echo >> d/f", "+d", "echo >> d/sub/f"], "extend d/f 0>1", "extend d/sub/f 0>1"],
      [["mv d/f d/g"], "rename d/f d/g"],
      [["mv d/g d/f"], "rename d/g d/f"],
      [["echo >> d/f; : > d/sub/g", "-d/f", "-d/sub"], "extend d/f 1>2", "create d/sub/g"],
      [["echo >> d/f; mv d/sub d/bus"], "extend d/f 2>3", "rename d/sub/ d/bus/"],
    ],
  },
  "a subfolder of a folder is entered while it is added": {
    path: "d",
    rounds: [
      [["+d/sub", "echo >> d/sub/f; chmod 700 d/sub"], "extend d/sub/f 0>1", "attrib d/sub/"],
      [["-d/sub", "echo >> d/sub/f"]],
      [["mkdir d/new; : > d/new/f", "+d/new"], "create d/new/"],
      [["rm -r d/sub d/new"], "delete d/sub/", "delete d/new/f", "delete d/new/"],
    ],
  },
  "a file in an ignored folder can be added": {
    path: "d",
    options: { recursive: true, ignore: "skip" },
    rounds: [
      [["+d/skip/f", "echo >> d/skip/f; : > d/skip/g"], "extend d/skip/f 0>1"],
      [["-d/skip/f", "echo >> d/skip/f"]],
    ],
  },
  "a covered path is still followed when it becomes a link": {
    path: ["d", "d/f"],
    rounds: [
      [["rm d/f"], "delete d/f"],
      [["ln -s ../e/f d/f"], "create d/f@", "delete d/f@", "create d/f"],
      [["echo >> e/f"], "extend d/f 0>1"],
    ],
  },
  "so is one whose folder becomes a link": {
    path: ["d", "d/sub/f"],
    options: { recursive: true },
    rounds: [
      [["mv d/sub out"], "delete d/sub/f", "delete d/sub/"],
      [["ln -s ../e d/sub"], "create d/sub@", "create d/sub/f"],
      [["echo >> e/f"], "extend d/sub/f 0>1"],
      [["rm d/sub"], "delete d/sub/f", "delete d/sub@"],
      [["mv out d/sub"], "create d/sub/", "create d/sub/f"],
    ],
  },
  "a covered file that becomes a folder is entered": {
    path: ["d", "d/f"],
    rounds: [
      [["rm d/f"], "delete d/f"],
      [["mv e d/f"], "create d/f/", "delete d/f/", "create d/f/", "create d/f/f"],
      [["echo >> d/f/f"], "extend d/f/f 0>1"],
    ],
  },
  "a folder that has just gone is still deleted when it is added": {
    path: "d",
    options: { allowMissing: true },
    rounds: [
      [["rm -r d/sub", "+d/sub"], "delete d/sub/"],
      [["mkdir d/sub"], "create d/sub/"],
      [["rm -r d/skip", "+e", "+d/skip"], "delete d/skip/"],
    ],
  },
  "a file that has moved to an added folder is still deleted from its old one": {
    path: "d",
    rounds: [[["mv d/f e/g", "+e"], "delete d/f"]],
  },
};

describe.each(BACKENDS)("%s", (backend) => {
  const options = optionsFor(backend);

  test.each(Object.entries(STORIES))("%s", async (_, { path, options: more, rounds }) => {
    const folder = scratch();
    sh(folder, SETUP);
    const paths = [path].flat().map((one) => `${folder}/${one}`);
    const watcher = kept(watch(paths, { ...options, ...more }));
    const { events } = record(watcher);
    for (const [steps, ...expected] of rounds) {
      for (const step of steps) {
        if (step.startsWith("+")) watcher.add(`${folder}/${step.slice(1)}`);
        else if (step.startsWith("-")) watcher.remove(`${folder}/${step.slice(1)}`);
        else sh(folder, step);
      }
      await until(() => events.length >= expected.length);
      await settle(backend);
      const told = events.splice(0).map((event) => spell(event, folder));
      expect({ steps, told: told.sort() }).toEqual({ steps, told: expected.toSorted() });
    }
  });

  test("events that were made for a removed path are not handed out", async () => {
    const folder = scratch();
    sh(folder, SETUP);
    using watcher = watch([`${folder}/d`, `${folder}/e`], { ...options, initial: true });
    expect(spell(await next(watcher), folder)).toBe("create d/");
    watcher.remove(`${folder}/d`);
    expect((await watcher.batches().next()).value.map((event) => spell(event, folder))).toEqual([
      "create e/",
      "create e/f",
    ]);
  });

  test.each([
    ["e", "e", "create e/", "create e/f"],
    ["e", "e/f", "create e/f"],
    ["e/f", "e", "create e/", "create e/f"],
  ])("nor are those of %s when %s is added at once", async (removed, added, ...expected) => {
    const folder = scratch();
    sh(folder, SETUP);
    using watcher = watch([`${folder}/d/f`, `${folder}/${removed}`], { ...options, initial: true });
    watcher.remove(`${folder}/${removed}`);
    watcher.add(`${folder}/${added}`);
    const { value } = await watcher.batches().next();
    expect(value.map((event) => spell(event, folder))).toEqual(["create d/f", ...expected]);
  });

  test("nor those that debounce holds", async () => {
    const folder = scratch();
    sh(folder, SETUP);
    const watcher = kept(watch([`${folder}/d`, `${folder}/e`], { ...options, debounce: 60_000 }));
    record(watcher);
    const held = () => new SnapshotReader(watcher.snapshot(), blankStat()).header.events.map((e) => spell(e, folder));
    sh(folder, "rm e/f d/f");
    await until(() => held().length === 2);
    watcher.remove(`${folder}/e`);
    watcher.add(`${folder}/e`);
    expect(held()).toEqual(["delete d/f"]);
  });

  test("a path that is added before a background listing has begun is armed at once", async () => {
    const folder = scratch();
    sh(folder, SETUP);
    using watcher = watch(`${folder}/d`, { ...options, background: true });
    watcher.add(`${folder}/e/f`);
    sh(folder, "echo >> e/f");
    expect(spell(await next(watcher), folder)).toBe("extend e/f 0>1");
  });

  test("a covered path that becomes a link before a background listing reaches it is followed", async () => {
    const folder = scratch();
    sh(folder, SETUP);
    const watcher = kept(watch([`${folder}/d`, `${folder}/d/f`], { ...options, background: true }));
    sh(folder, "ln -sf ../e/f d/f");
    const { events } = record(watcher);
    await until(() => events.length >= 2);
    sh(folder, "echo >> e/f");
    await until(() => events.length >= 3);
    expect(events.map((event) => spell(event, folder))).toEqual(["delete d/f@", "create d/f", "extend d/f 0>1"]);
  });

  test("a path's events stay in order if it is added just after its folder has become a link", async () => {
    const folder = scratch();
    sh(folder, SETUP);
    const watcher = kept(watch(`${folder}/d`, { ...options, recursive: true }));
    sh(folder, "rm -r d/sub; ln -s ../e d/sub");
    watcher.add(`${folder}/d/sub/f`);
    const { events } = record(watcher);
    const told = () => events.map((event) => spell(event, folder));
    await until(() => told().includes("create d/sub@") && told().at(-1) === "create d/sub/f");
    const [gone, back] = ["delete d/sub/f", "create d/sub/f"];
    expect(told()).toEqual([gone, back, gone, "delete d/sub/", "create d/sub@", back]);
  });

  test("paths can come and go while a listing is paused", async () => {
    pauseAtEachStep();
    const folder = scratch();
    sh(folder, SETUP);
    using watcher = watch(`${folder}/d`, { ...options, recursive: true, background: true });
    await new Promise(setImmediate);
    watcher.add(`${folder}/e`);
    sh(folder, "echo >> e/f");
    watcher.remove(`${folder}/d`);
    expect(Bun.peek.status(watcher.ready)).toBe("pending");
    watcher.add(`${folder}/d/sub`);
    sh(folder, "echo >> d/f; echo >> d/sub/f");
    const { events } = record(watcher);
    await until(() => events.length >= 2);
    await settle(backend);
    expect(events.map((event) => spell(event, folder)).sort()).toEqual(["extend d/sub/f 0>1", "extend e/f 0>1"]);
  });
});

test.each(KERNEL_BACKENDS)("%s: a removed path gives its watches and descriptors back", async (backend) => {
  const result = await inspect(
    `runSync(["sh", "-c", ${JSON.stringify(SETUP)}]);
    using watcher = kq.watch("e", { backend: "${backend}", recursive: true });
    await Bun.sleep(20);
    const used = () => inotifyWatches() + ${backend === "inotify" ? 0 : "openDescriptors()"};
    const before = used();
    for (const path of ["d/sub/f", "d"]) watcher.add(path);
    const most = used();
    for (const path of ["d", "d/sub/f"]) watcher.remove(path);
    await until(() => used() <= before);
    report(most > before);`,
  );
  expect(result).toBe(true);
});

test("the thousandth add takes no more looks than the first", () => {
  const folder = scratch();
  const paths = Array.from({ length: 1000 }, (_, i) => `${folder}/${i}`);
  for (const path of paths) writeFileSync(path, "");
  using watcher = watch(scratch(), { onNotice() {} });
  const counter = countLooks();
  const looks = paths.map((path) => {
    counter.looks = 0;
    watcher.add(path);
    return counter.looks;
  });
  expect(looks.at(-1)).toBeLessThanOrEqual(looks[0]);
  expect(watcher.paths.slice(1)).toEqual(paths);
});

test("adding a removed path again does not go through the waiting events of the others", () => {
  const folder = scratch();
  sh(folder, "mkdir d e; cd d; seq 200 | xargs touch");
  let asked = 0;
  const ignore = () => ++asked < 0;
  using watcher = watch([`${folder}/d`, `${folder}/e`], { initial: true, ignore });
  asked = 0;
  watcher.remove(`${folder}/e`);
  watcher.add(`${folder}/e`);
  expect(asked).toBe(0);
});

test("paths shows what is watched, and a snapshot is of that", () => {
  const folder = scratch();
  sh(folder, SETUP);
  const [d, e] = [`${folder}/d`, `${folder}/e`];
  using watcher = watch(d);
  watcher.add(pathToFileURL(e));
  watcher.add(`${e}/`);
  expect(watcher.paths).toEqual([d, e]);
  watcher.remove(d);
  expect([watcher.path, watcher.paths]).toEqual([e, [e]]);
  watch(e, { since: watcher.snapshot() }).close();
});

test("a path that cannot be added or removed throws, and the watch goes on", async () => {
  const folder = scratch();
  sh(folder, SETUP);
  const failure = new Error("mine");
  const ignore = (path) => {
    if (path === "skip") throw failure;
    return false;
  };
  const watcher = kept(watch(`${folder}/e`, { ignore }));
  expect(thrownBy(() => watcher.add(`${folder}/x`)).code).toBe("ENOENT");
  expect(thrownBy(() => watcher.add(7)).name).toBe("TypeError");
  expect(thrownBy(() => watcher.add(`${folder}/d`))).toBe(failure);
  expect(thrownBy(() => watcher.remove(`${folder}/e/f`)).message).toContain("is not one of the watcher's paths");
  sh(folder, "echo >> d/f; echo >> e/f");
  expect(spell(await next(watcher), folder)).toBe("extend e/f 0>1");
  watcher.close();
  watcher.add(`${folder}/d`);
  expect(watcher.paths).toEqual([`${folder}/e`]);
});

test("an ignore function may not change its own watcher", async () => {
  const folder = scratch();
  const watcher = watch(folder, { ignore: () => watcher.remove(folder) });
  sh(folder, ": > f");
  expect((await rejectionOf(watcher.next())).message).toContain("remove() cannot be called from");
});
