import { boolean, type Check, checkOptions, integer, isRecord, wrongValue } from "../args/checks";
import { absolutePath, checkFollowable } from "../args/paths";
import { DriverSet } from "../drivers/driver-set";
import { notifier } from "../drivers/notice";
import type { FollowOptions } from "../drivers/options";
import { type Feed, Outlet, type Port } from "../loop/outlet";
import type { Source } from "../loop/source";
import { quote } from "../sys/errors";
import { type Checkpoint, fromCheckpoint, type Progress, toCheckpoint } from "./checkpoint";
import { Follower } from "./follower";
import { LOG_OPTIONS, type LogOptions, logSettings } from "./options";
import type { Item } from "./read/items";
import type { LineRules, Say } from "./read/lines";
import { type From, startIn } from "./read/start";

/** Options for `tail`. */
export interface TailOptions extends LogOptions, Pick<FollowOptions, "allowMissing"> {
  /** Where to begin. Default `"end"`. A file that does not exist yet is read from its start. */
  from?: "end" | "start" | { lines: number } | { offset: number } | Checkpoint | undefined;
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

const checkFrom: Check = (value, name) => {
  if (value === "end" || value === "start" || isCheckpoint(value)) return;
  const [key, ...more] = isRecord(value) ? Object.keys(value) : [];
  if (!isRecord(value) || more.length > 0 || (key !== "lines" && key !== "offset")) {
    const given = typeof value === "string" ? quote(value) : Bun.inspect(value, { depth: 0, compact: true });
    throw wrongValue(`${name} must be 'end', 'start', { lines }, { offset } or a checkpoint, not ${given}.`);
  }
  integer(0)(value[key], `${name}.${key}`);
};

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
export function tail(path: string | URL, options: TailOptions = {}): Tail {
  const absolute = absolutePath(path, "tail: the path");
  checkOptions("tail", options, OPTIONS);
  const given: unknown = options.from ?? "end";
  const from = isCheckpoint(given) ? fromCheckpoint(given) : (given as From);
  checkFollowable(absolute, options.allowMissing, "tail");
  let follower: Follower;
  const methods = {
    chunks(): AsyncIterable<Uint8Array> {
      if (Outlet.backlog(outlet) > 0 && !outlet.closed) {
        throw Object.assign(new Error("tail: call chunks() before reading lines."), { code: "ERR_INVALID_STATE" });
      }
      follower.useBytes();
      return outlet as AsyncIterable<Uint8Array>;
    },
    checkpoint: (): Checkpoint => toCheckpoint(follower.progress(Outlet.backlog(outlet))),
  };
  const outlet: Outlet<Item> = Outlet.open({ path: absolute, ...methods }, options.signal, (port: Port<Item>) => {
    const opened = open(absolute, from, options, port);
    follower = opened.follower;
    return opened;
  });
  return outlet as unknown as Tail;
}

/** Any field that only a checkpoint has will do, so that a damaged one is refused as such. */
function isCheckpoint(value: unknown): value is Record<string, unknown> {
  return isRecord(value) && ["version", "inode", "checksum"].some((key) => key in value);
}

function open(
  path: string,
  from: From | Progress,
  options: TailOptions,
  port: Port<Item>,
): Feed<Item> & { follower: Follower } {
  const settings = logSettings(options);
  const notify = notifier(options.onNotice, port.fail);
  const say: Say = (code, message) => notify(code, path, `${quote(path)} ${message}`);
  const rules: LineRules = { ...settings.rules, say };
  const drivers = new DriverSet(options, notify, port.fail);
  const follower = new Follower(path, drivers, { ...settings, rules }, port);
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
  return { follower, take: () => follower.take(), isIdle: () => follower.isDrained, release };
}
