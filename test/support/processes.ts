import { onTestFinished } from "bun:test";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { runSync } from "./run-sync";
import { scratch } from "./scratch";

export const ROOT = join(import.meta.dir, "../..");
export const INDEX = join(ROOT, "src/index.ts");
export const PRELOAD = join(ROOT, "test/preload.ts");

/** Runs shell commands in another process. This thread stands still meanwhile, so a watcher sees them as one change. */
export function sh(cwd, commands) {
  const { success, output } = runSync(["sh", "-ec", commands], { cwd });
  if (!success) throw new Error(`${commands}: ${output}`);
}

/** A shell command that runs JavaScript with `fs` in scope, for what the tools of every system's base cannot do. */
export function js(code) {
  const quoted = (text) => `'${text.replaceAll("'", `'\\''`)}'`;
  return `${quoted(process.execPath)} -e ${quoted(code)}`;
}

/** Starts a process that is killed after the current test, if it still runs. */
export function start(command, options = {}) {
  const child = Bun.spawn(command, { stdin: "pipe", stdout: "pipe", stderr: "inherit", ...options });
  onTestFinished(() => child.kill("SIGKILL"));
  return child;
}

/**
 * Starts a Bun script on the same kernel, real or simulated, as this run. The package is in scope as `kq`, and
 * `node:fs` as `fs`. `prefix` is a command that wraps it.
 */
export function startScript(code, { prefix = [], ...options } = {}) {
  const file = join(scratch(), "script.ts");
  writeFileSync(file, `import * as kq from ${JSON.stringify(INDEX)};\nimport * as fs from "node:fs";\n${code}`);
  return start([...prefix, process.execPath, "--preload", PRELOAD, file], options);
}

/** Runs a script to its end. */
export async function runScript(code, options = {}) {
  const child = startScript(code, { stderr: "pipe", ...options });
  const [stdout, stderr, exitCode] = await Promise.all([child.stdout.text(), child.stderr.text(), child.exited]);
  return { stdout, stderr, exitCode };
}

/** The lines of a stream, as they come. */
export async function* linesOf(stream) {
  let rest = "";
  for await (const text of stream.pipeThrough(new TextDecoderStream())) {
    const lines = (rest + text).split("\n");
    rest = lines.pop();
    yield* lines;
  }
}
