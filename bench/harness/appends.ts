import { quantileSorted } from "simple-statistics";
import type { TailReport } from "../processes/tail-live";
import type { WatchReport } from "../processes/watch-live";
import type { WriterPlan } from "../processes/writer";
import { ask, Child } from "./child";
import type { Sample } from "./job";

/** Microseconds between paced appends. `fs.watch` drops an event within 1 ms of the last, and would look worse. */
export const GAP = 2500;

const DEADLINE_MS = 30_000;

/** The first `warmUp` of the appends are left out of the latencies, but still count when they are lost. */
export interface Appends extends WriterPlan {
  warmUp: number;
}

export function write(plan: WriterPlan): Promise<Float64Array> {
  return ask("writer.ts", plan, DEADLINE_MS);
}

/** Nanoseconds from one write to the next. */
export function writerPace(stamps: Float64Array, warmUp: number): number {
  return ((stamps[stamps.length - 1] - stamps[warmUp]) / (stamps.length - 1 - warmUp)) * 1e3;
}

/** An event does not say which write it is for. So a write has waited until the first event after its stamp. */
export async function watchAppends(contestant: string, plan: Appends): Promise<Sample> {
  const { paths, count, warmUp } = plan;
  const { stamps, report } = await race<WatchReport>("watch-live.ts", { contestant, path: paths[0], count }, plan);
  const { arrivals, cpu } = report;
  const latencies: number[] = [];
  let next = 0;
  for (const stamp of stamps.subarray(warmUp)) {
    while (arrivals[next] <= stamp) next++;
    if (next < arrivals.length) latencies.push(arrivals[next] - stamp);
  }
  return {
    ...percentiles(latencies),
    cpu: cpu.total / count,
    events: arrivals.length / count,
    missed: next < arrivals.length ? 0 : 1,
  };
}

export async function tailAppends(contestant: string, plan: Appends): Promise<Sample> {
  const { paths, count, warmUp } = plan;
  const { stamps, report } = await race<TailReport>("tail-live.ts", { contestant, paths, count }, plan);
  const { arrivals, cpu, stray } = report;
  const latencies: number[] = [];
  let lost = 0;
  for (let sequence = 0; sequence < count; sequence++) {
    if (arrivals[sequence] < 0) lost++;
    else if (sequence >= warmUp) latencies.push(arrivals[sequence] - stamps[sequence]);
  }
  return {
    ...percentiles(latencies),
    cpu: cpu.total / count,
    helperCpu: cpu.helper && cpu.helper / count,
    pace: writerPace(stamps, warmUp),
    lost,
    stray,
  };
}

async function race<Report>(script: string, plan: unknown, appends: WriterPlan) {
  await using reader = new Child(script, { plan, deadlineMs: DEADLINE_MS });
  await reader.receive();
  const stamps = await write(appends);
  reader.send(stamps[stamps.length - 1]);
  return { stamps, report: await reader.receive<Report>() };
}

function percentiles(latencies: number[]): Sample {
  if (latencies.length === 0) return {};
  const sorted = Array.from(Float64Array.from(latencies).sort());
  return { p50: quantileSorted(sorted, 0.5), p99: quantileSorted(sorted, 0.99), max: sorted[sorted.length - 1] };
}
