// Measures bun-kqueue beside its peers. `--help` lists the jobs and options.

import { type Options, parseOptions, USAGE } from "./harness/options";
import type { Result } from "./harness/results";
import { runJob } from "./harness/rounds";
import { openScratch } from "./harness/scratch";
import { drawChart } from "./report/chart";
import { describeMachine } from "./report/machine";
import { headingMarkdown, resultMarkdown, targetsMarkdown } from "./report/markdown";
import { judge } from "./report/targets";

let options: Options;
try {
  options = parseOptions(process.argv.slice(2));
} catch (error) {
  console.error(`${(error as Error).message}\n\n${USAGE}`);
  process.exit(2);
}
if (options.help) console.log(USAGE);
else await run(options);

async function run({ jobs, quick, json, chart }: Options): Promise<void> {
  const scratch = openScratch();
  const machine = await describeMachine(scratch);
  if (!json) console.log(headingMarkdown(machine, quick));

  const results: Result[] = [];
  for (const job of jobs) {
    const result = await runJob(job, scratch, showProgress);
    results.push(result);
    showProgress("");
    if (!json) console.log(resultMarkdown(result));
  }

  const targets = judge(results);
  if (json) console.log(JSON.stringify({ machine, quick, results, targets }, null, 2));
  else if (targets.length > 0) console.log(targetsMarkdown(targets));

  if (chart === undefined) return;
  const svg = drawChart(results, machine, quick);
  if (svg) {
    await Bun.write(chart, svg);
  } else {
    console.error("No chart: it needs one of the jobs watch-latency, tail-latency, backlog, live and tree.");
    process.exitCode = 1;
  }
}

function showProgress(text: string): void {
  if (process.stderr.isTTY) process.stderr.write(`\r\x1b[K${text}`);
}
