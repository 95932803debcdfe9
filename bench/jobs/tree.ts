import { ask } from "../harness/child";
import { describeTree, tree } from "../harness/fixtures";
import { atSizes, type Column, entries, type Job, MISSED_WRITE } from "../harness/job";

const DEADLINE_MS = 60_000;

const COLUMNS: Column[] = [
  { key: "time", title: "Start ms" },
  { key: "memory", title: "RSS growth MB" },
  { key: "peak", title: "Peak RSS growth MB" },
  MISSED_WRITE,
];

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
      return ({ contestant }) => ask("tree.ts", { contestant, ...fixture }, DEADLINE_MS);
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
    entries: atSizes(["bun-kqueue"], { small: describeTree(branches), large: describeTree(branches * 10) }),
    columns: COLUMNS,
    async prepare(folder) {
      const small = await tree(folder, branches);
      const large = await tree(folder, branches * 10);
      return ({ contestant, variant }) =>
        ask("tree.ts", { contestant, ...(variant === "large" ? large : small) }, DEADLINE_MS);
    },
  };
}
