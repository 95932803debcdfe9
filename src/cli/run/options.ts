// What `run` and `watch` both take.

import type { WatchEvent, WatchOptions } from "../../index";
import { type Args, toAmount, toMilliseconds } from "../args";
import { usageError } from "../failure";
import { checkIgnoreRoots, toIgnoreGlob } from "../ignore";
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
      ignore: args.all("ignore").map(toIgnoreGlob),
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
  checkIgnoreRoots(paths, watch.ignore);
  say(`Watching ${paths.map(quoted).join(", ")}`);
}

function toType(text: string): WatchEvent["type"] {
  const type = TYPES.find((one) => one === text);
  if (type) return type;
  throw usageError(`--events takes ${TYPES.join(", ")}, not ${quoted(text)}.`);
}
