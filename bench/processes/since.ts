// Stores a snapshot of a tree, or asks what has changed since one was stored.

import { receive, send } from "./parent";

export interface SincePlan {
  contestant: string;
  step: "store" | "resume";
  root: string;
  file: string;
  changes: number;
}

const { contestant, step, root, file, changes } = await receive<SincePlan>();

/** Each loads its library, and returns its two steps. `resume` gives the number of changes. */
const STEPS = {
  async "bun-kqueue"() {
    const { watch } = await import("../../src/index.ts");
    return {
      store: () => Bun.write(file, watch(root, { recursive: true }).snapshot()),
      async resume() {
        let count = 0;
        for await (const _ of watch(root, { recursive: true, since: await Bun.file(file).bytes() })) {
          if (++count === changes) return { count, end: performance.now() };
        }
      },
    };
  },
  async parcel() {
    const { getEventsSince, writeSnapshot } = await import("@parcel/watcher");
    return {
      store: () => writeSnapshot(root, file),
      resume: async () => ({ count: (await getEventsSince(root, file)).length, end: performance.now() }),
    };
  },
};

const steps = await STEPS[contestant as keyof typeof STEPS]();
const start = performance.now();
if (step === "store") {
  await steps.store();
  send({ bytes: Bun.file(file).size / 1e6 });
} else {
  const { count = 0, end = Number.NaN } = (await steps.resume()) ?? {};
  send({ time: end - start, missed: Math.max(0, changes - count) });
}
