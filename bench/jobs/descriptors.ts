import { Child } from "../harness/child";
import { describeTree, spread, tree } from "../harness/fixtures";
import { atSizes, type Job, type Sample } from "../harness/job";
import type { DescriptorPlan } from "../processes/descriptors";

const SAMPLES = 10;

export function descriptors(quick: boolean): Job {
  const [limit, small, large, idleMs] = quick ? [1024, 1, 2, 1000] : [10_240, 20, 100, 20_000];
  return {
    name: "descriptors",
    title: `The kqueue driver with ${limit.toLocaleString("en")} descriptors`,
    method:
      `The watch idles for ${idleMs / 1000} s. Then come ${SAMPLES} new files, and two writes to each of ${SAMPLES} ` +
      "files from all over the tree, most of which are polled at first. Each time is the slowest of its kind.",
    rounds: 2,
    entries: atSizes(["bun-kqueue"], { small: describeTree(small), large: describeTree(large) }),
    columns: [
      { key: "idle", title: "Idle CPU %" },
      { key: "created", title: "New file ms" },
      { key: "first", title: "First write ms" },
      { key: "second", title: "Second write ms" },
    ],
    async prepare(folder) {
      const trees = { small: await tree(folder, small), large: await tree(folder, large) };
      let turn = 0;
      return async ({ variant }) => {
        const { root, files } = trees[variant as keyof typeof trees];
        // Other files each time, since those that were written last get a descriptor at the start.
        const plan: DescriptorPlan = { root, samples: spread(files.slice(SAMPLES * turn++), SAMPLES), idleMs };
        await using child = new Child("descriptors.ts", { plan, deadlineMs: 120_000, descriptors: limit });
        return await child.receive<Sample>();
      };
    },
  };
}
