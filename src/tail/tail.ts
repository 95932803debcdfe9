import { boolean, type Check, checkOptions, isRecord, refuseListener } from "../args/checks";
import { absolutePath, checkFollowable } from "../args/paths";
import type { FollowOptions } from "../drivers/options";
import type { Port } from "../loop/feed";
import type { Source } from "../loop/source";
import { splitPath } from "../sys/disk/names";
import { beforeAnyFile, type Checkpoint, fromCheckpoint, type Progress } from "./checkpoint";
import { CheckpointFile } from "./checkpoint-file";
import { FileGone } from "./file/contents";
import { FollowedLog } from "./log/followed-log";
import { placeFrom } from "./log/place";
import { type LogFeed, logSource } from "./log-source";
import { checkStart, type IsExcluded, LOG_OPTIONS, type LogOptions, logSettings } from "./options";
import type { Item } from "./read/items";
import type { TailStart } from "./read/start";
import { LogSet } from "./set/log-set";
import { Look } from "./set/search";

/** Options for `tail`. */
export interface TailOptions extends LogOptions, Pick<FollowOptions, "allowMissing"> {
  /** Where to begin. Default `"end"`. A file that does not exist yet is read from its start. */
  from?: TailStart | Checkpoint | undefined;
}

/** What `tail` returns: lines without their line ends, or with `multiline`, records. */
export interface Tail extends Source<string> {
  /** The log's path, made absolute. */
  readonly path: string;
  /** Raw bytes instead of lines, from here on. Call it before reading any line. */
  chunks(): AsyncIterable<Uint8Array>;
  /** The place just past the last line, batch or chunk that was handed out. It works after `close()` too. */
  checkpoint(): Checkpoint;
}

const checkFrom: Check = (value, name) => void (isCheckpoint(value) || checkStart(value, name, "a checkpoint"));

const OPTIONS = { from: checkFrom, allowMissing: boolean, ...LOG_OPTIONS };

/**
 * Follows a log by name, and yields each line once and in order: through rotation, truncation and deletion, and
 * from a checkpoint across restarts. Where lines may have been lost, a `gap` notice says so.
 *
 * @throws `ENOENT` for a missing file without `allowMissing`, `EACCES`, `EISDIR` for a folder, `EINVAL` for a FIFO
 * or a device, `ERR_CHECKPOINT_DAMAGED`, `ERR_CHECKPOINT_VERSION`, and a `TypeError` or `RangeError` for a bad argument.
 * @example
 * ```ts
 * import { tail } from "bun-kqueue";
 *
 * for await (const line of tail("app.log", { from: { lines: 10 } })) console.log(line);
 * ```
 */
export function tail(path: string | URL, options?: TailOptions): Tail;
export function tail(path: string | URL, options: TailOptions = {}, listener?: never): Tail {
  refuseListener("tail", "line", options, listener);
  const absolute = absolutePath(path, "tail: the path");
  checkOptions("tail", options, OPTIONS);
  const file =
    options.checkpointFile === undefined ? undefined : new CheckpointFile(options.checkpointFile, [absolute]);
  const given: unknown = file?.placeOf(absolute) ?? options.from ?? "end";
  const from = isCheckpoint(given) ? fromCheckpoint(given) : (given as TailStart);
  checkFollowable(absolute, options.allowMissing, "tail");
  return logSource<Item, Checkpoint>({
    fields: { path: absolute },
    signal: options.signal,
    tooLate: "tail: call chunks() before reading lines.",
    open: (port) => open(absolute, from, options, file && ((other) => file.is(other)), port),
    prepareSave: file && (() => (checkpoint) => file.savePlace(absolute, checkpoint)),
  }) as unknown as Tail;
}

/** Any field that only a checkpoint has will do, so that a damaged one is refused as such. */
function isCheckpoint(value: unknown): value is Record<string, unknown> {
  return isRecord(value) && ["version", "inode", "checksum"].some((key) => key in value);
}

function open(
  path: string,
  from: TailStart | Progress,
  options: TailOptions,
  isExcluded: IsExcluded | undefined,
  port: Port<Item>,
): LogFeed<Item, Checkpoint> {
  const { backend, pollInterval, onNotice } = options;
  const set = new LogSet({ ...logSettings(options), backend, pollInterval, onNotice, isLone: true, isExcluded }, port);
  const log = new FollowedLog(path, set);
  set.registry.add(log);
  try {
    if (typeof from === "object" && "positions" in from) resume(log, from, set);
    else start(log, from, set);
  } catch (error) {
    set.close();
    throw error instanceof FileGone ? error.cause : error;
  }
  return {
    take: () => set.take(),
    isIdle: () => set.isIdle,
    end: () => set.end(),
    get isEnded() {
      return set.isEnded;
    },
    useBytes: () => set.useBytes(),
    checkpoint: (unread) => log.checkpoint(unread),
    release: () => set.close(),
  };
}

/** Begins in the file that is at the path, or at the start of the first that comes. */
function start(log: FollowedLog, from: TailStart, set: LogSet): void {
  const file = log.logPath.open(set.isExcluded, true);
  if (!file)
    return void log.backlog.restore({
      positions: [beforeAnyFile(log.path, newestSiblingTime(log.path, set))],
      finished: [],
    });
  try {
    log.start(file, placeFrom(file, file.path, file.stat.size, from, log.rules()));
  } catch (error) {
    file.dispose();
    throw error;
  }
  if (!log.logPath.countFrom(file)) log.requestCheck("path");
  log.wake();
}

function resume(log: FollowedLog, progress: Progress, set: LogSet): void {
  // What cannot be read is refused by the call.
  set.opener.open(log.path)?.dispose();
  log.resume(progress);
  log.requestCheck("path");
  set.tasks.runFor(Number.POSITIVE_INFINITY);
}

/** When the newest of a log's rotated files was modified, or 0 if it has none. */
function newestSiblingTime(path: string, { rotated: globs, listings }: LogSet): number {
  const [base, name] = splitPath(path);
  const nothing = { sought: [], known: [], family: undefined, since: 0, until: 0 };
  const search = { ...nothing, folders: new Map([[base, [name]]]), globs, base, wantsCopies: true };
  const look = new Look({ name, searches: [search], elsewhere: [], listings, isFollowed: () => false });
  for (const _ of look.take(listings.now()));
  return look.entries.values().reduce((newest, { stat }) => Math.max(newest, stat?.mtime ?? 0), 0);
}
