// Times the longest stall of the event loop while a watcher does one large piece of work.

import { renameSync } from "node:fs";
import { join } from "node:path";
import { timeStalls } from "../probes/stalls";
import { receive, send } from "./parent";
import { untilDoneOrStalled } from "./patience";

export type Work = "start" | "initial" | "move-in" | "move-out" | "overflow" | "close";

export interface StallPlan {
  contestant: string;
  work: Work;
  /** A tree, how many entries it has with its root, and an empty folder on the same filesystem. */
  root: string;
  entries: number;
  empty: string;
}

const { contestant, work, root, entries, empty } = await receive<StallPlan>();
const inside = join(empty, "tree");
const done = Promise.withResolvers<void>();
let expected = entries;
let events = 0;

async function count(source: { batches(): AsyncIterable<unknown[]> }): Promise<void> {
  for await (const batch of source.batches()) {
    events += batch.length;
    if (events >= expected) done.resolve();
  }
}

const allEvents = (): Promise<void> => untilDoneOrStalled(done.promise, () => events);

/** Each sets the scene, and returns the work to time. */
async function ours(): Promise<() => Promise<unknown>> {
  const { watch } = await import("../../src/index.ts");
  const options = { recursive: true, background: true };
  if (work === "start" || work === "close") expected = 0;
  if (work === "start") return () => watch(root, options).ready;
  if (work === "initial") {
    return () => {
      void count(watch(root, { ...options, initial: true }));
      return allEvents();
    };
  }
  if (work === "move-out") renameSync(root, inside);
  const watcher = watch(work === "move-in" || work === "move-out" ? empty : root, { recursive: true });
  void count(watcher);
  if (work === "close") {
    return () => {
      watcher.close();
      return Bun.sleep(500);
    };
  }
  if (work === "overflow") {
    // Nothing reads the kernel's queue while this blocks, so it overflows.
    const touched = Bun.spawnSync(["find", root, "-type", "f", "-print", "-exec", "touch", "{}", "+"]);
    expected = touched.stdout.toString().split("\n").length - 1;
    return allEvents;
  }
  return () => {
    if (work === "move-in") renameSync(root, inside);
    else renameSync(inside, root);
    return allEvents();
  };
}

async function parcel(): Promise<() => Promise<unknown>> {
  const { subscribe } = await import("@parcel/watcher");
  expected = 0;
  return () => subscribe(root, () => {});
}

const run = await (contestant === "parcel" ? parcel() : ours());
if (work !== "overflow") await Bun.sleep(100);
const longestStall = timeStalls();
const start = performance.now();
await run();
const time = performance.now() - start;
const stall = await longestStall();
if (work === "move-in") renameSync(inside, root);
send({ stall, time: work === "close" ? undefined : time, missed: Math.max(0, expected - events) });
