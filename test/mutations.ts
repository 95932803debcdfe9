// Shows that the simulated kernels bite: breaks a copy of the product in one way at a time, and requires that
// tests which pass on the intact copy then fail. Run it on Linux with `bun test/mutations.ts [part of a name]`.

import { cpSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { makeFolder, removeFolder } from "./support/scratch";

const ROOT = join(import.meta.dir, "..");
const TEST_TIMEOUT_MS = 4000;
/** For a mutant that blocks its thread, where no test's timeout can fire. */
const RUN_TIMEOUT_MS = 120_000;
/** Most of a mutant's time goes in waiting for an event that never comes. */
const AT_ONCE = 3;

const QUEUE_TESTS = ["./test/kqueue/"];
const TRUNCATION_TESTS = ["./test/watch/", "./test/drivers/", "--test-name-pattern=[Tt]runcat"];

const ABI = "src/sys/bsd/abi.ts";
const NOTES = "src/drivers/kqueue/notes.ts";
const SUBMITTED = "flags: change.flags | EV_RECEIPT";

const onBoth = (mutation) => ["darwin", "freebsd"].map((abi) => ({ abi, ...mutation }));

const MUTATIONS = [
  { abi: "darwin", name: "FreeBSD's struct size", file: ABI, from: "size: 32", to: "size: 64" },
  { abi: "freebsd", name: "macOS's struct size", file: ABI, from: "size: 64", to: "size: 32" },
  { abi: "darwin", name: "FreeBSD's EVFILT_USER", file: ABI, from: "evfiltUser: -10", to: "evfiltUser: -11" },
  { abi: "freebsd", name: "macOS's EVFILT_USER", file: ABI, from: "evfiltUser: -11", to: "evfiltUser: -10" },
  { abi: "darwin", name: "FreeBSD's NOTE_USECONDS", file: ABI, from: "microseconds: 2", to: "microseconds: 4" },
  { abi: "freebsd", name: "macOS's NOTE_USECONDS", file: ABI, from: "microseconds: 4", to: "microseconds: 2" },
  {
    abi: "freebsd",
    name: "every append is taken to post an event",
    file: "src/sys/host.ts",
    from: "postsEveryWrite: false",
    to: "postsEveryWrite: true",
    tests: ["./test/drivers/kqueue/silent-appends.test.ts"],
  },
  {
    abi: "freebsd",
    name: "a writer's close is not asked for",
    file: NOTES,
    from: "0 : NOTE_CLOSE_WRITE",
    to: "0 : 0",
    tests: ["./test/drivers/kqueue/clones.test.ts"],
  },
  {
    abi: "darwin",
    name: "a folder on the way does not subscribe to NOTE_DELETE",
    file: NOTES,
    from: "place: PLACE",
    to: "place: PLACE & ~NOTE_DELETE",
    tests: ["./test/drivers/kqueue/swaps.test.ts"],
  },
  ...onBoth({
    name: "udata is sent only with EV_ADD",
    file: "src/kqueue/native.ts",
    from: SUBMITTED,
    to: `${SUBMITTED}, token: change.flags & EV_ADD ? change.token : 0`,
  }),
  ...onBoth({
    name: "a vnode's fflags are sent only with EV_ADD",
    file: "src/kqueue/native.ts",
    from: SUBMITTED,
    to: `${SUBMITTED}, fflags: change.flags & EV_ADD || change.filter !== -4 ? change.fflags : 0`,
  }),
  ...onBoth({
    name: "watch does not subscribe to NOTE_ATTRIB",
    file: NOTES,
    from: "PLACE | NOTE_ATTRIB",
    to: "PLACE",
    tests: TRUNCATION_TESTS,
  }),
];

if (process.platform !== "linux") throw new Error("The simulated kernels run on Linux only.");
const chosen = MUTATIONS.filter(({ abi, name }) => `${abi}: ${name}`.includes(process.argv[2] ?? ""));
if (chosen.length === 0) throw new Error(`No mutation's name contains ${JSON.stringify(process.argv[2])}.`);

const workspace = makeFolder();
const intactRuns = new Map();
let caught = 0;
try {
  const intact = copyProject(ROOT, "intact");
  for (const { abi, tests = QUEUE_TESTS } of chosen) {
    if (!intactRuns.has(`${abi} ${tests}`)) intactRuns.set(`${abi} ${tests}`, await run(intact, abi, tests));
  }
  const waiting = chosen.entries();
  const work = async () => {
    for (const [index, mutation] of waiting) {
      const { failedTest, problem } = await attempt(copyProject(intact, `mutant-${index}`), mutation);
      if (failedTest) caught++;
      console.log(`${failedTest ? "caught" : "ERROR "}  ${mutation.abi}: ${mutation.name}`);
      console.log(`        ${failedTest ?? problem}`);
    }
  };
  await Promise.all(Array.from({ length: AT_ONCE }, work));
} finally {
  removeFolder(workspace);
}
console.log(`${caught} of ${chosen.length} mutations caught`);
process.exitCode = caught === chosen.length ? 0 : 1;

function copyProject(from, name) {
  const copy = join(workspace, name);
  for (const entry of ["src", "test", "bunfig.toml", "package.json", "tsconfig.json"]) {
    cpSync(join(from, entry), join(copy, entry), { recursive: true });
  }
  symlinkSync(join(ROOT, "node_modules"), join(copy, "node_modules"));
  return copy;
}

async function attempt(copy, { abi, file, from, to, tests = QUEUE_TESTS }) {
  const path = join(copy, file);
  const parts = readFileSync(path, "utf8").split(from);
  if (parts.length !== 2) return { problem: `${file} has "${from}" ${parts.length - 1} times, not once.` };
  const intact = intactRuns.get(`${abi} ${tests}`);
  if (!intact.passed) return { problem: `The tests fail without it: ${intact.failedTest ?? intact.output}` };

  writeFileSync(path, parts.join(to));
  const { passed, failedTest, output } = await run(copy, abi, tests);
  // Only a test that fails counts. A mutant that does not load proves nothing.
  return { failedTest, problem: passed ? "The tests still pass." : `No test failed, yet the run did: ${output}` };
}

async function run(copy, abi, tests) {
  const child = Bun.spawn([process.execPath, "test", "--bail", `--timeout=${TEST_TIMEOUT_MS}`, ...tests], {
    cwd: copy,
    // A run that bails leaves its scratch folders, so they go inside the copy.
    env: {
      ...process.env,
      KQUEUE_TEST_ABI: abi,
      KQUEUE_TEST_LIBRARY: "",
      TMPDIR: copy,
      NO_COLOR: "1",
      FORCE_COLOR: "0",
    },
    stdout: "ignore",
    stderr: "pipe",
    timeout: RUN_TIMEOUT_MS,
    killSignal: "SIGKILL",
  });
  const [output, exitCode] = await Promise.all([child.stderr.text(), child.exited]);
  return {
    passed: exitCode === 0 && /^ *[1-9]\d* pass$/m.test(output),
    failedTest: output.match(/^\(fail\) (.*?)( \[[\d.]+m?s\])?$/m)?.[1],
    output: output.slice(-1000),
  };
}
