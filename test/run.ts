// Runs the suite on this system's kernel and, on Linux, its behaviour tests again on each simulated kernel.
// Arguments go to `bun test`: parts of file names, and options such as `-t name`.
// `--all` runs every driver and every case on every kernel.

import { chmodSync, closeSync, existsSync, mkdtempSync, openSync, readFileSync } from "node:fs";
import { availableParallelism, tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { readReport } from "./support/report";
import { removeFolder } from "./support/scratch";
import { onLinux } from "./support/system";

const ROOT = join(import.meta.dir, "..");
const BEHAVIOUR = ["kqueue", "sources", "loop", "drivers", "watch", "tail", "tail-all"];
/** By simulated kernel: costly files that a brief run leaves to the others, as they hardly depend on it. */
const LEFT_OUT = {
  darwin: [
    "watch/lifetime",
    "tail/checkpoint-file",
    "tail/rotation/lockstep",
    "tail/rotation/stalls",
    "tail-all/runs",
    "tail-all/starting",
    "tail-all/model",
    "tail/read/",
  ],
  freebsd: [
    "drivers/path-model",
    "drivers/kqueue/fsevents",
    "drivers/kqueue/polled-rows",
    "tail-all/many-logs",
    "watch/reconcile/hint-order",
    "loop/resources",
  ],
  both: ["watch/filters", "watch/snapshot"],
};
/** These start first, so that none of them runs alone at the end. */
const SLOW = ["watch/reconcile", "tail/rotation", "tail-all", "drivers", "watch", "tail", "cli", "faults"];
/**
 * A job spends half of its time waiting for the disk, a timer or another process, so each core gets more than one.
 * Only Linux can keep a test's mounts from the other jobs.
 */
const WORKERS = onLinux ? Math.min(2 * availableParallelism() + 1, 8) : 1;
const TIMEOUT_MS = 30_000;
/** A test that blocks its thread never times out by itself. */
const JOB_TIMEOUT_MS = 15 * 60_000;
/** The options of `bun test` whose value may be the next argument. */
const TAKES_VALUE = ["-t", "--test-name-pattern", "--timeout", "--rerun-each", "--seed", "--max-concurrency"];

const runsAll = process.argv.includes("--all");
const args = process.argv.slice(2).filter((arg) => arg !== "--all");
const isFilter = (arg, index) => !arg.startsWith("-") && !TAKES_VALUE.includes(args[index - 1]);
const filters = args.filter(isFilter).map((filter) => filter.replace(`${ROOT}/`, "").replace(/^\.\//, ""));
const options = args.filter((arg, index) => !isFilter(arg, index));

const files = [...new Bun.Glob("test/**/*.test.ts").scanSync(ROOT)]
  .filter((file) => filters.length === 0 || filters.some((filter) => file.includes(filter)))
  .sort();
const folders = [...Map.groupBy(files, (file) => dirname(file).slice("test/".length))];
const jobs = folders
  .toSorted(([a], [b]) => SLOW.includes(b) - SLOW.includes(a))
  .flatMap(([folder, files]) => {
    const abis = onLinux && BEHAVIOUR.includes(folder.split("/")[0]) ? ["", "darwin", "freebsd"] : [""];
    return abis.map((abi) => ({
      name: abi ? `simulated ${abi}` : process.platform,
      abi,
      folder,
      files: filesOn(abi, files),
    }));
  })
  .filter(({ files }) => files.length > 0);

const results = [];
async function work() {
  for (let job = jobs.shift(); job; job = jobs.shift()) results.push(await execute(job));
}
await Promise.all(Array.from({ length: WORKERS }, work));

// The failures come again at the end, where a log that is cut short still has them.
for (const { name, failures } of results)
  for (const failure of failures) console.log(`\nFailed on ${name}: ${failure}`);

console.log();
for (const [name, own] of Map.groupBy(results, ({ name }) => name)) {
  const { passed, failed, skipped } = sum(own);
  console.log(`${name}: ${passed} pass, ${failed} fail, ${skipped} skip`);
}
const total = sum(results);
const ranNothing = total.passed + total.failed + total.skipped === 0;
if (ranNothing) console.log(`No test matches: ${args.join(" ")}`);
console.log(`${total.passed} passed, ${total.failed} failed, ${total.skipped} skipped`);
process.exitCode = ranNothing || total.failed > 0 ? 1 : 0;

function filesOn(abi, files) {
  const names = abi && !runsAll ? [...LEFT_OUT[abi], ...LEFT_OUT.both] : [];
  return files.filter((file) => !names.some((name) => file.startsWith(`test/${name}`)));
}

function sum(results) {
  const total = { passed: 0, failed: 0, skipped: 0 };
  for (const result of results) for (const key of Object.keys(total)) total[key] += result[key];
  return total;
}

/** Runs one folder's tests on one kernel, and prints their output in one piece. */
async function execute({ name, abi, folder, files }) {
  // Its own TMPDIR: a watch listens to the folder that its path lies in, and would wake for the other jobs' files.
  const temporary = mkdtempSync(join(tmpdir(), "kq-"));
  // Some tests run as another user.
  chmodSync(temporary, 0o1777);
  const report = join(temporary, "junit.xml");
  const log = join(temporary, "output");
  const output = openSync(log, "a");
  try {
    const reporting = ["--reporter=junit", `--reporter-outfile=${report}`, "--pass-with-no-tests"];
    const paths = files.map((file) => `./${file}`);
    const settings = { KQUEUE_TEST_ABI: abi, KQUEUE_TEST_LIBRARY: "", KQUEUE_TEST_BRIEF: runsAll ? "" : "1" };
    const child = Bun.spawn([process.execPath, "test", `--timeout=${TIMEOUT_MS}`, ...reporting, ...options, ...paths], {
      cwd: ROOT,
      env: { ...process.env, ...settings, TMPDIR: temporary },
      stdio: ["ignore", output, output],
      timeout: JOB_TIMEOUT_MS,
      killSignal: "SIGKILL",
    });
    const exitCode = await child.exited;
    console.log(`== ${folder} on ${name} ==\n${readFileSync(log, "utf8")}`);
    const { passed, skipped, failures } = readReport(existsSync(report) ? readFileSync(report, "utf8") : "");
    if (failures.length === 0 && exitCode !== 0) {
      const end = child.signalCode ?? `status ${exitCode}`;
      failures.push(`test/${folder}: a crash, a hang or an error outside any test (${end})`);
    }
    return { name, passed, failed: failures.length, skipped, failures };
  } finally {
    closeSync(output);
    removeFolder(temporary);
  }
}
