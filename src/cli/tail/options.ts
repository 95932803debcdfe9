import { type Args, checkPaths, parse, toMilliseconds, toPid } from "../args";
import { usageError } from "../failure";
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
  multiline: { type: "string" },
  pid: { type: "string" },
  encoding: { type: "string" },
  json: { type: "boolean" },
  checkpoint: { type: "string" },
  follow: { type: "boolean", short: "f" },
  retry: { type: "boolean", short: "F" },
} as const;

/** Where to begin: at the last `count` units, or after the first `count`. */
export interface Start {
  readonly unit: "lines" | "bytes";
  readonly edge: "last" | "after";
  readonly count: number;
}

export interface TailSettings {
  readonly names: readonly string[];
  readonly globs: readonly string[];
  readonly start: Start;
  /** Undefined leaves it to the number of files. */
  readonly headers: boolean | undefined;
  /** The byte that ends a line. */
  readonly delimiter: number;
  readonly multiline: RegExp | undefined;
  readonly encoding: string | undefined;
  readonly json: boolean;
  readonly pids: readonly number[];
  readonly pollInterval: number | undefined;
  readonly checkpoint: string | undefined;
}

export const LF = 0x0a;
const SHORTEST_POLL_MS = 10;

export function parseTailArgs(argv: readonly string[]): TailSettings {
  const args = parse(respelled(argv), OPTIONS);
  const names = [...args.operands, ...(args.rest ?? [])];
  const globs = args.all("glob");
  checkPaths([...names, ...globs], "Name a file to follow.");
  const headers = args.lastOf(["quiet", "silent", "verbose"]);
  const interval = args.last("sleep-interval");
  return {
    names,
    globs,
    start: toStart(args),
    headers: headers && headers === "verbose",
    delimiter: args.has("zero-terminated") ? 0 : LF,
    multiline: toRegExp(args.last("multiline")),
    encoding: checkEncoding(args.last("encoding")),
    json: args.has("json"),
    pids: args.all("pid").map(toPid),
    pollInterval: interval === undefined ? undefined : Math.max(SHORTEST_POLL_MS, toMilliseconds(interval, "-s")),
    checkpoint: args.last("checkpoint"),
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
    if (arg === "--follow=name" || arg === "--follow=descriptor") return "--follow";
    if (arg.startsWith("--follow="))
      throw usageError(`--follow takes name or descriptor, not ${quoted(arg.slice(9))}.`);
    const [, count, unit] = /^-(\d+)([bcl]?)[fF]?$/.exec(arg) ?? [];
    if (count === undefined) return arg;
    return unit === "b" ? `--bytes=${count}b` : `--${unit === "c" ? "bytes" : "lines"}=${count}`;
  });
}

function toStart(args: Args<keyof typeof OPTIONS>): Start {
  const unit = args.lastOf(["lines", "bytes"]) ?? "lines";
  const text = args.last(unit) ?? "10";
  const [, sign, digits, blocks, prefix, base] = /^([+-]?)(\d+)(?:(b)|([kKmMGTPEZY])(B|iB)?)?$/.exec(text) ?? [];
  if (!digits) {
    const option = unit === "lines" ? "-n" : "-c";
    throw usageError(`${option} needs a number of ${unit}, such as 20, 1k or +1, not ${quoted(text)}.`);
  }
  const power = prefix ? "KMGTPEZY".indexOf(prefix.toUpperCase()) + 1 : 0;
  const factor = blocks ? 512 : (base === "B" ? 1000 : 1024) ** power;
  const count = Math.min(Number(digits) * factor, Number.MAX_SAFE_INTEGER);
  return sign === "+" ? { unit, edge: "after", count: Math.max(0, count - 1) } : { unit, edge: "last", count };
}

function toRegExp(source: string | undefined): RegExp | undefined {
  try {
    return source === undefined ? undefined : new RegExp(source);
  } catch (error) {
    throw usageError(
      `--multiline needs a regular expression, not ${quoted(source ?? "")}. ${(error as Error).message}.`,
    );
  }
}

function checkEncoding(label: string | undefined): string | undefined {
  try {
    new TextDecoder(label as Bun.Encoding | undefined);
    return label;
  } catch {
    throw usageError(`--encoding needs a name such as utf-16le, latin1 or shift_jis, not ${quoted(label ?? "")}.`);
  }
}
