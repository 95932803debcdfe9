import { expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { sh } from "../support/processes";
import { scratch } from "../support/scratch";
import { needs } from "../support/system";
import { COMMAND, cli, deadPid, expectRefusal, folderWith, numbered, observe, once, records } from "./command";

const printed = async (folder, ...args) => (await once(folder, ...args).ended()).out;

test("the output changes files only at a line's end", async () => {
  const folder = folderWith({ a: "a0\n", b: "b0\n" });
  const run = cli(folder, ["tail", "-q", "a", "b"]);
  await run.prints("b0\n");
  run.child.kill("SIGSTOP");
  sh(folder, "seq -f a%g 60000 >> a; seq -f b%g 60000 >> b");
  run.child.kill("SIGCONT");
  await run.until(() => run.out().includes("a60000\n") && run.out().includes("b60000\n"));
  const lines = run.out().split("\n").slice(0, -1);
  expect(lines.filter((line) => !/^[ab]\d+$/.test(line))).toEqual([]);
  expect(new Set(lines).size).toBe(120_002);
});

test("an unfinished line comes after a while, and no other file's runs on from it", async () => {
  const folder = folderWith({ a: "", b: "b0\n" });
  const run = cli(folder, ["tail", "-q", "a", "b"]);
  await run.prints("b0\n");
  sh(folder, "printf prompt >> a");
  await run.prints("prompt");
  sh(folder, "echo b1 >> b");
  await run.prints("b0\nprompt\nb1\n");
});

test("app.log* repeats nothing after a rotation, nor in the next run", async () => {
  const folder = folderWith({ "app.log.1": "1\n", "app.log": "2\n" });
  const rotate = (line) => sh(folder, `mv app.log.1 app.log.2; mv app.log app.log.1; echo ${line} > app.log`);
  const run = cli(folder, ["tail", "--checkpoint", "state", "app.log", "app.log.1"]);
  await run.prints("1\n");
  rotate(3);
  await run.prints("3\n");
  expect((await run.stop()).out).toBe("==> app.log <==\n2\n\n==> app.log.1 <==\n1\n\n==> app.log <==\n3\n");
  sh(folder, "echo 4 >> app.log; gzip -c app.log.2 > app.log.3.gz");
  rotate(5);
  const names = ["app.log", "app.log.1", "app.log.2", "app.log.3.gz"];
  expect(await printed(folder, "-q", "--checkpoint", "state", ...names)).toBe("4\n5\n");
});

test("-n +1 inflates a compressed file, all of it before the next", async () => {
  const folder = folderWith({ "old.gz": Bun.gzipSync(numbered(1, 50_000)), log: "50001\n" });
  expect(await printed(folder, "-q", "-n", "+1", "old.gz", "log")).toBe(numbered(1, 50_001));
});

test("--glob takes in later logs from their start, under headers", async () => {
  const folder = scratch();
  sh(folder, "mkdir logs; seq 5 > logs/a.log");
  const run = cli(folder, ["tail", "-n", "1", "--glob", "logs/**/*.log", "--glob", "*.txt"]);
  await run.prints("5\n");
  sh(folder, "mkdir logs/new; seq 6 7 > logs/new/b.log");
  await run.prints("7\n");
  sh(folder, "echo 8 > c.txt");
  await run.prints("8\n");
  expect(run.out()).toBe("==> logs/a.log <==\n5\n\n==> logs/new/b.log <==\n6\n7\n\n==> c.txt <==\n8\n");
});

test("with --glob, the checkpoint file forgets logs that are gone, and is not a log itself", async () => {
  const folder = folderWith({ a: "1\n", b: "2\n" });
  const args = ["-q", "-n", "0", "--checkpoint", "state", "--glob", "*"];
  expect(await printed(folder, ...args)).toBe("");
  sh(folder, "rm b; seq 3 4 > c");
  expect(await printed(folder, ...args)).toBe("3\n4\n");
  const { logs } = JSON.parse(readFileSync(join(folder, "state"), "utf8"));
  expect(Object.keys(logs).sort()).toEqual([join(folder, "a"), join(folder, "c")]);
});

test("--multiline makes one record of a stack trace, up to its unfinished last line", async () => {
  const folder = folderWith({ log: "one\nError\n  at a\n  at b" });
  expect(records(await printed(folder, "--json", "--multiline", "^\\S", "log"))).toMatchObject([
    { line: "one", offset: 0 },
    { line: "Error\n  at a\n  at b", offset: 4 },
  ]);
});

test("--pid ends on a preallocated log", async () => {
  const folder = folderWith({ log: "1\n" });
  sh(folder, "dd if=/dev/null of=log bs=1024 seek=4096");
  expect(await Promise.all([printed(folder, "log"), printed(folder, "--encoding", "utf-8", "log")])).toEqual([
    "1\n".padEnd(4096 * 1024, "\0"),
    "1\n",
  ]);
});

/** Root may read anything, unless it gives that up. */
const UNPRIVILEGED = process.getuid() === 0 ? ["setpriv", "--bounding-set=-dac_override,-dac_read_search"] : [];

needs("setpriv", UNPRIVILEGED.length === 0 || Bun.which("setpriv"))(
  "a file that may not be read stops no other",
  async () => {
    const folder = folderWith({ a: "1\n", shut: "no\n", b: "2\n" });
    sh(folder, "chmod 0 shut");
    const run = (...names) =>
      observe([...UNPRIVILEGED, ...COMMAND, "tail", "--pid", deadPid(), ...names], { cwd: folder }).ended();
    const err = expect.stringMatching(/^bun-kqueue: .*permission denied.*\n$/);
    expect(await run("a", "shut", "b")).toEqual({ status: 1, out: "==> a <==\n1\n\n==> b <==\n2\n", err });
    expect(await run("shut")).toEqual({ status: 1, out: "", err });
  },
);

test("400 files are followed with 256 descriptors", async () => {
  const names = Array.from({ length: 400 }, (_, index) => `${index}.log`);
  const folder = folderWith(Object.fromEntries(names.map((name) => [name, `${name}\n`])));
  const limited = ["sh", "-c", 'ulimit -n 256; exec "$@"', "sh", ...COMMAND];
  const run = observe([...limited, "tail", "-q", "--pid", deadPid(), ...names], { cwd: folder });
  expect(await run.ended()).toMatchObject({ status: 0, out: `${names.join("\n")}\n` });
});

const inShell = (folder, line) =>
  observe(["sh", "-c", `${line.replace("tail", 'exec "$@" tail')}`, "sh", ...COMMAND], { cwd: folder });

test.each([
  ["a glob", "tail --glob '*.log' >all.log"],
  ["a name, though it holds lines", "echo 0 >all.log; tail a.log all.log >>all.log"],
  ["another of its names", ": >out; ln out all.log; ln -s out link.log; tail --glob '*.log' >out"],
])("the file that takes the output is left out with one notice, when found by %s", async (_, line) => {
  const folder = folderWith({ "a.log": "1\n", "all.log": "" });
  if (line.includes("ln ")) sh(folder, "rm all.log");
  const run = inShell(folder, line.replace("tail", "tail --json"));
  const written = () => readFileSync(join(folder, "all.log"), "utf8").match(/"line":".*?"/g) ?? [];
  await run.says("takes the output");
  for (const count of [1, 2, 3]) {
    await run.until(() => written().length >= count);
    if (count < 3) sh(folder, `echo ${count + 1} >> a.log`);
  }
  expect((await run.stop()).err).toMatch(/^bun-kqueue: '[^\n]*' takes the output, so it is left out.\n$/);
  expect(written()).toEqual([1, 2, 3].map((number) => `"line":"${number}"`));
});

test("the output stays left out when it is renamed into a glob, and a new file of its old name is followed", async () => {
  const folder = folderWith({ "a.log": "1\n" });
  const run = inShell(folder, "tail -q --glob '*.log' >all.log");
  const written = (name) => readFileSync(join(folder, name), "utf8");
  await run.says("takes the output");
  sh(folder, "mv all.log moved.log; echo 2 > all.log");
  await run.until(() => written("moved.log").includes("2"));
  sh(folder, "echo 3 >> a.log");
  await run.until(() => written("moved.log").includes("3"));
  expect(written("moved.log").split("\n").sort()).toEqual(["", "1", "2", "3"]);
});

test.each(["tail a >>a", "tail - <a >>a"])("`%s` fails, and adds nothing", async (line) => {
  const folder = folderWith({ a: "1\n" });
  await expectRefusal(inShell(folder, line), 1, "takes the output");
  expect(readFileSync(join(folder, "a"), "utf8")).toBe("1\n");
});

test("only the checkpoint file itself is left out, and no log or folder of its name", async () => {
  const folder = scratch();
  sh(folder, "mkdir -p state logs/nginx logs/state; echo 1 > logs/nginx/a.log; echo 2 > logs/state/nginx");
  const args = ["-q", "--checkpoint", "state/nginx", "--glob", "logs/*/*", "--glob", "state/*"];
  expect((await printed(folder, ...args)).split("\n").sort()).toEqual(["", "1", "2"]);
  expect(await printed(folder, ...args)).toBe("");
});

test.each([
  ["--glob logs/**/*.log --ignore debug.log", "a b", ""],
  ["--glob logs/**/*.log --ignore old/ --ignore ./debug.log", "a", ""],
  ["--glob logs/**/*.log --ignore !b.log", "b", ""],
  ["-v logs/a.log logs/debug.log --ignore debug.*", "<== ==> a logs/a.log", ""],
  ["--glob logs/**/*.log --ignore logs/old", "a b c d", "Use './old'"],
])("%s gives %s", async (line, words, warning) => {
  const folder = scratch();
  sh(
    folder,
    "mkdir -p logs/old; cd logs; echo a > a.log; echo b > old/b.log; echo c > debug.log; echo d > old/debug.log",
  );
  const { status, out, err } = await once(folder, "-q", ...line.split(" ")).ended();
  expect([status, out.trim().split(/\s/).sort().join(" ")]).toEqual([0, words]);
  expect(err).toEqual(warning ? expect.stringContaining(warning) : "");
});

test("a missing name that looks like a pattern is waited for, with a word on --glob", async () => {
  const folder = folderWith({ "a.log": "1\n" });
  const run = cli(folder, ["tail", "*.log"]);
  await run.says("use --glob '*.log'");
  sh(folder, "echo 2 > '*.log'");
  await run.prints("2\n");
  expect((await run.stop()).out).toBe("2\n");
});

test("--max-lines cuts a runaway record, of a log and of a pipe", async () => {
  const args = "--once --json -n +1 --multiline '^1' --max-lines 2";
  for (const line of [`tail ${args} log`, `cat log | tail ${args} -`]) {
    const { out } = await inShell(folderWith({ log: numbered(1, 5) }), line).ended();
    expect(records(out)).toMatchObject([0, 4, 8].map((offset, at) => ({ line: ["1\n2", "3\n4", "5"][at], offset })));
  }
});

test("empty logs get their headers in order while it follows, after logs that are slow to catch up", async () => {
  const folder = folderWith({ "a.gz": Bun.gzipSync("1\n"), e1: "", b: "2\n3", e2: "", e3: "" });
  const run = cli(folder, ["tail", "-n", "+1", "a.gz", "e1", "b", "e2", "e3"]);
  await run.prints("e3 <==\n");
  expect(run.out()).toBe("==> a.gz <==\n1\n\n==> e1 <==\n\n==> b <==\n2\n3\n==> e2 <==\n\n==> e3 <==\n");
});
