// Runs the command, or an example, as a user would.

import { expect } from "bun:test";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT, start } from "../support/processes";
import { runSync } from "../support/run-sync";
import { scratch } from "../support/scratch";
import { until } from "../support/until";

export const MAIN = join(ROOT, "src/cli/main.ts");
export const COMMAND = [process.execPath, MAIN];

/** Starts a program, and gathers what it prints. */
export function observe(argv, options = {}) {
  const child = start(argv, { stderr: "pipe", ...options });
  const got = { stdout: [], stderr: [] };
  const gather = async (name) => {
    if (child[name] instanceof ReadableStream) for await (const chunk of child[name]) got[name].push(chunk);
  };
  const gathered = Promise.all([gather("stdout"), gather("stderr")]);
  const run = {
    child,
    bytes: () => Buffer.concat(got.stdout),
    out: () => run.bytes().toString(),
    err: () => Buffer.concat(got.stderr).toString(),
    until: (condition) => until(condition, () => `${condition}\nstdout: ${run.out()}\nstderr: ${run.err()}`),
    prints: (text) => run.until(() => run.out().includes(text)),
    says: (text) => run.until(() => run.err().includes(text)),
    async ended() {
      await Promise.all([child.exited, gathered]);
      return { status: child.signalCode ?? child.exitCode, out: run.out(), err: run.err() };
    },
    stop(signal = "SIGINT") {
      child.kill(signal);
      return run.ended();
    },
  };
  return run;
}

export const cli = (cwd, args, options) => observe([...COMMAND, ...args], { cwd, ...options });

/** `watch`, once it is armed. */
export async function watching(cwd, args, options) {
  const run = cli(cwd, ["watch", ...args], options);
  await run.says("Watching");
  return run;
}

export const onTerminal = (cwd, args, env) => programOnTerminal(cwd, [...COMMAND, ...args], env);

/** A program on a terminal of its own, which is also its controlling one. */
export function programOnTerminal(cwd, argv, env = {}) {
  let screen = "";
  const decoder = new TextDecoder();
  const data = (_, bytes) => {
    screen += decoder.decode(bytes, { stream: true });
  };
  const child = start(argv, {
    cwd,
    env: { ...process.env, TERM: "xterm", NO_COLOR: "", ...env },
    stdin: undefined,
    stdout: undefined,
    stderr: undefined,
    terminal: { data },
  });
  const text = () => screen.replaceAll("\r\n", "\n");
  return { child, text, shows: (wanted) => until(() => text().includes(wanted), text) };
}

/** A process id that has just been given up. */
export const deadPid = () => String(runSync(["true"]).pid);

export function folderWith(files) {
  const folder = scratch();
  for (const [name, contents] of Object.entries(files)) writeFileSync(join(folder, name), contents);
  return folder;
}

/** With a pid that has ended, `tail` prints what is there and ends. */
export const once = (folder, ...args) => cli(folder, ["tail", "--pid", deadPid(), ...args]);

export const numbered = (from, to) => Array.from({ length: to - from + 1 }, (_, i) => `${from + i}\n`).join("");

export const records = (text) =>
  text
    .split("\n")
    .slice(0, -1)
    .map((line) => JSON.parse(line));

/** That it failed with one line and nothing else. */
export async function expectRefusal(run, status, words) {
  const ended = await run.ended();
  expect(ended).toEqual({ status, out: "", err: expect.stringMatching(/^bun-kqueue: [^\n]+\n$/) });
  expect(ended.err).toContain(words);
}
