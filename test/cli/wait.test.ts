import { expect, test } from "bun:test";
import { ROOT, start } from "../support/processes";
import { cli, deadPid, expectRefusal } from "./command";

const DONE = { status: 0, out: "", err: "" };

test("it ends only when every process has", async () => {
  const [first, second] = [start(["cat"]), start(["cat"])];
  const pids = [`${first.pid}`, `${second.pid}`];
  const run = cli(ROOT, ["wait", ...pids]);
  first.stdin.end();
  await first.exited;
  await expectRefusal(cli(ROOT, ["wait", "--timeout", "0.2", ...pids]), 124, `after 0.2 s: ${second.pid}\n`);
  expect(run.child.exitCode).toBeNull();
  second.stdin.end();
  expect(await run.ended()).toEqual(DONE);
});

test("a process that is not there has ended", async () => {
  expect(await cli(ROOT, ["wait", "--timeout", "0", deadPid()]).ended()).toEqual(DONE);
});
