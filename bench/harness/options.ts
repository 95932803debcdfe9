import { parseArgs } from "node:util";
import { IS_LINUX, ROSTER } from "../contestants/roster";
import { JOBS } from "../jobs/all";
import type { Entry, Job } from "./job";

const JOB_NAMES = JOBS.map((make) => make(false).name);
const CONTESTANTS = Object.keys(ROSTER).filter((name) => name !== "control");

export const USAGE = `Usage: bun bench/run.ts [job...] [options]

  --only <a,b>     only these contestants; controls always run
  --rounds <n>     rounds for every job, in place of its own number
  --quick          tiny sizes and one round: checks the harness, measures nothing
  --json           JSON with every round's figures, in place of Markdown
  --chart <file>   also draw the headline results as SVG
  --help

Jobs: ${JOB_NAMES.join(", ")}
Contestants: ${CONTESTANTS.join(", ")}
Files go under TMPDIR. A full run needs 2.5 GB and 1.2 million inodes there.`;

export interface Options {
  jobs: Job[];
  quick: boolean;
  json: boolean;
  help: boolean;
  chart: string | undefined;
}

/** @throws for a bad argument. */
export function parseOptions(args: string[]): Options {
  const { values, positionals } = parseArgs({
    args,
    allowPositionals: true,
    options: {
      only: { type: "string", multiple: true },
      rounds: { type: "string" },
      chart: { type: "string" },
      quick: { type: "boolean", default: false },
      json: { type: "boolean", default: false },
      help: { type: "boolean", short: "h", default: false },
    },
  });
  const { quick, json, help, chart } = values;
  const only = values.only?.flatMap((list) => list.split(","));
  checkNames("job", positionals, JOB_NAMES);
  checkNames("contestant", only ?? [], CONTESTANTS);
  if (values.rounds !== undefined && !/^[1-9]\d*$/.test(values.rounds)) {
    throw new Error(`--rounds must be a whole number from 1, not '${values.rounds}'.`);
  }

  const takesPart = ({ contestant, role, linuxOnly }: Entry): boolean =>
    (IS_LINUX || !linuxOnly) && (role === "control" || (only?.includes(contestant) ?? true));
  const jobs = JOBS.map((make) => make(quick))
    .filter(({ name }) => positionals.length === 0 || positionals.includes(name))
    .map((job) => ({
      ...job,
      rounds: Number(values.rounds ?? (quick ? 1 : job.rounds)),
      entries: job.entries.filter(takesPart),
    }))
    .filter(({ entries }) => entries.some(({ role }) => role !== "control"));
  if (jobs.length === 0) throw new Error("None of those contestants takes part in those jobs on this system.");
  return { jobs, quick, json, help, chart };
}

function checkNames(kind: string, given: string[], known: string[]): void {
  const unknown = given.find((name) => !known.includes(name));
  if (unknown !== undefined) throw new Error(`There is no ${kind} called '${unknown}'.`);
}
