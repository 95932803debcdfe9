import type { Source } from "../loop/source";
import { onDemand } from "../sys/on-demand";
import type { FollowOptions } from "../watch/sensors";
import type { Checkpoint } from "./checkpoint";

const body = onDemand((): typeof import("./open") => require("./open"));

/** Options for `tail`. */
export interface TailOptions extends FollowOptions {
  /** Where to begin. Default `"end"`. A file that does not exist yet is read from its start. */
  from?: "end" | "start" | { lines: number } | { offset: number } | Checkpoint | undefined;
  /** A `TextDecoder` label. Default: by each file's byte-order mark, else UTF-8. */
  encoding?: string | undefined;
  /** A longer line comes in pieces, with a `long-line` notice. Default 1 MiB. */
  maxLineBytes?: number | undefined;
  /** Milliseconds that a rotated file must stay quiet before it is let go. Default 5000. */
  rotateWait?: number | undefined;
}

/** What `tail` returns: lines, without their line ends. */
export interface Tail extends Source<string> {
  /** The log's path, made absolute. */
  readonly path: string;
  /** Raw bytes instead of lines, from here on. Call it before reading any line. */
  chunks(): AsyncIterable<Uint8Array>;
  /** The place just past the last line, batch or chunk that was handed out. It works after `close()` too. */
  checkpoint(): Checkpoint;
}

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
  return body().openTail(path, options);
}
