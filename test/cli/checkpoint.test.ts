import { expect, test } from "bun:test";
import { lstatSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { tail } from "../../src/index";
import { sh } from "../support/processes";
import { scratch } from "../support/scratch";
import { cli, deadPid, expectRefusal, numbered, records } from "./command";

const TAIL = ["tail", "-q", "--checkpoint", "state"];
const once = (folder, ...args) => cli(folder, [...TAIL, "--pid", deadPid(), ...args]);
const printed = async (folder, ...args) => (await once(folder, ...args).ended()).out;

/** As release 0.1.0 wrote it, after the first three lines of a log. Never change it: later releases must open it. */
const VERSION_1 = readFileSync(join(import.meta.dir, "fixtures/checkpoint-v1.json"), "utf8");
const storedFor = (folder) => ({
  ...JSON.parse(VERSION_1),
  logs: { [join(folder, "app.log")]: JSON.parse(VERSION_1).logs["/srv/example/app.log"] },
});

test.each(["SIGINT", "SIGTERM"])("after %s it goes on with the next line, through a rotation", async (signal) => {
  const folder = scratch();
  sh(folder, "echo 1 > log");
  const first = cli(folder, [...TAIL, "log"]);
  await first.prints("1\n");
  sh(folder, "echo 2 >> log");
  await first.prints("2\n");
  expect((await first.stop(signal)).out).toBe("1\n2\n");
  sh(folder, "echo 3 >> log; mv log log.1; echo 4 > log");
  expect(await printed(folder, "log")).toBe("3\n4\n");
  expect(await printed(folder, "log")).toBe("");
  expect(readdirSync(folder).sort()).toEqual(["log", "log.1", "state"]);
});

test("one file serves several logs, and keeps those that a run does not name", async () => {
  const folder = scratch();
  sh(folder, "echo a1 > a; echo b1 > b; echo c1 > c; echo c2 >> c");
  expect(await printed(folder, "a", "b")).toBe("a1\nb1\n");
  sh(folder, "echo a2 >> a; echo a3 >> a; echo b2 >> b");
  expect(await printed(folder, "-n", "1", join(folder, "a"), "c")).toBe("a2\na3\nc2\n");
  expect(await printed(folder, "a", "b", "c")).toBe("b2\n");
});

test("a run that printed nothing still marks where it began", async () => {
  const folder = scratch();
  sh(folder, "echo old > a");
  expect(await printed(folder, "-n", "0", "a", "missing")).toBe("");
  sh(folder, "echo new >> a; echo came > missing");
  expect(await printed(folder, "-n", "0", "a", "missing")).toBe("new\ncame\n");
});

test("an unfinished line is left for the next run", async () => {
  const folder = scratch();
  sh(folder, "printf 'one\\ntw' > log");
  expect(records(await printed(folder, "--json", "log"))).toMatchObject([{ line: "one" }]);
  sh(folder, "echo o >> log");
  expect(records(await printed(folder, "--json", "log"))).toMatchObject([{ line: "two" }]);
});

test("with --once it is a cron job", async () => {
  const folder = scratch();
  const job = async (commands) => {
    sh(folder, commands);
    return (await cli(folder, [...TAIL, "--once", "--encoding", "utf-8", "log"]).ended()).out;
  };
  expect(await job("seq 2 > log")).toBe("1\n2\n");
  expect(await job("echo 3 >> log; mv log log.1; printf '4\\nhal' > log")).toBe("3\n4\n");
  expect(await job("echo f >> log")).toBe("half\n");
});

test("-n +N leaves lines out once, however many runs that takes, and whatever the log is called by then", async () => {
  const folder = scratch();
  const run = (commands, ...names) => {
    sh(folder, commands);
    return printed(folder, "-n", "+3", ...names);
  };
  expect(await run("echo 1 > log", "log")).toBe("");
  expect(await run("seq 2 3 >> log", "log")).toBe("3\n");
  expect(await run("echo 4 >> log", "log")).toBe("4\n");
  expect(await run("echo 5 >> log; mv log log.1", "log", "log.1")).toBe("5\n");
  expect(await run("echo 6 > log", "log", "log.1")).toBe("6\n");
});

test("with -z, what was printed of an unfinished line at the end does not come again", async () => {
  const folder = scratch();
  sh(folder, "printf 'a\\0b' > log");
  expect(await printed(folder, "-z", "log")).toBe("a\0b");
  sh(folder, "printf 'c\\0' >> log");
  expect(await printed(folder, "-z", "log")).toBe("c\0");
});

test("a save replaces the file, and keeps its mode and a link to it", async () => {
  const folder = scratch();
  sh(folder, "echo 1 > log");
  await printed(folder, "log");
  sh(folder, "mv state real; ln -s real state; chmod 600 real; ln real before; echo 2 >> log");
  const before = readFileSync(join(folder, "before"), "utf8");
  expect(await printed(folder, "log")).toBe("2\n");
  expect(readFileSync(join(folder, "before"), "utf8")).toBe(before);
  expect(readFileSync(join(folder, "real"), "utf8")).not.toBe(before);
  expect(lstatSync(join(folder, "state")).isSymbolicLink()).toBe(true);
  expect(statSync(join(folder, "real")).mode & 0o777).toBe(0o600);
});

test("a save that fails later ends it", async () => {
  const folder = scratch();
  sh(folder, "mkdir kept; : > log");
  const run = cli(folder, ["tail", "--checkpoint", "kept/state", "log"]);
  await run.until(() => readdirSync(join(folder, "kept")).includes("state"));
  sh(folder, "mv kept gone; echo 1 >> log");
  expect(await run.ended()).toMatchObject({ status: 1, err: expect.stringMatching(/^bun-kqueue: Cannot save.*\n$/) });
});

test("a version 1 file is read", async () => {
  const folder = scratch();
  writeFileSync(join(folder, "state"), JSON.stringify(storedFor(folder)));
  // Its inode is not to be had here, but a compressed copy is known by its contents.
  writeFileSync(join(folder, "app.log.1.gz"), Bun.gzipSync(numbered(1, 5)));
  writeFileSync(join(folder, "app.log"), "6\n");
  expect(await printed(folder, "app.log")).toBe("4\n5\n6\n");
});

test("a file with a place for each name, as the first release kept it, repeats nothing", async () => {
  const folder = scratch();
  sh(folder, "echo 0 | gzip > app.log.2.gz; echo 1 > app.log.1; echo 2 > app.log; ln -s app.log cur");
  const placeIn = (name) => {
    using log = tail(join(folder, name), { from: { offset: statSync(join(folder, name)).size } });
    return [log.path, log.checkpoint()];
  };
  const names = readdirSync(folder).sort();
  writeFileSync(
    join(folder, "state"),
    JSON.stringify({ ...JSON.parse(VERSION_1), logs: Object.fromEntries(names.map(placeIn)) }),
  );
  sh(
    folder,
    "echo 3 >> app.log; mv app.log.2.gz app.log.3.gz; gzip < app.log.1 > app.log.2.gz; mv app.log app.log.1; echo 4 > app.log",
  );
  const { out } = await once(folder, ...names, "app.log.3.gz").ended();
  expect(out).toBe("3\n4\n");
});

const withEntry = (change) => (stored) => {
  const [[log, entry]] = Object.entries(stored.logs);
  return JSON.stringify({ ...stored, logs: { [log]: change(entry) } });
};

test.each([
  ["an empty file", () => "", "damaged"],
  ["half a file", (stored) => JSON.stringify(stored).slice(0, 99), "damaged"],
  ["some other JSON", () => '{ "version": 1, "logs": {} }', "damaged"],
  ["a file without a version", (stored) => JSON.stringify({ ...stored, version: undefined }), "damaged"],
  ["a file without logs", (stored) => JSON.stringify({ ...stored, logs: [] }), "damaged"],
  ["an entry that is no checkpoint", withEntry(() => "end"), "damaged"],
  ["an altered entry", withEntry((entry) => ({ ...entry, offset: 1 })), "damaged"],
  ["a newer file", (stored) => JSON.stringify({ ...stored, version: 2 }), "from a newer"],
  ["a newer entry", withEntry((entry) => ({ ...entry, version: 2 })), "from a newer"],
])("%s is refused by name and left alone", async (_, spoil, words) => {
  const folder = scratch();
  const text = spoil(storedFor(folder));
  writeFileSync(join(folder, "state"), text);
  sh(folder, "echo 1 > other; echo 1 > app.log");
  await expectRefusal(once(folder, "other", "app.log"), 1, `'state' is ${words}`);
  expect(readFileSync(join(folder, "state"), "utf8")).toBe(text);
});
