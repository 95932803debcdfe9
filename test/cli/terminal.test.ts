// Job control needs a real interactive shell on a real pseudo-terminal.

import { expect } from "bun:test";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { sh } from "../support/processes";
import { runSync } from "../support/run-sync";
import { scratch } from "../support/scratch";
import { needs } from "../support/system";
import { until } from "../support/until";
import { COMMAND, programOnTerminal } from "./command";

const withBash = needs("bash", Bun.which("bash"));
const withPs = needs("bash and ps", Bun.which("bash") && Bun.which("ps"));

/** Types the command, with `script` as its program, at a prompt. */
async function typed(line, script, after = "") {
  const folder = scratch();
  writeFileSync(join(folder, "job"), script);
  const shell = programOnTerminal(folder, ["bash", "--norc", "--noprofile", "-i"], { PS1: "ready>", HISTFILE: "" });
  const type = (keys) => shell.child.terminal.write(keys);
  const seen = (pattern, count = 1) => until(() => shell.text().split(pattern).length > count, shell.text);
  await seen("ready>");
  type(`${COMMAND.map((word) => `'${word}'`).join(" ")} ${line} -- sh job ${after}\n`);
  return { ...shell, folder, type, seen, change: () => sh(folder, "ln -s nowhere $$") };
}

const modesIn = (text) => Array.from(text.matchAll(/modes=(\S+)/g), (match) => match[1]);

for (const line of ["run --restart", "watch . --restart"]) {
  withBash(`${line}: a raw server's modes are put back at a restart and at the end`, async () => {
    const script = "echo modes=$(stty -g) parent=$PPID; stty raw -echo; echo is raw; exec sleep 60";
    // The shell itself puts them back after a death by signal, but not around a subshell that outlives it.
    const { change, seen, text } = await typed(`${line}`, script, "| { cat; echo modes=$(stty -g </dev/tty) over; }");
    await seen("is raw");
    change();
    await seen("is raw", 2);
    process.kill(Number(/parent=(\d+)/.exec(text())[1]), "SIGTERM");
    await seen(/modes=[^$\s]+ over/);
    const modes = modesIn(text().slice(text().search(/modes=[^$]/)));
    expect(modes).toEqual([modes[0], modes[0], modes[0]]);
  });
}

for (const line of ["run", "run --restart"]) {
  withBash(`${line}: Ctrl-C works after a run that has left the terminal raw`, async () => {
    const { seen, type } = await typed(line, "stty raw; exit 3");
    await seen("exited with 3");
    type("\x03");
    await seen("ready>", 2);
  });
}

withBash("a server hears that the window was resized", async () => {
  const script = "trap 'echo size $(stty size)' WINCH; echo is up; while :; do sleep 60 & wait; done";
  const { child, seen, type } = await typed("watch . --restart", script);
  await seen("is up");
  child.terminal.resize(101, 33);
  await seen("size 33 101");
  type("\x03");
  await seen("ready>", 2);
});

withPs("Ctrl-Z stops the server too, and fg resumes both, each time", async () => {
  const script = 'echo server=$$.; while read line; do echo "got $line"; done';
  const { change, seen, text, type } = await typed("run --restart", script);
  await seen(/server=\d+\./);
  const state = () =>
    runSync(["ps", "-o", "stat=", "-p", /server=(\d+)/.exec(text())[1]])
      .output.toString()
      .trim()[0];
  for (const round of [1, 2]) {
    type("\x1a");
    await seen("Stopped", round);
    await until(() => state() === "T");
    type("echo shell$((6 * 7))\n");
    await seen("shell42", round);
    type("fg\n");
    await until(() => state() !== "T");
    type("keys\n");
    await seen("got keys", round);
  }
  change();
  await seen(/server=\d+\./, 2);
  type("\x03");
  await until(() => text().endsWith("ready>"), text);
  expect(text().match(/got .*/g)).toEqual(["got keys", "got keys"]);
});

withBash("in the background it leaves the shell's modes alone, and is not stopped", async () => {
  const { seen, text, type } = await typed("run", "echo is up=$$.; exec sleep 60", "&");
  await seen(/up=\d+\./);
  // The shell changes the modes for a command of its own.
  type("echo reading$((6 * 7)); read line\n");
  await seen("reading42");
  process.kill(Number(/up=(\d+)/.exec(text())[1]), "SIGKILL");
  await seen("was ended by SIGKILL");
  type("\nkill %1; wait; echo over$((6 * 7))\n");
  await seen("over42");
  expect(text()).not.toContain("Stopped");
});

withBash("a server that starts in the background leaves the keys to the shell", async () => {
  const script = 'echo is up; while read line; do echo "got $line"; done; echo input ended';
  const { seen, text, type } = await typed("run --restart", script, "&");
  await seen("is up");
  for (const round of [1, 2, 3]) {
    type("echo shell$((6 * 7))\n");
    await seen("shell42", round);
  }
  type("kill %1; wait; echo over$((6 * 7))\n");
  await seen("over42");
  expect(text()).not.toMatch(/got |input ended/);
});
