import { mkdtempSync } from "node:fs";
import { rm } from "node:fs/promises";
import { join } from "node:path";
import type { Entry, Job, Sample } from "./job";
import { type Result, summarize } from "./results";

/** Runs a job's rounds, interleaved: every entry has its turn before any has another. */
export async function runJob(job: Job, scratch: string, progress: (text: string) => void): Promise<Result> {
  const start = performance.now();
  const { name, title, method, rounds, columns, showsDelays, entries } = job;
  const folder = mkdtempSync(join(scratch, `${name}-`));
  const samples = new Map(entries.map((entry): [Entry, Sample[]] => [entry, []]));
  const failures = new Map<Entry, string>();

  progress(`${name}: preparing`);
  const measure = await job.prepare(folder);

  async function takeTurn(entry: Entry, round: number): Promise<void> {
    progress(`${name}: round ${round + 1} of ${rounds}, ${job.together ? "all at once" : entry.label}`);
    const own = mkdtempSync(join(folder, "turn-"));
    try {
      samples.get(entry)?.push(await measure(entry, own));
    } catch (error) {
      failures.set(entry, `${(error as Error).message} in round ${round + 1}`);
    }
    await rm(own, { recursive: true });
  }

  for (let round = 0; round < rounds; round++) {
    // Rotated, so that nobody always goes first. One that has failed sits out: a hang takes long.
    const order = entries.map((_, i) => entries[(i + round) % entries.length]).filter((one) => !failures.has(one));
    if (job.together) await Promise.all(order.map((entry) => takeTurn(entry, round)));
    else for (const entry of order) await takeTurn(entry, round);
  }

  progress(`${name}: cleaning up`);
  await rm(folder, { recursive: true });

  const controls = [...samples].find(([entry]) => entry.role === "control")?.[1] ?? [];
  const compared = (sample: Sample, round: number): Sample => ({
    ...sample,
    ...(controls[round] && job.againstControl?.(sample, controls[round])),
  });
  const rows = [...samples].map(([entry, own]) => {
    const failure = failures.get(entry);
    return failure ? { ...entry, figures: {}, failure } : { ...entry, figures: summarize(columns, own.map(compared)) };
  });
  return { name, title, method, rounds, columns, showsDelays, rows, seconds: (performance.now() - start) / 1000 };
}
