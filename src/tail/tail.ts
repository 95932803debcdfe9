import { boolean, type Check, checkOptions, isRecord, refuseListener } from "../args/checks";
import { absolutePath, checkFollowable } from "../args/paths";
import { DriverSet } from "../drivers/driver-set";
import { notifier } from "../drivers/notice";
import type { FollowOptions } from "../drivers/options";
import type { Port } from "../loop/outlet";
import type { Source } from "../loop/source";
import { targetOf } from "../sys/disk/files";
import { quote } from "../sys/errors";
import { type Checkpoint, fromCheckpoint, type Progress, toCheckpoint } from "./checkpoint";
import { CheckpointFile } from "./checkpoint-file";
import { Follower } from "./follower";
import { type LogFeed, logSource } from "./log-source";
import { checkStart, type IsExcluded, LOG_OPTIONS, type LogOptions, logSettings } from "./options";
import type { Item } from "./read/items";
import type { LineRules, Say } from "./read/lines";
import { startIn, type TailStart } from "./read/start";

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
    prepareSave: file && ((checkpoint) => () => file.savePlace(absolute, checkpoint)),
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
  const settings = logSettings(options);
  const notify = notifier(options.onNotice, port.fail);
  const say: Say = (code, message) => notify(code, path, `${quote(path)} ${message}`);
  const rules: LineRules = { ...settings.rules, say };
  const drivers = new DriverSet(options, notify, port.fail);
  const follower = new Follower(
    path,
    drivers,
    { ...settings, rules, ...(isExcluded && { isForeign: isExcluded }) },
    port,
  );
  const release = (): void => {
    follower.close();
    drivers.close();
  };
  try {
    if (typeof from === "object" && "positions" in from) follower.resume(from);
    else follower.start((file) => startIn(file, from, rules));
  } catch (error) {
    release();
    throw error;
  }
  return {
    take: () => follower.take(),
    isIdle: () => follower.isDrained,
    end: () => follower.end(targetOf(path)),
    get isEnded() {
      return follower.isEnded;
    },
    useBytes: () => follower.useBytes(),
    checkpoint: (unread) => toCheckpoint(follower.progress(unread)),
    release,
  };
}
