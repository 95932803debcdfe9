import { expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { version } from "../../package.json";
import { ROOT, sh } from "../support/processes";
import { scratch } from "../support/scratch";
import { cli, expectRefusal, observe } from "./command";

test.each([["--help"], ["-h"], ["tail --help"], ["watch x -h"]])("%s prints the help", async (line) => {
  const { status, out, err } = await cli(ROOT, line.split(" ")).ended();
  expect({ status, err }).toEqual({ status: 0, err: "" });
  expect(out).toMatch(/^Usage:.*Examples:.*Exit status:/s);
  expect(out.split("\n").filter((row) => row.length > 80)).toEqual([]);
});

test("the manual has every option that the help has", async () => {
  const options = (await cli(ROOT, ["--help"]).ended()).out.match(/(?<= )--?[a-zA-Z]+/g);
  const manual = readFileSync(join(ROOT, "docs/cli.md"), "utf8");
  expect(options).toContain("--checkpoint");
  expect(options.filter((option) => !manual.includes(`\`${option}`))).toEqual([]);
});

test("--version prints the package's version", async () => {
  expect(await cli(ROOT, ["--version"]).ended()).toEqual({ status: 0, out: `${version}\n`, err: "" });
});

test.each([
  [[], 2, "No command"],
  [["constructor"], 2, "Unknown command 'constructor'"],
  [["watch"], 2, "Name a file or folder"],
  [["watch", ""], 2, "cannot be empty"],
  [["watch", ".", "--toString"], 2, "Unknown option '--toString'"],
  [["watch", ".", "--json=no"], 2, "--json takes no value"],
  [["watch", ".", "--ignore", "--json"], 2, "--ignore needs a value"],
  [["watch", ".", "--ignore", "/etc"], 2, "relative"],
  [["watch", ".", "--debounce", "1s"], 2, "milliseconds, not '1s'"],
  [["watch", ".", "--events", "write,change"], 2, "not 'change'"],
  [["watch", ".", "--"], 2, "Name a command"],
  [["watch", ".", "--json", "--", "true"], 2, "--json cannot"],
  [["watch", ".", "--", "echo hello"], 127, "without a shell"],
  [["watch", ".", "--", "./file"], 126, "not executable"],
  [["watch", ".", "--restart"], 2, "--restart needs a command"],
  [["watch", ".", "--restart", "--once", "--", "true"], 2, "cannot be used with --once"],
  [["watch", ".", "--stop-timeout", "1", "--", "true"], 2, "needs --restart"],
  [["watch", ".", "--restart", "--stop-timeout", "1s", "--", "true"], 2, "seconds, not '1s'"],
  [["watch", "no\nsuch"], 1, "no\\nsuch' does not exist.\n"],
  [["watch", ".", "bun", "test"], 1, "put -- before it"],
  [["watch", ".", "sh", "-c", "true"], 2, "Unknown option '-c'. To run a command, put -- before it"],
  [["run"], 2, "Name a command after --"],
  [["run", "bun", "test"], 2, "Name a command after --"],
  [["run", "nowhere", "--", "true"], 1, "nowhere' does not exist"],
  [["run", "-e", "ts,", "--", "true"], 2, "--ext needs extensions"],
  [["run", "-e", "{ts,js}", "--", "true"], 2, "--ext needs extensions"],
  [["run", "-e", "ts js", "--", "true"], 2, "--ext needs extensions"],
  [["run", "src/**/*.ts", "--", "true"], 2, "choose files with -e"],
  [["run", "--", "PORT=80", "true"], 127, "without a shell"],
  [["tail"], 2, "Name a file"],
  [["tail", "-c", "1x", "file"], 2, "-c needs a number of bytes"],
  [["tail", "--follow=inode", "file"], 2, "name or descriptor"],
  [["tail", "-s", "soon", "file"], 2, "seconds, not 'soon'"],
  [["tail", "--multiline", "(", "file"], 2, "regular expression, not '('"],
  [["tail", "--glob", "!*.gz"], 2, "is negated. To leave logs out, use --ignore."],
  [["tail", "--glob", "*", "--ignore", "/var"], 2, "relative"],
  [["tail", "--max-lines", "5", "file"], 2, "needs --multiline"],
  [["tail", "--multiline", "^a", "--max-lines", "0", "file"], 2, "not '0'"],
  [["tail", "--glob", "."], 1, "add '/*'"],
  [["tail", "file", "-n"], 2, "-n needs a value"],
  [["tail", "-n", "ten", "file"], 2, "not 'ten'"],
  [["tail", "--encoding", "klingon", "file"], 2, "not 'klingon'"],
  [["tail", "--pid", "0", "file"], 2, "not a process id"],
  [["tail", "--checkpoint", "./file", "file"], 2, "both a log and"],
  [["tail", "--checkpoint", ".", "file"], 1, "not a regular file"],
  [["tail", "--checkpoint", "nowhere/state", "file"], 1, "Cannot save the checkpoint file 'nowhere/state'"],
  [["tail", "."], 1, "use watch"],
  [["tail", "/dev/null"], 1, "is not a regular file.\n"],
  [["wait"], 2, "Name a process id"],
  [["wait", "1e3"], 2, "not a process id"],
  [["wait", "1", "--timeout", "-1"], 2, "seconds, not '-1'"],
])("%j gets one line and the status %d", async (args, status, words) => {
  const folder = scratch();
  sh(folder, "echo line > file");
  await expectRefusal(cli(folder, args), status, words);
});

test("bun start is watch", async () => {
  const folder = scratch();
  const run = observe([process.execPath, "start", "--once", "-r", folder], { cwd: ROOT });
  await run.says("Watching");
  sh(folder, "mkdir new");
  expect(await run.ended()).toMatchObject({ status: 0, out: `create ${folder}/new/\n` });
});
