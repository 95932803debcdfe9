import { ask } from "../harness/child";
import { describeTree, tree } from "../harness/fixtures";
import { atSizes, type Job } from "../harness/job";
import type { StallPlan, Work } from "../processes/stalls";

const START = { start: "starting" };
const WORK: Record<Work, string> = {
  start: "starting with `background`",
  initial: "the same with `initial`",
  "move-in": "the tree is moved in",
  "move-out": "the tree is moved out",
  overflow: "the kernel's queue overflows",
  close: "closing",
};

export function stalls(quick: boolean): Job {
  const branches = quick ? 2 : 50;
  return {
    name: "stalls",
    title: `Holding up the event loop, with ${describeTree(branches)}`,
    method: "A timer runs every millisecond while the work goes on. A stall is the time between two of its runs.",
    rounds: 3,
    entries: [...atSizes(["bun-kqueue"], WORK), ...atSizes(["parcel"], START)],
    columns: [
      { key: "stall", title: "Longest stall ms" },
      { key: "time", title: "All of the work ms" },
      { key: "missed", title: "Missed events", isFault: true },
    ],
    async prepare(folder) {
      const { root, entries } = await tree(folder, branches);
      return ({ contestant, variant }, empty) =>
        ask("stalls.ts", { contestant, work: variant as Work, root, entries, empty } satisfies StallPlan, 60_000);
    },
  };
}
