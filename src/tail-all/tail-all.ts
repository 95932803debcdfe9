import { type Check, checkOptions, integer, isRecord, string, wrongValue } from "../args/checks";
import { Outlet, type Port } from "../loop/outlet";
import type { Source } from "../loop/source";
import { kindOf } from "../sys/disk/stat";
import { quote, systemError } from "../sys/errors";
import { LOG_OPTIONS, type LogOptions, logSettings } from "../tail/options";
import { checkIgnore, compileIgnore, type Matcher } from "../watch/filters/ignore";
import { fromTailAllCheckpoint, isCheckpoint, type TailAllCheckpoint } from "./checkpoint";
import { type Chunk, type LogRecord, TailAllFeed } from "./feed";
import type { From } from "./newcomers";
import { type Pattern, parsePattern } from "./pattern";
import { statOf } from "./peek";

/** Options for `tailAll`. */
export interface TailAllOptions extends LogOptions {
  /** Where to begin in the logs that are there at the call. Default `"end"`. A later one is read from its start. */
  from?: "end" | "start" | { lines: number } | TailAllCheckpoint | undefined;
  /** What to leave out, by the path from the folder in which a pattern's first wildcard stands. */
  ignore?: Matcher | readonly Matcher[] | undefined;
}

/** What `tailAll` returns. A batch has records of one log only. */
export interface TailAll extends Source<LogRecord> {
  /** Raw bytes instead of records, from here on. Call it before reading any record. */
  chunks(): AsyncIterable<{ bytes: Uint8Array; path: string; offset: number }>;
  /** The place in every log, just past the last record, batch or chunk that was handed out. It works after `close()` too. */
  checkpoint(): TailAllCheckpoint;
}

const checkFrom: Check = (value, name) => {
  if (value === "end" || value === "start" || isCheckpoint(value)) return;
  if (!isRecord(value) || Object.keys(value).join() !== "lines") {
    const given = typeof value === "string" ? quote(value) : Bun.inspect(value, { depth: 0, compact: true });
    throw wrongValue(`${name} must be 'end', 'start', { lines } or a checkpoint, not ${given}.`);
  }
  integer(0)(value["lines"], `${name}.lines`);
};

const OPTIONS = { from: checkFrom, ignore: checkIgnore, ...LOG_OPTIONS };

/**
 * Follows every log that some globs or plain paths name, now or later, each as `tail` does. A file is known by what it
 * is, so each line comes once whatever names its file goes through.
 *
 * @throws `EISDIR` for a plain path that names a folder, `ERR_CHECKPOINT_DAMAGED`, `ERR_CHECKPOINT_VERSION`, and a
 * `TypeError` or `RangeError` for a bad argument. A log that is missing or unreadable is only a notice.
 * @example
 * ```ts
 * import { tailAll } from "bun-kqueue";
 *
 * for await (const { path, text } of tailAll("logs/*.log", { multiline: { start: /^\S/ } })) console.log(path, text);
 * ```
 */
export function tailAll(patterns: string | readonly string[], options: TailAllOptions = {}): TailAll {
  const parsed = parsePatterns(patterns);
  checkOptions("tailAll", options, OPTIONS);
  const given: unknown = options.from ?? "end";
  const from = isCheckpoint(given) ? fromTailAllCheckpoint(given) : (given as From);
  const { backend, pollInterval, onNotice, ignore, signal } = options;
  const settings = { backend, pollInterval, onNotice, from, isIgnored: compileIgnore(ignore), ...logSettings(options) };
  let feed: TailAllFeed;
  const methods = {
    chunks(): AsyncIterable<Chunk> {
      if (Outlet.backlog(outlet) > 0 && !outlet.closed) {
        throw Object.assign(new Error("tailAll: call chunks() before reading records."), { code: "ERR_INVALID_STATE" });
      }
      feed.useBytes();
      return outlet as AsyncIterable<Chunk>;
    },
    checkpoint: (): TailAllCheckpoint => feed.checkpoint(Outlet.backlog(outlet)),
  };
  const outlet: Outlet<LogRecord | Chunk> = Outlet.open(methods, signal, (port: Port<LogRecord | Chunk>) => {
    feed = new TailAllFeed(parsed, settings, port);
    return feed;
  });
  return outlet as unknown as TailAll;
}

function parsePatterns(given: string | readonly string[]): Pattern[] {
  const list: readonly unknown[] = Array.isArray(given) ? given : [given];
  if (list.length === 0) throw wrongValue("tailAll: the list of patterns is empty.");
  for (const one of list) string(one, "tailAll: the pattern");
  const patterns = (list as string[]).flatMap(parsePattern);
  for (const { plainPath: path } of patterns) {
    const stat = path === undefined ? undefined : statOf(path);
    if (stat && kindOf(stat) === "directory") {
      throw systemError("EISDIR", "tailAll", { path, advice: "For the files in a folder, add '/*'." });
    }
  }
  return patterns;
}
