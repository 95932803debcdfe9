// The manual's text, and its programs as they stand.

import { mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { observe } from "../cli/command";
import { read } from "../project/sources";
import { ROOT, sh } from "../support/processes";
import { scratch } from "../support/scratch";

export function section(page, heading) {
  const [, text] = read(page).split(`# ${heading}\n`);
  if (text === undefined) throw new Error(`${page} has no heading "${heading}".`);
  return text.split(/^#+ /m)[0];
}

export const blocksOf = (text, language = "ts") =>
  Array.from(text.matchAll(new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\`$`, "gms")), ([, code]) => code);

/** A project that has the package, in which these shell commands have run. */
export function project(setup = "") {
  const folder = scratch();
  mkdirSync(join(folder, "node_modules/.bin"), { recursive: true });
  symlinkSync(ROOT, join(folder, "node_modules/bun-kqueue"));
  symlinkSync(join(ROOT, "src/cli/main.ts"), join(folder, "node_modules/.bin/bun-kqueue"));
  symlinkSync(process.execPath, join(folder, "node_modules/.bin/bun"));
  sh(folder, setup);
  return folder;
}

/** The system's folders that the manual names are moved into the project. */
export const within = (folder, text) => text.replace(/(?<![\w.])\/(var|etc|srv|run)\//g, `${folder}/$1/`);

export function runLine(cwd, line, env = {}) {
  const PATH = `${cwd}/node_modules/.bin:${process.env.PATH}`;
  return observe(["sh", "-c", `exec ${within(cwd, line)}`], {
    cwd,
    env: { ...process.env, PATH, NO_COLOR: "1", ...env },
  });
}

/** Starts a program. What it watches is armed once the event loop turns, and this resolves. */
export async function runProgram(cwd, code, env) {
  writeFileSync(join(cwd, "program.ts"), `setImmediate(() => console.error("started"));\n${within(cwd, code)}`);
  const run = runLine(cwd, "bun program.ts", env);
  await run.says("started");
  return run;
}

/** What a program printed, once it has ended without a warning. */
export async function outputOf(run) {
  const { status, out, err } = await run.ended();
  if (status !== 0 || err.replace("started\n", "")) throw new Error(`It ended with ${status}:\n${out}${err}`);
  return out;
}
