import { type WatchEvent, type Watcher, type WatchOptions, watch } from "../index";
import { checkPaths, parse } from "./args";
import { codeOf, describe, Failure, Status, usageError } from "./failure";
import { type Colour, paint, say, write } from "./output";
import { Changes } from "./run/changes";
import { runJob } from "./run/job";
import { announce, DASHES_HINT, readOptions, type Settings, WATCH_OPTIONS } from "./run/options";
import { Program } from "./run/program";
import type { Stop } from "./stop";
import { escapeName, jsonLine, nameFields } from "./text";

const OPTIONS = { ...WATCH_OPTIONS, json: { type: "boolean" } } as const;

const COLOURS: Readonly<Record<WatchEvent["type"], Colour>> = {
  create: "green",
  write: "yellow",
  attrib: "cyan",
  rename: "magenta",
  delete: "red",
};

export async function watchCommand(argv: readonly string[], stop: Stop): Promise<number> {
  const args = parse(argv, OPTIONS, DASHES_HINT);
  const { operands: paths, rest: command } = args;
  checkPaths(paths, "Name a file or folder to watch.");
  if (command && args.has("json")) throw usageError("--json cannot be used with a command, which has the output.");
  const settings = readOptions(args);
  if (command) return runAfter(paths, settings, new Program(command), stop);

  using watcher = open(paths, { ...settings.watch, debounce: settings.debounce, events: settings.events });
  void stop.asked.then(() => watcher.close());
  announce(paths, settings);
  stop.watchOutput();
  await stop.within(print(watcher, args.has("json") ? asJson : asText(paths, watcher.paths), settings.once));
  return Status.ok;
}

async function runAfter(paths: readonly string[], settings: Settings, program: Program, stop: Stop): Promise<number> {
  // With a `!` glob, a folder may be watched only because it leads to a file that counts.
  using changes = new Changes(settings, !settings.watch.ignore.some((glob) => glob.startsWith("!")));
  await changes.add({ paths, options: () => settings.watch });
  announce(paths, settings);
  const beforeRestart = (): void => say(`Restarting ${program.name}`);
  return await runJob({ program, changes, runsAtOnce: settings.isServer, beforeRestart }, settings, stop);
}

function open(paths: readonly string[], options: WatchOptions): Watcher {
  try {
    return watch(paths, options);
  } catch (error) {
    throw codeOf(error) === "ENOENT" && paths.length > 1 ? new Failure(`${describe(error)} ${DASHES_HINT}`) : error;
  }
}

async function print(watcher: Watcher, format: (event: WatchEvent) => string, once: boolean): Promise<void> {
  for await (const events of watcher.batches()) {
    await write((once ? events.slice(0, 1) : events).map(format).join(""));
    if (once) return;
  }
}

function asJson(event: WatchEvent): string {
  const { type, kind } = event;
  const write = event.type === "write" && { cause: event.cause, size: event.size, previousSize: event.previousSize };
  const rename = event.type === "rename" && nameFields("from", event.from);
  return jsonLine({ type, ...nameFields("path", event.path), kind, ...write, ...rename });
}

/** Paths are relative to the current folder if they lie under it, unless they were asked for by an absolute path. */
function asText(given: readonly string[], absolute: readonly string[]): (event: WatchEvent) => string {
  const asFolder = (path: string): string => (path.endsWith("/") ? path : `${path}/`);
  const kept = absolute.filter((_, index) => given[index]?.startsWith("/")).map(asFolder);
  const here = given.some((path) => !path.startsWith("/")) ? asFolder(process.cwd()) : undefined;
  const show = (path: string, kind: WatchEvent["kind"]): string => {
    const full = kind === "directory" ? asFolder(path) : path;
    const isRelative = here && full.startsWith(here) && !kept.some((root) => asFolder(path).startsWith(root));
    return escapeName(isRelative ? full.slice(here.length) || "./" : full);
  };
  return (event) => {
    const from = event.type === "rename" ? `${show(event.from, event.kind)} -> ` : "";
    return `${paint(COLOURS[event.type], event.type.padEnd(6))} ${from}${show(event.path, event.kind)}\n`;
  };
}
