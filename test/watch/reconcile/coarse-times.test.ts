import { describe, expect, test } from "bun:test";
import { chmodSync, existsSync, linkSync, mkdirSync, renameSync, utimesSync, writeFileSync } from "node:fs";
import { watch } from "../../../src/index";
import { BACKENDS, optionsFor } from "../../drivers/backends";
import { next } from "../../support/events";
import { coarsenTimes, wrapLooks } from "../../support/looks";
import { scratch } from "../../support/scratch";
import { needs } from "../../support/system";
import { until } from "../../support/until";
import { spell } from "../scenario";

/** Whole seconds, so that all of a test's steps fall into one tick however slow the machine is. */
const TICK_MS = 1000;

const NEXT_STEPS = {
  rename: [(folder) => renameSync(`${folder}/f`, `${folder}/g`), ["rename f g"], "g"],
  chmod: [(folder) => chmodSync(`${folder}/f`, 0o700), ["attrib f"], "f"],
  link: [(folder) => linkSync(`${folder}/f`, `${scratch()}/g`), ["attrib f"], "f"],
};

async function folderInTick() {
  coarsenTimes(TICK_MS);
  await until(() => Date.now() % TICK_MS < 800);
  const folder = scratch();
  writeFileSync(`${folder}/f`, "1");
  return folder;
}

async function eventsOf(change, backend = "poll") {
  const folder = await folderInTick();
  using watcher = watch(folder, { ...optionsFor(backend), recursive: true });
  change(folder);
  const events = [spell(await next(watcher), folder)];
  writeFileSync(`${folder}/end`, "");
  while (events.at(-1) !== "create end") events.push(spell(await next(watcher), folder));
  return events.slice(0, -1).sort();
}

test.each(Object.keys(NEXT_STEPS))("poll hears an overwrite that a %s follows within the tick", async (name) => {
  const [step, others, path] = NEXT_STEPS[name];
  const events = await eventsOf((folder) => {
    writeFileSync(`${folder}/f`, "2", { flag: "r+" });
    step(folder);
  });
  expect(events).toEqual([...others, `overwrite ${path} 1>1`].sort());
});

describe.each(BACKENDS)("%s, within the tick", (backend) => {
  test("a rename alone is no write", async () => {
    expect(await eventsOf(NEXT_STEPS.rename[0], backend)).toEqual(["rename f g"]);
  });

  test.each([
    ["between two renames", (folder) => `${folder}/between`, "g"],
    ["outside the tree", () => `${scratch()}/f`, "g"],
    ["in a folder that is new", (folder) => `${folder}/d/f`, "d/g"],
  ])("an overwrite %s is heard", async (_, between, last) => {
    const events = await eventsOf((folder) => {
      const path = between(folder);
      mkdirSync(`${folder}/d`);
      renameSync(`${folder}/f`, path);
      writeFileSync(path, "2", { flag: "r+" });
      renameSync(path, `${folder}/${last}`);
    }, backend);
    expect(events).toEqual(["create d/", `overwrite ${last} 1>1`, `rename f ${last}`]);
  });
});

for (const look of ["stat", "scan"]) {
  const name = `a write is heard once if the file moves into a new folder just before that folder's ${look}`;
  needs("inotify", BACKENDS.includes("inotify"))(name, async () => {
    const folder = await folderInTick();
    using watcher = watch(folder, { backend: "inotify", recursive: true });
    const moveAt = (at, path) => {
      if (at !== look || path !== `${folder}/d` || !existsSync(`${folder}/f`)) return;
      writeFileSync(`${folder}/f`, "2", { flag: "r+" });
      renameSync(`${folder}/f`, `${folder}/d/f`);
    };
    // Only the write's hint is left to show it, as the rename falls into a later tick.
    const later = (path, stat) => (stat && path === `${folder}/d/f` ? { ...stat, ctime: stat.ctime + TICK_MS } : stat);
    wrapLooks((real) => ({
      stat(path, follow) {
        moveAt("stat", path);
        return later(path, real.stat(path, follow));
      },
      scan(path, visit) {
        moveAt("scan", path);
        real.scan(path, (name, { ino, stat }) => visit(name, { ino, stat: () => later(`${path}/${name}`, stat()) }));
      },
    }));
    mkdirSync(`${folder}/d`);
    const events = [await next(watcher), await next(watcher)];
    watcher.end();
    events.push(...(await Array.fromAsync(watcher)));
    expect(events.map((event) => spell(event, folder))).toEqual(["create d/", "rename f d/f", "overwrite d/f 1>1"]);
  });
}

test("an overwrite is told once when its file goes to another root", async () => {
  const folder = await folderInTick();
  using watcher = watch([folder, `${folder}/f`], optionsFor("poll"));
  writeFileSync(`${folder}/f`, "2", { flag: "r+" });
  utimesSync(`${folder}/f`, 1, 1);
  watcher.remove(folder);
  watcher.end();
  expect((await Array.fromAsync(watcher)).map((event) => spell(event, folder))).toEqual(["overwrite f 1>1"]);
});

test("a snapshot keeps an overwrite that the poll had yet to find", async () => {
  const folder = await folderInTick();
  const first = watch(folder, { backend: "poll" });
  writeFileSync(`${folder}/f`, "2", { flag: "r+" });
  first.close();
  using second = watch(folder, { backend: "poll", since: first.snapshot() });
  expect(spell(await next(second), folder)).toBe("overwrite f 1>1");
});
