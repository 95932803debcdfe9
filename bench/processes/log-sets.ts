// Times `tailAll` from its call until it has handed out so many records.

import { timeStalls } from "../probes/stalls";
import { countCpu, peakMemory } from "../probes/usage";
import { receive, send } from "./parent";
import { untilDoneOrStalled } from "./patience";

export interface LogSetPlan {
  pattern: string;
  rotated?: string;
  /** A file with the checkpoint to go on from. Without `expected`, one is written to it. */
  checkpoint?: string;
  expected?: number;
}

const { pattern, rotated, checkpoint, expected } = await receive<LogSetPlan>();
const { tailAll } = await import("../../src/entries/tail.ts");
const from = checkpoint && expected ? await Bun.file(checkpoint).json() : "end";
const counts = { records: 0, notices: 0, gaps: 0 };
const texts = new Set<string>();
const done = Promise.withResolvers<void>();

const longestStall = timeStalls();
const [start, cpu] = [performance.now(), countCpu()];
const source = tailAll(pattern, {
  from,
  rotated,
  onNotice: ({ code }) => counts[code === "gap" ? "gaps" : "notices"]++,
});
void (async () => {
  for await (const { text } of source) if (texts.add(text) && ++counts.records === expected) done.resolve();
})();
if (expected) await untilDoneOrStalled(done.promise, () => counts.records + counts.notices);
const [time, { total }] = [performance.now() - start, cpu()];
const [stall, peak] = [await longestStall(), peakMemory()];
if (checkpoint && !expected) await Bun.write(checkpoint, JSON.stringify(source.checkpoint()));
source.close();
const faults = { lost: (expected ?? 0) - texts.size, stray: counts.records - texts.size, gaps: counts.gaps };
send({ time, cpu: total / 1e3, stall, peak, notices: counts.notices, ...faults });
