import { expect, test } from "bun:test";
import { statSync } from "node:fs";
import { join } from "node:path";
import { openPath } from "../support/channels";
import { sh, start } from "../support/processes";
import { scratch } from "../support/scratch";
import { until } from "../support/until";
import { cli, folderWith, numbered, once, onTerminal, records } from "./command";

const linesOf = (json) => records(json).map(({ line }) => line);

test.each([
  [[], 21],
  [["-n", "3"], 28],
  [["-n-3"], 28],
  [["--lines=0"], 31],
  [["-fn", "99"], 1],
  [["-F", "-n", "+25"], 25],
  [["-n", "+0"], 1],
  [["-n", "+40"], 31],
])("%j begins at line %d", async (args, first) => {
  const folder = folderWith({ log: numbered(1, 30) });
  const [plain, json] = await Promise.all(
    [[], ["--json"]].map((more) => once(folder, ...args, ...more, "log").ended()),
  );
  expect(plain).toEqual({ status: 0, out: numbered(first, 30), err: "" });
  expect(linesOf(json.out)).toEqual(numbered(first, 30).split("\n").slice(0, -1));
});

test("-n +N counts across reads", async () => {
  const { out } = await once(folderWith({ log: numbered(1, 100_000) }), "-n", "+99999", "log").ended();
  expect(out).toBe("99999\n100000\n");
});

test("several files come in order, with a header wherever the file changes", async () => {
  const folder = folderWith({ a: numbered(1, 50_000), empty: "", b: "b1\n" });
  const run = cli(folder, ["tail", "-n", "+1", "a", "empty", "b", "./a"]);
  await run.prints("b1\n");
  sh(folder, "echo b2 >> b");
  await run.prints("b2\n");
  sh(folder, "echo a2 >> a");
  await run.prints("a2\n");
  const out = `==> a <==\n${numbered(1, 50_000)}\n==> empty <==\n\n==> b <==\nb1\nb2\n\n==> a <==\na2\n`;
  expect(await run.stop("SIGTERM")).toEqual({ status: "SIGTERM", out, err: "" });
});

test("-q and --json print no headers", async () => {
  const folder = folderWith({ a: "1\n", b: "2\n" });
  expect((await once(folder, "-q", "a", "b").ended()).out).toBe("1\n2\n");
  expect(records((await once(folder, "--json", "a", "b").ended()).out)).toEqual([
    { path: join(folder, "a"), line: "1", offset: 0 },
    { path: join(folder, "b"), line: "2", offset: 0 },
  ]);
});

test("it waits for a missing file and follows it through rotation, with notices on stderr", async () => {
  const folder = scratch();
  const run = cli(folder, ["tail", "log"]);
  await run.says("bun-kqueue: waiting: ");
  sh(folder, "echo 1 > log");
  await run.prints("1\n");
  sh(folder, "echo 2 >> log; mv log log.1; echo 3 > log");
  await run.prints("3\n");
  await run.says("bun-kqueue: rotated: ");
  expect((await run.stop()).out).toBe("1\n2\n3\n");
});

const HOSTILE = Buffer.from("a\tb\x1b]0;title\x07\rc\\\xc2\x9b\xff\r\n", "latin1");

test("a pipe gets the bytes as they are, an unfinished line too", async () => {
  const contents = Buffer.concat([HOSTILE, Buffer.from("\0unfinished")]);
  const run = cli(folderWith({ log: contents }), ["tail", "log"]);
  await run.prints("unfinished");
  expect(run.bytes()).toEqual(contents);
});

test("a terminal gets text", async () => {
  const terminal = onTerminal(folderWith({ "l\x1bog": HOSTILE, b: "end\n" }), ["tail", "l\x1bog", "b"], {
    NO_COLOR: "1",
  });
  await terminal.shows("end\n");
  const notice = /bun-kqueue: unreadable: '[^']*l\\u001bog' has bytes that are not valid UTF-8.*\n/;
  expect(terminal.text()).toMatch(notice);
  expect(terminal.text().replace(notice, "")).toBe(
    "==> l\\x1bog <==\na\tb\\x1b]0;title\\x07\\rc\\\\u009b\ufffd\n\n==> b <==\nend\n",
  );
});

test("JSON has the line itself, and no raw control character", async () => {
  const { out } = await once(folderWith({ log: HOSTILE }), "--json", "log").ended();
  expect(out.slice(0, -1)).not.toMatch(/\p{Cc}/u);
  expect(linesOf(out)).toEqual(["a\tb\x1b]0;title\x07\rc\\\u009b\ufffd"]);
});

test("--encoding decodes to UTF-8", async () => {
  const folder = folderWith({ log: Buffer.from("café\r\nthé", "latin1") });
  expect((await once(folder, "--encoding", "latin1", "log").ended()).out).toBe("café\nthé\n");
});

test("--pid gives the unfinished last line of a UTF-16 log", async () => {
  const folder = folderWith({ log: Buffer.from("\ufeffone\n上\u0a0a", "utf16le").swap16() });
  expect(linesOf((await once(folder, "--json", "log").ended()).out)).toEqual(["one", "上\u0a0a"]);
});

test.each([
  ["a burst", "cat more >> log"],
  ["a rotation", "head -n 9 more >> log; mv log log.1; tail -n +10 more > log"],
  ["a rotation to an empty file", "cat more >> log; mv log log.1; : > log"],
  ["late writes to the rotated file", "mv log log.1; : > log; cat more >> log.1"],
  ["the log's removal", "cat more >> log; rm log"],
])("--pid ends with the process, after %s", async (_, lastWords) => {
  const folder = folderWith({ log: "0\n", more: numbered(1, 200_000) });
  const writer = start(["sh", "-c", `read line; ${lastWords}`], { cwd: folder });
  const [plain, json] = [[], ["--json"]].map((more) => cli(folder, ["tail", "--pid", `${writer.pid}`, ...more, "log"]));
  await Promise.all([plain.prints("0\n"), json.prints('"0"')]);
  writer.stdin.end();
  expect(await plain.ended()).toMatchObject({ status: 0, out: numbered(0, 200_000) });
  expect(`${linesOf((await json.ended()).out).join("\n")}\n`).toBe(numbered(0, 200_000));
});

test("--pid ends although another process goes on writing", async () => {
  const folder = folderWith({ log: "first\n" });
  const log = openPath(join(folder, "log"), "a");
  start(["sh", "-c", "while :; do echo more; sleep 0.01; done"], { stdout: log });
  const ended = await once(folder, "-n", "+1", "log").ended();
  expect(ended).toMatchObject({ status: 0, out: expect.stringMatching(/^first\n/) });
});

test("--pid ends although a file never came, and that is a failure", async () => {
  const ended = await once(folderWith({ a: "1\n" }), "-q", "log", "a").ended();
  expect(ended).toEqual({ status: 1, out: "1\n", err: expect.stringContaining("'log' never appeared.") });
});

test("--once prints what is there, an unfinished line too, and ends although the --pid runs on", async () => {
  const run = cli(folderWith({ log: "1\n2\n3" }), ["tail", "--once", "--pid", `${process.pid}`, "--json", "log"]);
  const { status, out } = await run.ended();
  expect([status, linesOf(out)]).toEqual([0, ["1", "2", "3"]]);
});

test("--poll sees what no kernel reports", async () => {
  const folder = folderWith({ log: "1\n" });
  const run = cli(folder, ["tail", "--poll", "-s", "0.02", "log"]);
  await run.prints("1\n");
  // A store into a mapping makes no event.
  sh(folder, "dd if=/dev/null of=log bs=1024 seek=64");
  const mapped = Bun.mmap(join(folder, "log"));
  for (const number of [2, 3]) {
    // Only the first store into a page changes the file's times, and a poll looks twice while those are fresh.
    await until(() => Date.now() - statSync(join(folder, "log")).ctimeMs > 100);
    mapped.set(Buffer.from(`${number}\n`), 2 * number - 2);
    await run.prints(`${number}\n`);
  }
  expect((await run.stop()).out).toBe("1\n2\n3\n");
});
