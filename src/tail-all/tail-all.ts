import { type Check, checkOptions, integer, isRecord, refuseListener, string, wrongValue } from "../args/checks";
import type { Source } from "../loop/source";
import { targetOf } from "../sys/disk/files";
import { kindOf, type Stat } from "../sys/disk/stat";
import { quote, systemError } from "../sys/errors";
import { logSource } from "../tail/log-source";
import { checkStart, type IsExcluded, LOG_OPTIONS, type LogOptions, logSettings } from "../tail/options";
import type { TailStart } from "../tail/read/start";
import { checkIgnore, compileIgnore, type Matcher } from "../watch/filters/ignore";
import { fromTailAllCheckpoint, isCheckpoint, type TailAllCheckpoint } from "./checkpoint";
import { type Chunk, type FeedSettings, type LogRecord, TailAllFeed } from "./feed";
import { type Pattern, parsePattern } from "./pattern";
import { StoredPlaces } from "./stored-places";

type StartOfLog = (log: { path: string; size: number; modified: Date }) => TailStart;

/** Options for `tailAll`. */
export interface TailAllOptions extends LogOptions {
  /**
   * Where to begin in the logs that are there at the call. Default `"end"`. A function is asked for each of them.
   * A later one is read from its start.
   */
  from?: "end" | "start" | { lines: number } | TailAllCheckpoint | StartOfLog | undefined;
  /** What to leave out, by the path from the folder in which a pattern's first wildcard stands. */
  ignore?: Matcher | readonly Matcher[] | undefined;
}

/** What `tailAll` returns. A batch that is not held has records of one log only. */
export interface TailAll extends Source<LogRecord> {
  /** Raw bytes instead of records, from here on. Call it before reading any record. */
  chunks(): AsyncIterable<{ bytes: Uint8Array; path: string; offset: number }>;
  /** The place in every log, just past the last record, batch or chunk that was handed out. It works after `close()` too. */
  checkpoint(): TailAllCheckpoint;
}

/** What the command needs besides the options. */
export interface Extras {
  readonly isExcluded?: IsExcluded;
  /** Paths that catch up one after another, before they take turns. */
  readonly order?: readonly string[];
  /** Has `end()` hand out unfinished last lines even without `flushAfter`. */
  readonly flushesAtEnd?: boolean;
  /** The logs of which the consumer has not dealt with all that it was given. Their places are not saved. */
  held?(): readonly string[];
  beforeSave?(): void;
}

const checkFrom: Check = (value, name) => {
  if (value === "end" || value === "start" || typeof value === "function" || isCheckpoint(value)) return;
  if (!isRecord(value) || Object.keys(value).join() !== "lines") {
    const given = typeof value === "string" ? quote(value) : Bun.inspect(value, { depth: 0, compact: true });
    throw wrongValue(`${name} must be 'end', 'start', { lines } or a checkpoint, or else a function, not ${given}.`);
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
export function tailAll(patterns: string | readonly string[], options?: TailAllOptions): TailAll;
export function tailAll(patterns: string | readonly string[], options: TailAllOptions = {}, listener?: never): TailAll {
  refuseListener("tailAll", "record", options, listener);
  return tailAllWith(patterns, options, {}).source;
}

/** `save` counts all that was handed out as dealt with. It works after the source has closed too. */
export function tailAllWith(
  patterns: string | readonly string[],
  options: TailAllOptions,
  extras: Extras,
): { source: TailAll; save(): void } {
  const parsed = parsePatterns(patterns);
  checkOptions("tailAll", options, OPTIONS);
  const { backend, pollInterval, onNotice, ignore, signal, checkpointFile, from = "end" } = options;
  const places = checkpointFile === undefined ? undefined : new StoredPlaces(checkpointFile, [patterns].flat());
  const given: unknown = from;
  const checkpoint: unknown = places?.checkpoint ?? given;
  const stored = isCheckpoint(checkpoint) ? fromTailAllCheckpoint(checkpoint) : undefined;
  const { rules, ...rest } = logSettings(options);
  const settings: FeedSettings = {
    ...{ backend, pollInterval, onNotice, ...rest },
    rules: { ...rules, flushesAtEnd: rules.flushesAtEnd || extras.flushesAtEnd },
    stored,
    order: extras.order ?? stored?.order ?? [],
    isCovered: (path) => isCheckpoint(given) || places?.wasFollowed(path) === true,
    from: (file) => startOf(file, given),
    startsAtEnd: from === "end",
    isIgnored: compileIgnore(ignore),
    isExcluded: (file) => places?.file.is(file) === true || extras.isExcluded?.(file) === true,
  };
  const prepareSave = (): ((place: TailAllCheckpoint) => void) => {
    const held = new Set(extras.held?.());
    return (place) => {
      extras.beforeSave?.();
      places?.save(place, held);
    };
  };
  const source = logSource<LogRecord | Chunk, TailAllCheckpoint>({
    fields: {},
    signal,
    tooLate: "tailAll: call chunks() before reading records.",
    open: (port) => new TailAllFeed(parsed, settings, port),
    prepareSave: places && prepareSave,
  }) as unknown as TailAll;
  return { source, save: () => places && prepareSave()(source.checkpoint()) };
}

function startOf({ path, stat }: { path: string; stat: Stat }, from: unknown): TailStart {
  if (typeof from !== "function") return from as TailStart;
  const start: unknown = from({ path, size: stat.size, modified: new Date(stat.mtime) });
  checkStart(start, `tailAll: what from() returns for ${quote(path)}`);
  return start as TailStart;
}

function parsePatterns(given: string | readonly string[]): Pattern[] {
  const list: readonly unknown[] = Array.isArray(given) ? given : [given];
  if (list.length === 0) throw wrongValue("tailAll: the list of patterns is empty.");
  for (const one of list) string(one, "tailAll: the pattern");
  const patterns = (list as string[]).flatMap(parsePattern);
  for (const { plainPath: path } of patterns) {
    const stat = path === undefined ? undefined : targetOf(path);
    if (stat && kindOf(stat) === "directory") {
      throw systemError("EISDIR", "tailAll", { path, advice: "For the files in a folder, add '/*'." });
    }
  }
  return patterns;
}
