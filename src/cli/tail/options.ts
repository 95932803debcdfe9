import type { TailAllOptions } from "../../index";
import { checkEncoding } from "../../tail/read/encoding";
import { type Args, checkPaths, parse, toMilliseconds, toPid } from "../args";
import { describe, usageError } from "../failure";
import { checkIgnoreRoots, fixedFolderOf, toIgnoreGlob } from "../ignore";
import { quoted } from "../text";

const OPTIONS = {
  lines: { type: "string", short: "n" },
  bytes: { type: "string", short: "c" },
  quiet: { type: "boolean", short: "q" },
  silent: { type: "boolean" },
  verbose: { type: "boolean", short: "v" },
  "zero-terminated": { type: "boolean", short: "z" },
  "sleep-interval": { type: "string", short: "s" },
  "max-unchanged-stats": { type: "string" },
  glob: { type: "string" },
  ignore: { type: "string" },
  multiline: { type: "string" },
  "max-lines": { type: "string" },
  poll: { type: "boolean" },
  once: { type: "boolean" },
  pid: { type: "string" },
  encoding: { type: "string" },
  json: { type: "boolean" },
  checkpoint: { type: "string" },
  follow: { type: "boolean", short: "f" },
  retry: { type: "boolean", short: "F" },
} as const;

export interface TailSettings {
  readonly names: readonly string[];
  readonly globs: readonly string[];
  /** Where to begin: at the last `count` units, or after the first `count`. */
  readonly start: { readonly unit: "lines" | "bytes"; readonly edge: "last" | "after"; readonly count: number };
  /** Undefined leaves it to the number of files. */
  readonly headers: boolean | undefined;
  /** The byte that ends a line. */
  readonly delimiter: number;
  readonly json: boolean;
  readonly once: boolean;
  readonly pids: readonly number[];
  /** What `tailAll` takes as it is. */
  readonly library: TailAllOptions;
}

export const LF = 0x0a;
const SHORTEST_POLL_MS = 10;

export function parseTailArgs(argv: readonly string[]): TailSettings {
  const args = parse(respelled(argv), OPTIONS);
  const names = [...args.operands, ...(args.rest ?? [])];
  const globs = args.all("glob");
  checkPaths([...names, ...globs], "Name a file to follow.");
  const ignore = args.all("ignore").map(toIgnoreGlob);
  checkIgnoreRoots(globs.map(fixedFolderOf), ignore);
  const encoding = args.last("encoding");
  if (encoding) checkEncoding(encoding, "--encoding");
  const headers = args.lastOf(["quiet", "silent", "verbose"]);
  const interval = args.last("sleep-interval");
  return {
    names,
    globs,
    start: toStart(args),
    headers: headers && headers === "verbose",
    delimiter: args.has("zero-terminated") ? 0 : LF,
    json: args.has("json"),
    once: args.has("once"),
    pids: args.all("pid").map(toPid),
    library: {
      ignore,
      multiline: toMultiline(args.last("multiline"), args.last("max-lines")),
      encoding,
      backend: args.has("poll") ? "poll" : undefined,
      pollInterval: interval === undefined ? undefined : Math.max(SHORTEST_POLL_MS, toMilliseconds(interval, "-s")),
      checkpointFile: args.last("checkpoint"),
    },
  };
}

/** Turns the spellings that `parseArgs` cannot cut, such as `-20f` and `--follow=name`, into some that it can. */
function respelled(argv: readonly string[]): string[] {
  const end = argv.includes("--") ? argv.indexOf("--") : argv.length;
  const takesValue = (arg: string): boolean =>
    /^-[qvzfF]*[ncs]$/.test(arg) ||
    Object.entries(OPTIONS).some(([name, { type }]) => type === "string" && arg === `--${name}`);
  return argv.map((arg, index) => {
    if (index >= end || takesValue(argv[index - 1] ?? "")) return arg;
    const [, mode] = /^--follow=(.*)/s.exec(arg) ?? [];
    if (mode === "name" || mode === "descriptor") return "--follow";
    if (mode !== undefined) throw usageError(`--follow takes name or descriptor, not ${quoted(mode)}.`);
    const [, count, unit] = /^-(\d+)([bcl]?)[fF]?$/.exec(arg) ?? [];
    if (count === undefined) return arg;
    return unit === "b" ? `--bytes=${count}b` : `--${unit === "c" ? "bytes" : "lines"}=${count}`;
  });
}

function toStart(args: Args<keyof typeof OPTIONS>): TailSettings["start"] {
  const unit = args.lastOf(["lines", "bytes"]) ?? "lines";
  const text = args.last(unit) ?? "10";
  const [, sign, digits, blocks, prefix, base] = /^([+-]?)(\d+)(?:(b)|([kKmMGTPEZY])(B|iB)?)?$/.exec(text) ?? [];
  const option = unit === "lines" ? "-n" : "-c";
  if (!digits) throw usageError(`${option} needs a number of ${unit}, such as 20, 1k or +1, not ${quoted(text)}.`);
  const power = prefix ? "KMGTPEZY".indexOf(prefix.toUpperCase()) + 1 : 0;
  const factor = blocks ? 512 : (base === "B" ? 1000 : 1024) ** power;
  const count = Math.min(Number(digits) * factor, Number.MAX_SAFE_INTEGER);
  return sign === "+" ? { unit, edge: "after", count: Math.max(0, count - 1) } : { unit, edge: "last", count };
}

function toMultiline(source: string | undefined, most: string | undefined): TailAllOptions["multiline"] {
  if (most && !source) throw usageError("--max-lines needs --multiline.");
  if (most && !/^[1-9]\d{0,8}$/.test(most)) throw usageError(`--max-lines needs a count, not ${quoted(most)}.`);
  try {
    return source ? { start: new RegExp(source), maxLines: most ? Number(most) : undefined } : undefined;
  } catch (error) {
    throw usageError(`--multiline needs a regular expression, not ${quoted(source ?? "")}. ${describe(error)}.`);
  }
}
