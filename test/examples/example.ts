import { join } from "node:path";
import { observe } from "../cli/command";
import { ROOT } from "../support/processes";

export const example = (name, args, cwd = ROOT) =>
  observe([process.execPath, join(ROOT, "examples", name), ...args.map(String)], { cwd });

/** The log view of `*.log` in a folder, once it listens. */
export async function logView(folder, port = 0) {
  const run = example("log-view.ts", ["*.log", port], folder);
  await run.prints("/\n");
  return { run, url: new URL(run.out().match(/http:\S+/)[0]) };
}
