import { join } from "node:path";
import { observe } from "../cli/command";
import { ROOT } from "../support/processes";

export const example = (name, args, cwd = ROOT) =>
  observe([process.execPath, join(ROOT, "examples", name), ...args.map(String)], { cwd });

async function server(name, args, folder) {
  const run = example(name, args, folder);
  await run.prints("/\n");
  return { run, url: new URL(run.out().match(/http:\S+/)[0]) };
}

/** The log view of `*.log` in a folder, once it listens. */
export const logView = (folder, port = 0) => server("log-view.ts", ["*.log", port], folder);

/** The dev server for `site` in a folder, once it listens. */
export const devServer = (folder, port = 0) => server("dev-server.ts", ["site", port], folder);
