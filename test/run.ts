// Runs the suite on this system's kernel and, on Linux, its behaviour tests again on each simulated kernel.
// Arguments go to `bun test`: parts of file names, and options such as `-t name`.
// `--all` adds the pairs of a driver and a kernel that repeat another pair's work, and takes a third longer.

import { closeSync, existsSync, mkdtempSync, openSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { readReport } from "./support/report";

const ROOT = join(import.meta.dir, "..");
const BEHAVIOUR = ["kqueue", "sources", "loop", "drivers", "watch", "tail", "tail-all"];
const TIMEOUT_MS = 30_000;
/** A test that blocks its thread never times out by itself. */
const RUN_TIMEOUT_MS = 25 * 60_000;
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
const behaviour = files.filter((file) => BEHAVIOUR.includes(file.split("/")[1]));

const simulated = process.platform === "linux" && behaviour.length > 0 ? ["darwin", "freebsd"] : [];

// The simulated kernels take turns on a second core, and their output waits for the end.
const [own, others] = await Promise.all([
  files.length > 0 ? execute({ name: process.platform, abi: "", files }) : [],
  Array.fromAsync(simulated, (abi) => execute({ name: `simulated ${abi}`, abi, files: behaviour })),
]);
for (const { name, output } of others) console.log(`\n== ${name} ==\n${output}`);
const results = [own, others].flat();

// The failures come again at the end, where a log that is cut short still has them.
for (const { name, failures } of results)
  for (const failure of failures) console.log(`\nFailed on ${name}: ${failure}`);

const total = { passed: 0, failed: 0, skipped: 0 };
console.log();
for (const result of results) {
  console.log(`${result.name}: ${result.passed} pass, ${result.failed} fail, ${result.skipped} skip`);
  for (const key of Object.keys(total)) total[key] += result[key];
}
const ranNothing = total.passed + total.failed + total.skipped === 0;
if (ranNothing) console.log(`No test matches: ${args.join(" ")}`);
console.log(`${total.passed} passed, ${total.failed} failed, ${total.skipped} skipped`);
process.exitCode = ranNothing || total.failed > 0 ? 1 : 0;

async function execute({ name, abi, files }) {
  const folder = mkdtempSync(join(tmpdir(), "bun-kqueue-report-"));
  const report = join(folder, "junit.xml");
  const log = join(folder, "output");
  const output = abi ? openSync(log, "a") : "inherit";
  try {
    const reporting = ["--reporter=junit", `--reporter-outfile=${report}`, "--pass-with-no-tests"];
    const paths = files.map((file) => `./${file}`);
    const child = Bun.spawn([process.execPath, "test", `--timeout=${TIMEOUT_MS}`, ...reporting, ...options, ...paths], {
      cwd: ROOT,
      env: { ...process.env, KQUEUE_TEST_ABI: abi, KQUEUE_TEST_LIBRARY: "", KQUEUE_TEST_BRIEF: runsAll ? "" : "1" },
      stdio: ["ignore", output, output],
      timeout: RUN_TIMEOUT_MS,
      killSignal: "SIGKILL",
    });
    const exitCode = await child.exited;
    const { passed, skipped, failures } = readReport(existsSync(report) ? readFileSync(report, "utf8") : "");
    if (failures.length === 0 && exitCode !== 0) {
      failures.push(`a crash, a hang or an error outside any test (${child.signalCode ?? `status ${exitCode}`})`);
    }
    return { name, passed, failed: failures.length, skipped, failures, output: abi && readFileSync(log, "utf8") };
  } finally {
    if (abi) closeSync(output);
    rmSync(folder, { recursive: true });
  }
}
