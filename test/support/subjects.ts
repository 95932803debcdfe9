// Processes to watch, and scripts that report on themselves.

import { expect } from "bun:test";
import { readFileSync } from "node:fs";
import { release } from "node:os";
import { join } from "node:path";
import { linesOf, runScript, start } from "./processes";
import { runSync } from "./run-sync";
import { scratch } from "./scratch";
import { kernel, onLinux, simulated } from "./system";
import { until } from "./until";

/** A child that runs shell commands when `go` is called. Once this resolves, its own start-up is over. */
export async function waitingChild(commands) {
  const child = start(["sh", "-c", `echo ready; read line; ${commands}`]);
  await linesOf(child.stdout).next();
  return Object.assign(child, { go: () => child.stdin.end() });
}

/** A grandchild that runs shell commands when `go` is called. Its parent never reaps it, so it ends as a zombie. */
export async function stranger(commands) {
  const parent = start(["sh", "-c", `exec 3<&0; sh -c 'read line <&3; ${commands}' & echo $!; exec sleep 600`]);
  const pid = Number((await linesOf(parent.stdout).next()).value);
  await until(() => ps(parent.pid).endsWith("sleep"));
  return { pid, go: () => parent.stdin.end() };
}

/** A process's state and program, as in `S sleep`. A slim Linux has no ps. */
function ps(pid) {
  if (!onLinux) return runSync(["ps", "-o", "stat=", "-o", "comm=", "-p", `${pid}`]).output.trim();
  const [, program, state] = readFileSync(`/proc/${pid}/stat`, "latin1").match(/\((.*)\) (.)/);
  return `${state} ${program}`;
}

export const untilZombie = (pid) => until(() => ps(pid).startsWith("Z"));
export const untilAsleep = (pid) => until(() => /^[SI]/.test(ps(pid)));

/** Beyond any system's highest pid. */
export const NO_SUCH_PID = 2 ** 30;

const [major, minor] = release().split(".").map(Number);
/** Whether a process's status can still be had once its parent has reaped it. */
export const keepsStatus = !onLinux || major > 6 || (major === 6 && minor >= 15);

/** Whether this is the Linux backend, and not a simulated kernel on Linux. */
export const linuxBackend = kernel === "linux";

/** Whether the kernel behind this run is the machine's own. */
export const realKernel = !simulated;

/** Runs a script that has to end by itself and without complaint. Returns the JSON that it printed, if any. */
export async function resultOf(code, options) {
  const { stdout, stderr, exitCode } = await runScript(code, options);
  expect({ stderr, exitCode }).toEqual({ stderr: "", exitCode: 0 });
  return stdout ? JSON.parse(stdout) : undefined;
}

/** `resultOf`, with what `probes.ts` exports in scope, and `FILE` as the path of an empty file. */
export async function probed(code, options) {
  const file = join(scratch(), "f");
  await Bun.write(file, "");
  const probes = JSON.stringify(join(import.meta.dir, "probes.ts"));
  const names = "attempt, descriptors, helperThreads, openEverything, pipe, report, runSync, until, warmUp";
  return resultOf(`import { ${names} } from ${probes};\nconst FILE = ${JSON.stringify(file)};\n${code}`, options);
}
