import { type WatchEvent, type Watcher, watch } from "../index";
import { checkPaths, parse, toAmount, toMilliseconds } from "./args";
import { Status, usageError } from "./failure";
import { Lulls } from "./lulls";
import { type Colour, paint, say, sayNotice, write } from "./output";
import { Program } from "./program";
import { rerun } from "./rerun";
import { restart } from "./restart";
import type { Stop } from "./stop";
import { escapeName, jsonLine, nameFields, quoted } from "./text";

const OPTIONS = {
  recursive: { type: "boolean", short: "r" },
  ignore: { type: "string" },
  debounce: { type: "string" },
  events: { type: "string" },
  poll: { type: "boolean" },
  once: { type: "boolean" },
  json: { type: "boolean" },
  restart: { type: "boolean" },
  "stop-timeout": { type: "string" },
} as const;

const COLOURS: Readonly<Record<WatchEvent["type"], Colour>> = {
  create: "green",
  write: "yellow",
  attrib: "cyan",
  rename: "magenta",
  delete: "red",
};

export async function watchCommand(argv: readonly string[], stop: Stop): Promise<number> {
  const args = parse(argv, OPTIONS);
  const { operands: paths, rest: command } = args;
  checkPaths(paths, "Name a file or folder to watch.");
  if (command && args.has("json")) throw usageError("--json cannot be used with a command, which has the output.");
  if (args.has("restart") && !command) throw usageError("--restart needs a command after --.");
  if (args.has("restart") && args.has("once")) throw usageError("--restart cannot be used with --once.");
  if (args.has("stop-timeout") && !args.has("restart")) throw usageError("--stop-timeout needs --restart.");
  const stopTimeoutMs = toMilliseconds(args.last("stop-timeout") ?? "5", "--stop-timeout");
  const debounce = args.last("debounce");
  const events = args.all("events").flatMap((list) => list.split(","));
  const options = {
    recursive: args.has("recursive"),
    ignore: args.all("ignore").map(toGlob),
    debounce: debounce === undefined ? undefined : toAmount(debounce, "--debounce", "milliseconds"),
    events: events.length > 0 ? events.map(toType) : undefined,
    backend: args.has("poll") ? "poll" : "auto",
    onNotice: sayNotice,
  } as const;
  const program = command && new Program(command);

  using watcher = watch(paths, options);
  void stop.asked.then(() => watcher.close());
  say(`Watching ${paths.map(quoted).join(", ")}`);
  if (program && args.has("restart")) return await restart(new Lulls(watcher), program, stopTimeoutMs, stop);
  if (program) return await rerun(new Lulls(watcher), program, args.has("once"), stop);
  stop.watchOutput();
  await stop.within(print(watcher, args.has("json") ? asJson : asText(paths, watcher.paths), args.has("once")));
  return Status.ok;
}

function toType(text: string): WatchEvent["type"] {
  if (Object.hasOwn(COLOURS, text)) return text as WatchEvent["type"];
  throw usageError(`--events takes ${Object.keys(COLOURS).join(", ")}, not ${quoted(text)}.`);
}

/** As in .gitignore, a glob that names no folder matches at any depth. */
function toGlob(text: string): string {
  const negation = text.startsWith("!") ? "!" : "";
  const glob = text.slice(negation.length);
  if (glob === "" || glob.startsWith("/")) {
    throw usageError(`--ignore needs a glob relative to the watched folder, not ${quoted(text)}.`);
  }
  return glob.slice(0, -1).includes("/") ? text : `${negation}**/${glob}`;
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
