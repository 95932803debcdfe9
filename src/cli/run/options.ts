// What `run` and `watch` both take.

import { join, relative, resolve } from "node:path";
import type { WatchEvent, WatchOptions } from "../../index";
import { existsSync } from "../../sys/fs";
import { type Args, toAmount, toMilliseconds } from "../args";
import { usageError } from "../failure";
import { say, sayNotice } from "../output";
import { quoted } from "../text";

export const WATCH_OPTIONS = {
  recursive: { type: "boolean", short: "r" },
  ignore: { type: "string" },
  debounce: { type: "string" },
  events: { type: "string" },
  poll: { type: "boolean" },
  once: { type: "boolean" },
  restart: { type: "boolean" },
  "stop-timeout": { type: "string" },
} as const;

export const DASHES_HINT = "To run a command, put -- before it.";

const TYPES: readonly WatchEvent["type"][] = ["create", "write", "attrib", "rename", "delete"];

export interface Settings {
  readonly watch: WatchOptions & { readonly ignore: readonly string[] };
  readonly debounce: number | undefined;
  readonly events: readonly WatchEvent["type"][] | undefined;
  readonly once: boolean;
  readonly isServer: boolean;
  readonly stopTimeoutMs: number;
}

export function readOptions(args: Omit<Args<keyof typeof WATCH_OPTIONS>, "lastOf">): Settings {
  if (args.has("restart") && !args.rest) throw usageError("--restart needs a command after --.");
  if (args.has("restart") && args.has("once")) throw usageError("--restart cannot be used with --once.");
  if (args.has("stop-timeout") && !args.has("restart")) throw usageError("--stop-timeout needs --restart.");
  const debounce = args.last("debounce");
  const events = args.all("events").flatMap((list) => list.split(","));
  return {
    watch: {
      recursive: args.has("recursive"),
      ignore: args.all("ignore").map(toGlob),
      backend: args.has("poll") ? "poll" : "auto",
      onNotice: sayNotice,
    },
    debounce: debounce === undefined ? undefined : toAmount(debounce, "--debounce", "milliseconds"),
    events: events.length > 0 ? events.map(toType) : undefined,
    once: args.has("once"),
    isServer: args.has("restart"),
    stopTimeoutMs: toMilliseconds(args.last("stop-timeout") ?? "5", "--stop-timeout"),
  };
}

/** Says that the watch is armed, after a warning for each glob that was written from the working folder instead. */
export function announce(paths: readonly string[], { watch }: Settings): void {
  for (const given of watch.ignore) {
    const [, negation, glob = ""] = /^(!?)(?:\.\/)?(.*)$/s.exec(given) ?? [];
    const [top = ""] = glob.split("/");
    if (top.startsWith("*") || (top !== ".." && paths.some((path) => existsSync(join(path, top))))) continue;
    const root = paths.find((path) => resolve(path) !== resolve() && resolve(glob).startsWith(`${resolve(path)}/`));
    if (root === undefined) continue;
    const meant = quoted(`${negation}./${relative(root, glob)}`);
    say(
      `--ignore ${quoted(given)} matches nothing: it is relative to the watched folder ${quoted(root)}. Use ${meant}.`,
    );
  }
  say(`Watching ${paths.map(quoted).join(", ")}`);
}

function toType(text: string): WatchEvent["type"] {
  const type = TYPES.find((one) => one === text);
  if (type) return type;
  throw usageError(`--events takes ${TYPES.join(", ")}, not ${quoted(text)}.`);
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
