import { appendFileSync } from "node:fs";
import { join } from "node:path";
import { write } from "../harness/appends";
import { ask, Child } from "../harness/child";
import { describeTree, spread, type Tree, tree } from "../harness/fixtures";
import { atSizes, type Column, entries, type Job, MISSED_WRITE, type Sample } from "../harness/job";
import type { BurstPlan } from "../processes/burst";
import type { SincePlan } from "../processes/since";

const DEADLINE_MS = 60_000;
const BURSTS = 5;

const COLUMNS: Column[] = [
  { key: "time", title: "Start ms" },
  { key: "memory", title: "RSS growth MB" },
  { key: "peak", title: "Peak RSS growth MB" },
  MISSED_WRITE,
];

const MISSED_FILES: Column = { key: "missed", title: "Missed files", isFault: true };

function start(contestant: string, { root, files }: Tree): Promise<Sample> {
  return ask("tree.ts", { contestant, root, deepFile: files.at(-1) }, DEADLINE_MS);
}

export function treeStart(quick: boolean): Job {
  const branches = quick ? 2 : 100;
  return {
    name: "tree",
    title: `Starting on ${describeTree(branches)}`,
    method:
      "Time runs from the call until the watcher says that it is armed, which a write deep in the tree then checks. " +
      "Memory is counted from before the import until after a full collection. fs.watch keeps no listing. " +
      "The kqueue driver needs a descriptor for each file, and polls those beyond the limit.",
    rounds: 3,
    entries: entries("bun-kqueue", "kqueue-driver", "fs.watch", "chokidar", "parcel", "walk-floor"),
    columns: COLUMNS,
    async prepare(folder) {
      const fixture = await tree(folder, branches);
      return ({ contestant }) => start(contestant, fixture);
    },
  };
}

export function treeScale(quick: boolean): Job {
  const branches = quick ? 1 : 100;
  return {
    name: "tree-scale",
    title: "Ten times the tree",
    method: "As in the tree job, at two sizes.",
    rounds: 2,
    entries: atSizes(["bun-kqueue", "parcel"], { small: describeTree(branches), large: describeTree(branches * 10) }),
    columns: COLUMNS,
    async prepare(folder) {
      const small = await tree(folder, branches);
      const large = await tree(folder, branches * 10);
      return ({ contestant, variant }) => start(contestant, variant === "large" ? large : small);
    },
  };
}

export function since(quick: boolean): Job {
  const [branches, changes] = [quick ? 2 : 100, 100];
  return {
    name: "since",
    title: `What changed among ${describeTree(branches)}`,
    method:
      `One process stores a snapshot, ${changes} files are appended to, and another process reads the snapshot and ` +
      "asks for the changes. Ours is then watching the tree as well, and @parcel/watcher is not.",
    rounds: 3,
    entries: entries("bun-kqueue", "parcel"),
    columns: [{ key: "time", title: "ms" }, { key: "bytes", title: "Snapshot MB" }, MISSED_FILES],
    async prepare(folder) {
      const { root, files } = await tree(folder, branches);
      return async ({ contestant }, own) => {
        const run = (step: SincePlan["step"]): Promise<Sample> =>
          ask("since.ts", { contestant, step, root, file: join(own, "snapshot"), changes }, DEADLINE_MS);
        const stored = await run("store");
        for (const path of spread(files, changes)) appendFileSync(path, "x");
        return { ...stored, ...(await run("resume")) };
      };
    },
  };
}

export function burst(quick: boolean): Job {
  const branches = quick ? 1 : 10;
  return {
    name: "burst",
    title: `Appending at once to ${describeTree(branches)}`,
    method:
      "Another process appends a line to each file, without a pause. Times run from the first write and from the " +
      `last until every file has been reported. The warm figures are of the last of ${BURSTS} such bursts.`,
    rounds: 5,
    entries: entries("bun-kqueue", "fs.watch+stat", "fs.watch"),
    columns: [
      { key: "time", title: "From the first write ms" },
      { key: "lag", title: "From the last ms" },
      { key: "cpu", title: "CPU µs/file" },
      { key: "warmTime", title: "Warm ms" },
      { key: "warmCpu", title: "Warm CPU µs/file" },
      MISSED_FILES,
    ],
    async prepare(folder) {
      const { root, files: paths } = await tree(folder, branches);
      const count = paths.length;
      return async ({ contestant }) => {
        const plan: BurstPlan = { contestant, root, count, bursts: BURSTS };
        await using reader = new Child("burst.ts", { plan, deadlineMs: DEADLINE_MS });
        const samples: Record<string, number>[] = [];
        while (samples.length < BURSTS) {
          await reader.receive();
          const stamps = await write({ paths, count, gap: 0, burst: 0 });
          reader.send("written");
          const { last, cpu, missed } = await reader.receive<Record<string, number>>();
          samples.push({
            time: (last - stamps[0]) / 1e3,
            lag: (last - stamps[count - 1]) / 1e3,
            cpu: cpu / count,
            missed,
          });
        }
        const warm = samples[BURSTS - 1];
        const missed = samples.reduce((sum, sample) => sum + sample.missed, 0);
        return { ...samples[0], warmTime: warm.time, warmCpu: warm.cpu, missed };
      };
    },
  };
}
