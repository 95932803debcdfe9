import { expect, test } from "bun:test";
import { sh } from "../support/processes";
import { scratch } from "../support/scratch";
import { untilAsleep } from "../support/subjects";
import { onTerminal, watching } from "./command";

// `ended()` waits for the output to close, and so for every process that has inherited it.

const serving = (folder, text, ...more) => watching(folder, [".", "--restart", ...more, "--", "sh", "-c", text]);
const started = (run, count) => run.until(() => run.out().split("up\n").length > count);
const DEAF_CHILD = `(trap '' TERM; echo up; exec sleep 60) & wait`;

test("it starts at once, and again after a change, once the whole group has ended", async () => {
  const folder = scratch();
  const slowChild = `(trap 'sleep 0.2; echo down; exit' TERM; sleep 60 & echo up; wait) & wait`;
  const run = await serving(folder, slowChild);
  await started(run, 1);
  sh(folder, "mkdir a");
  await started(run, 2);
  expect(await run.stop()).toEqual({
    status: "SIGINT",
    out: "up\ndown\nup\ndown\n",
    err: "bun-kqueue: Watching '.'\nbun-kqueue: Restarting 'sh'\n",
  });
});

test("what ignores SIGTERM is killed after --stop-timeout", async () => {
  const folder = scratch();
  const run = await serving(folder, DEAF_CHILD, "--stop-timeout", "0.1");
  await started(run, 1);
  sh(folder, "mkdir a");
  await started(run, 2);
  expect((await run.stop("SIGTERM")).err.match(/'sh' was killed, as it had not ended after 0.1 s/g)).toHaveLength(2);
});

test("a second signal does not wait for the timeout", async () => {
  const run = await serving(scratch(), DEAF_CHILD, "--stop-timeout", "600");
  await started(run, 1);
  run.child.kill("SIGINT");
  await run.says("again to kill it");
  expect((await run.stop()).status).toBe("SIGINT");
});

test.each(["SIGKILL", "SIGHUP"])("nothing outlives the command's death of %s", async (signal) => {
  const run = await serving(scratch(), DEAF_CHILD, "--stop-timeout", "0");
  await started(run, 1);
  // The server can print before the command has returned from starting it, and told its guard.
  await untilAsleep(run.child.pid);
  expect((await run.stop(signal)).status).toBe(signal);
});

test("a server that ends by itself waits for the next change, which ends what it left behind", async () => {
  const folder = scratch();
  const run = await serving(folder, "sleep 60 & echo up; exit 3");
  await run.says("'sh' exited with 3. It starts again after the next change.");
  expect(run.out()).toBe("up\n");
  sh(folder, "mkdir a");
  await started(run, 2);
  expect((await run.stop()).out).toBe("up\nup\n");
});

test("a stopped server ends without the timeout", async () => {
  const run = await serving(scratch(), "trap exit TERM; echo up; kill -STOP $$; sleep 60", "--stop-timeout", "600");
  await started(run, 1);
  expect((await run.stop()).err).not.toContain("killed");
});

test("on a terminal the server reads what is typed, and Ctrl-C ends it", async () => {
  const text = "trap 'echo down; exit' TERM; read line; sleep 60 & echo got $line; wait";
  const terminal = onTerminal(scratch(), ["watch", ".", "--restart", "--", "sh", "-c", text]);
  await terminal.shows("Watching");
  terminal.child.terminal.write("this\n");
  await terminal.shows("got this");
  terminal.child.terminal.write("\x03");
  await terminal.shows("down");
  await terminal.child.exited;
  expect(terminal.child.signalCode).toBe("SIGINT");
});

test("--debounce waits for the last of several files", async () => {
  const folder = scratch();
  const run = await serving(folder, "echo * up; exec sleep 60", "--debounce", "1000");
  await started(run, 1);
  sh(folder, "for name in a b c d; do : > $name; sleep 0.3; done; : > e");
  await run.prints("e up\n");
  expect((await run.stop()).out).toBe("* up\na b c d e up\n");
});
