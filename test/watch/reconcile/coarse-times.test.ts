import { expect, test } from "bun:test";
import { chmodSync, linkSync, renameSync, writeFileSync } from "node:fs";
import { watch } from "../../../src/index";
import { next } from "../../support/events";
import { coarsenTimes } from "../../support/looks";
import { scratch } from "../../support/scratch";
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

async function eventsOf(change) {
  const folder = await folderInTick();
  using watcher = watch(folder, { backend: "poll", pollInterval: 2 });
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

test("a rename alone within the tick is no write", async () => {
  expect(await eventsOf(NEXT_STEPS.rename[0])).toEqual(["rename f g"]);
});

test("a snapshot keeps an overwrite that the poll had yet to find", async () => {
  const folder = await folderInTick();
  const first = watch(folder, { backend: "poll" });
  writeFileSync(`${folder}/f`, "2", { flag: "r+" });
  first.close();
  using second = watch(folder, { backend: "poll", since: first.snapshot() });
  expect(spell(await next(second), folder)).toBe("overwrite f 1>1");
});
