import { describe, expect, onTestFinished } from "bun:test";
import { closeSync, openSync } from "node:fs";
import { watch } from "../../src/index";
import { BACKENDS, optionsFor } from "../drivers/backends";
import { staysPending } from "../support/events";
import { sh } from "../support/processes";
import { scratch } from "../support/scratch";
import { guestFilesystem, hasBirthTimes, isSharedMount, needs } from "../support/system";
import { until } from "../support/until";
import { Mirror, Replay, readDisk } from "./listing";

const MARKS = { file: "", directory: "/", symlink: "@", other: "|" };

/** An event in a few words: `create d/`, `extend d/f 1>3`, `rename a b`. */
export function spell(event, folder) {
  const short = (path) => path.slice(folder.length + 1) + MARKS[event.kind];
  if (event.type === "rename") return `rename ${short(event.from)} ${short(event.path)}`;
  if (event.type !== "write") return `${event.type} ${short(event.path)}`;
  return `${event.cause} ${short(event.path)}${event.kind === "file" ? ` ${event.previousSize}>${event.size}` : ""}`;
}

/** Lets all that the kernel has queued be delivered, or a few rounds of polling pass. */
export async function settle(backend) {
  await staysPending(new Promise(() => {}));
  if (backend === "poll") await Bun.sleep(15);
}

/** Pulls a watcher for as long as it is open. */
export function record(watcher) {
  const events = [];
  const done = (async () => {
    for await (const event of watcher) events.push(event);
  })();
  return { events, done };
}

/**
 * Runs each scenario on every driver, against one answer. `setup` and the steps are shell commands in a new folder.
 * A step's events are pulled once it has ended. Those that depend on each other must come in an order that can be
 * replayed; the rest may come in any. `held` is a path that is kept open throughout, and `tool` a program
 * that not every system has.
 * An event that starts with `polled: ` comes only from polling, which cannot rule that write out.
 */
export function scenarios(table) {
  if (isSharedMount) return sharedScenarios(table);
  // In the guest, the shared mounts are the test of polling.
  for (const backend of guestFilesystem ? ["inotify"] : BACKENDS) {
    describe(backend, () => {
      for (const [name, scenario] of Object.entries(table)) {
        if (scenario.only && !scenario.only.includes(backend)) continue;
        const isAmbiguous = scenario.reusesInodes && backend === "poll" && !hasBirthTimes;
        const { tool } = scenario;
        needs(tool, !tool || Bun.which(tool))(name, () => (isAmbiguous ? playForOutcome : play)(scenario, backend));
      }
    });
  }
}

async function play({ setup = ":", held, path, options, steps, notices }, backend) {
  const folder = scratch();
  sh(folder, setup);
  if (held) {
    const fd = openSync(`${folder}/${held}`, "r");
    onTestFinished(() => closeSync(fd));
  }
  const roots = [path].flat().map((one) => `${folder}/${one}`);
  const heard = [];
  const onNotice = ({ code }) => heard.push(code);
  const settings = { ...optionsFor(backend), ...options };
  const replay = new Replay(roots, await startingListing(roots, settings));
  using watcher = watch(roots, { ...settings, onNotice });
  const { events } = record(watcher);
  for (const [commands, ...all] of steps) {
    const expected = all
      .filter((text) => backend === "poll" || !text.startsWith("polled: "))
      .map((text) => text.replace(/^polled: /, ""));
    sh(folder, commands);
    const spelled = () => events.map((event) => spell(event, folder));
    await until(
      () => events.length >= expected.length,
      () => `after \`${commands}\`: ${JSON.stringify(expected)}, got ${JSON.stringify(spelled())}`,
    );
    // Whatever else the step caused has to show now.
    await settle(backend);
    expect({ commands, events: spelled().sort() }).toEqual({ commands, events: expected.toSorted() });
    for (const event of events.splice(0)) if (!options?.events) replay.apply(event);
  }
  if (notices) expect(heard).toEqual(notices);
}

/** The same on a mount that is written from elsewhere, where `auto` has to poll, and does so on the thread pool. */
function sharedScenarios(table) {
  for (const [name, scenario] of Object.entries(table)) {
    const { only = ["poll"], options, tool } = scenario;
    // With these, the events do not add up to the disk.
    if (!only.includes("poll") || options?.events || options?.initial) continue;
    const polled = { ...scenario, options: { ...options, backend: "auto", pollInterval: 100 } };
    needs(tool, !tool || Bun.which(tool))(name, () => playForOutcome(polled, "poll"));
  }
}

/**
 * Without birth times, a poll takes a new file with an old inode number for the old one, so the events depend on which
 * numbers the filesystem hands out. Any must do that give the disk when replayed, and leave no file stale.
 */
async function playForOutcome({ setup, path, options, steps }, backend) {
  const folder = scratch();
  sh(folder, setup);
  const root = `${folder}/${path}`;
  const read = () => readDisk(root, options?.recursive ? undefined : 1);
  const mirror = new Mirror(root, read());
  using watcher = watch(root, { ...optionsFor(backend), ...options, onNotice() {} });
  const { events } = record(watcher);
  for (const [commands] of steps) {
    sh(folder, commands);
    const disk = read();
    const told = () => mirror.catchUp(events, disk);
    await until(
      () => Bun.deepEquals(told(), disk),
      () => `after \`${commands}\`: ${Bun.inspect(disk)}, told ${Bun.inspect(told())}`,
    );
    await settle(backend);
    expect(told()).toEqual(disk);
  }
}

async function startingListing(roots, settings) {
  if (settings.initial) return new Map();
  using first = watch(roots, { ...settings, events: undefined, initial: true, onNotice() {} });
  const pulled = first.batches()[Symbol.asyncIterator]().next();
  await staysPending(pulled);
  first.close();
  return new Map((await pulled).value?.map(({ path, kind }) => [path, kind]));
}
