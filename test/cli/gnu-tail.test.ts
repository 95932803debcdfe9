// The spellings that people know, compared byte for byte with GNU tail.

import { expect, test } from "bun:test";
import { sh, start } from "../support/processes";
import { runSync } from "../support/run-sync";
import { makeFolder, removeFolder, scratch } from "../support/scratch";
import { COMMAND, cli, deadPid, observe } from "./command";

const isGnu = (path) => path && String(runSync([path, "--version"]).output).includes("GNU coreutils");
const GNU = ["tail", "gtail"].map((name) => Bun.which(name)).find(isGnu);
const DEAD = deadPid();

const FILES = `
  seq 3000 > a; printf 'x\\r\\n\\n\\377y\\n' > b; printf 'one\\ntwo' > cut; : > empty
  printf 'a\\nb\\0c\\0\\0d\\0' > z; printf 'e\\0f' > zcut; echo odd > '[a]*'; mkfifo fifo
  (seq 3; head -c 70000 /dev/zero) > padded`;

/** Runs a line of shell in which `tail` ends after what is there. */
async function output(tail, line) {
  const folder = makeFolder();
  try {
    sh(folder, FILES);
    const define = `tail() { ${tail.map((word) => `'${word}'`).join(" ")} -f --pid ${DEAD} "$@"; }`;
    const child = Bun.spawn(["sh", "-c", `${define}; ${line}`], { cwd: folder, stderr: "ignore" });
    return { out: Buffer.from(await child.stdout.bytes()).toString("latin1"), status: await child.exited };
  } finally {
    removeFolder(folder);
  }
}

/** Ours, and GNU's where that takes it only in another spelling or without `--pid`. */
const LINES = [
  ["tail -20 a", "tail -n 20 a"],
  ["tail -7cf a", "tail -c 7 a"],
  ["tail -c 7 a b empty cut"],
  ["tail -c +3 b cut"],
  ["tail -c0 cut b"],
  ["tail -n 0 cut"],
  ["tail -c +1 padded"],
  ["tail -c +4000 padded"],
  ["tail -c 10 padded"],
  ["tail -n 0 padded"],
  ["tail -z -n 3 padded"],
  ["tail -n 2 -c 1k a"],
  ["tail -c 1 --lines=1kB a"],
  ["tail --bytes=+2b a"],
  ["tail -c 1MiB -s 0.1 --follow=name b"],
  ["tail -q -v '[a]*'"],
  ["tail -v --silent cut b"],
  ["tail -z -n 3 z zcut"],
  ["tail -zn +2 zcut z"],
  ["tail -n 1 b - < a"],
  ["tail -n +1 cut empty b"],
  ["tail -n 1 a missing . b"],
  ["seq 100000 | tail -n 3 -"],
  ["cat cut | tail -n 1 b - empty a"],
  ["cat a | tail -c +5k -"],
  ["cat z | tail -z -n 2 -"],
  ["tail -v -n 2 - < a"],
  ["tail -v - < /dev/null"],
  ["cat a > fifo & tail -n 2 b fifo"],
  [": > fifo & tail -v fifo"],
  ["cat cut > fifo & tail -n +2 fifo"],
];

test.concurrent.skipIf(!GNU).each(LINES.map(([ours, theirs = ours]) => [ours, theirs]))("%s", async (ours, theirs) => {
  const [got, expected] = await Promise.all([output([...COMMAND, "tail"], ours), output([GNU], theirs)]);
  expect(got).toEqual(expected);
});

test("a pipe on standard input ends it, and is cut into records like a file", async () => {
  const run = cli(scratch(), ["tail", "--json", "--multiline", "^\\S", "-n", "+2", "-"]);
  run.child.stdin.write("skipped\nerror\r\n at a\nlast");
  run.child.stdin.end();
  const out = '{"path":"-","line":"error\\n at a","offset":8}\n{"path":"-","line":"last","offset":21}\n';
  expect(await run.ended()).toEqual({ status: 0, out, err: "" });
});

test("a FIFO is followed from one writer to the next, and holds up no file", async () => {
  const folder = scratch();
  sh(folder, "mkfifo fifo; echo file > log");
  const run = cli(folder, ["tail", "-q", "-n", "1", "fifo", "log"]);
  await run.prints("file\n");
  for (const last of [2, 3]) {
    start(["sh", "-c", `seq ${last} > fifo`], { cwd: folder });
    await run.prints(`${last}\n`);
  }
  expect(await run.stop()).toEqual({ status: "SIGINT", out: "file\n2\n1\n2\n3\n", err: "" });
});

test("a file on standard input is followed as it grows", async () => {
  const folder = scratch();
  sh(folder, "echo 1 > log");
  const run = observe(["sh", "-c", 'exec "$@" tail - < log', "sh", ...COMMAND], { cwd: folder });
  await run.prints("1\n");
  sh(folder, "echo 2 >> log");
  await run.prints("1\n2\n");
});
