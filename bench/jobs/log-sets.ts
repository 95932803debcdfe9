import { appendFileSync, mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { ask } from "../harness/child";
import { atSizes, type Job, LOST_LINES, type Sample } from "../harness/job";
import type { LogSetPlan } from "../processes/log-sets";

interface Work {
  readonly label: string;
  readonly count: number;
  readonly pattern: string;
  readonly rotated?: string;
  logOf(n: number): string;
  /** Where each log is rotated to between two runs. Without it, only the call is timed. */
  rotatedOf?(n: number): string;
}

const IN_ONE_FOLDER = { pattern: "*.log", logOf: (n: number) => `app-${n}.log` };
const RENAMED = { ...IN_ONE_FOLDER, rotatedOf: (n: number) => `app-${n}.log.1` };
const OF_ONE_NAME = {
  count: 1000,
  logOf: (n: number) => `logs/${n}/app.log`,
  rotatedOf: (n: number) => `old/${n}/app.log.1.gz`,
};

const WORK: Record<string, Work> = {
  call: { label: "the call", count: 10_000, ...IN_ONE_FOLDER },
  few: { label: "rotated once between two runs", count: 300, ...RENAMED },
  many: { label: "rotated once between two runs", count: 3000, ...RENAMED },
  matched: { label: "the same, with the rotated names matched", count: 3000, ...RENAMED, pattern: "*.log*" },
  compressed: { label: "of one name, compressed into other folders", ...OF_ONE_NAME, pattern: "*/*/app.log*" },
  declared: { label: "the same, with `rotated`", ...OF_ONE_NAME, pattern: "logs/*/app.log", rotated: "../../old/*/*" },
};

export function logSets(quick: boolean): Job {
  const countOf = ({ count }: Work): number => (quick ? count / 20 : count);
  const labels = Object.entries(WORK).map(([key, work]) => [
    key,
    `${countOf(work).toLocaleString("en")} logs, ${work.label}`,
  ]);
  return {
    name: "log-sets",
    title: "Starting `tailAll` on many logs",
    method:
      "From the call until the last line has come. A log that was rotated has one unread line in its old file and one in its new. " +
      "A stall is the time between two runs of a 1 ms timer, and the call counts as one.",
    rounds: 3,
    entries: atSizes(["bun-kqueue"], Object.fromEntries(labels)),
    columns: [
      { key: "time", title: "ms" },
      { key: "cpu", title: "CPU ms" },
      { key: "stall", title: "Longest stall ms" },
      { key: "peak", title: "Peak MB" },
      { key: "notices", title: "Notices" },
      { key: "gaps", title: "Gaps", isFault: true },
      ...LOST_LINES,
    ],
    prepare: async () => (entry, folder) =>
      measure(WORK[entry.variant as string], countOf(WORK[entry.variant as string]), folder),
  };
}

async function measure({ pattern, rotated, logOf, rotatedOf }: Work, count: number, folder: string): Promise<Sample> {
  const run = (plan: Partial<LogSetPlan>): Promise<Sample> =>
    ask("log-sets.ts", { pattern: join(folder, pattern), rotated, ...plan }, 120_000);
  const write = (path: string, bytes: string | Uint8Array): void => {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, bytes);
  };
  for (let n = 0; n < count; n++) write(join(folder, logOf(n)), `${n} was read\n`);
  if (!rotatedOf) return await run({});
  const checkpoint = join(folder, ".checkpoint");
  await run({ checkpoint });
  for (let n = 0; n < count; n++) {
    const [log, old] = [join(folder, logOf(n)), join(folder, rotatedOf(n))];
    appendFileSync(log, `${n} is in the old file\n`);
    if (old.endsWith(".gz")) write(old, Bun.gzipSync(readFileSync(log)));
    else renameSync(log, old);
    rmSync(log, { force: true });
    write(log, `${n} is in the new file\n`);
  }
  return await run({ checkpoint, expected: 2 * count });
}
