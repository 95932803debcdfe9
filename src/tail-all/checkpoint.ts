import { isRecord } from "../args/checks";
import { quote } from "../sys/errors";
import { type Checkpoint, fromCheckpoint, type Progress } from "../tail/checkpoint";
import { digest } from "../tail/file/fingerprint";

/** The place in a rotated file that a pattern names. */
export interface RotatedCheckpoint extends Checkpoint {
  /** Whether all that it held had been handed out, so that its removal loses nothing. */
  readonly done: boolean;
}

/** Where a `tailAll` has got to. It is plain JSON: store it as it is, and pass it as `from` to go on from there. */
export interface TailAllCheckpoint {
  readonly version: 1;
  /** When a log that is not listed may have begun, in milliseconds since 1970. */
  readonly since: string;
  /** By absolute path. */
  readonly logs: Readonly<Record<string, Checkpoint>>;
  /** Rotated files that the patterns name, by absolute path. */
  readonly rotated: Readonly<Record<string, RotatedCheckpoint>>;
  /** Paths that catch up one after another, before they take turns. For programs that put a checkpoint together. */
  readonly order?: readonly string[];
  /** Covers `since`, the paths and `done`. Each entry has a checksum of its own. */
  readonly checksum: string;
}

export interface StoredLog {
  readonly path: string;
  readonly progress: Progress;
  readonly isRotated: boolean;
  readonly isDone: boolean;
}

/** What a checkpoint says, once it has been checked. */
export interface Stored {
  readonly since: number;
  readonly logs: readonly StoredLog[];
  readonly order: readonly string[];
}

type Contents = Pick<TailAllCheckpoint, "since" | "logs" | "rotated">;

/** The last one that was worked out. The paths seldom change, and sorting thousands takes milliseconds. */
let last = { unsorted: "", checksum: "" };

function checksumOf({ since, logs, rotated }: Contents): string {
  const done = Object.keys(rotated).filter((path) => rotated[path]?.done);
  const lists = [Object.keys(logs), Object.keys(rotated), done];
  const unsorted = JSON.stringify([since, ...lists]);
  if (unsorted !== last.unsorted) {
    last = { unsorted, checksum: digest(JSON.stringify([since, ...lists.map((list) => list.sort())])) };
  }
  return last.checksum;
}

export function toTailAllCheckpoint(contents: Contents): TailAllCheckpoint {
  return { version: 1, ...contents, checksum: checksumOf(contents) };
}

/** Any field that only a checkpoint has will do, so that a damaged one is refused as such. */
export function isCheckpoint(value: unknown): value is Record<string, unknown> {
  return isRecord(value) && ["version", "logs", "checksum"].some((key) => key in value);
}

/** @throws `ERR_CHECKPOINT_VERSION` or `ERR_CHECKPOINT_DAMAGED`, with a `path` if one entry is the cause. */
export function fromTailAllCheckpoint(stored: Record<string, unknown>): Stored {
  const { version, since, logs, rotated, order = [], checksum } = stored;
  if (Number.isInteger(version) && (version as number) > 1) {
    const message = `tailAll: the checkpoint has version ${version}, and this bun-kqueue reads version 1. Upgrade it.`;
    throw Object.assign(new TypeError(message), { code: "ERR_CHECKPOINT_VERSION" });
  }
  if (version !== 1) throw invalid("version");
  if ("inode" in stored) throw damaged("it is one of tail, not of tailAll");
  if (typeof since !== "string" || !Number.isFinite(Number(since))) throw invalid("since");
  if (!isRecord(logs)) throw invalid("logs");
  if (!isRecord(rotated)) throw invalid("rotated");
  if (!Array.isArray(order) || order.some((path) => typeof path !== "string")) throw invalid("order");
  const entries = [...entriesOf(logs, false), ...entriesOf(rotated, true)];
  if (checksum !== checksumOf({ since, logs, rotated } as Contents)) throw damaged("its checksum does not match");
  return { since: Number(since), logs: entries, order };
}

function entriesOf(entries: Record<string, unknown>, isRotated: boolean): StoredLog[] {
  return Object.entries(entries).map(([path, entry]) => {
    const refusal = (): Error => Object.assign(damaged(`its entry for ${quote(path)} is invalid`), { path });
    if (!isRecord(entry) || (isRotated && typeof entry["done"] !== "boolean")) throw refusal();
    try {
      return { path, progress: fromCheckpoint(entry), isRotated, isDone: isRotated && entry["done"] === true };
    } catch (error) {
      throw (error as { code?: string }).code === "ERR_CHECKPOINT_DAMAGED" ? refusal() : error;
    }
  });
}

function invalid(field: string): Error {
  return damaged(`its field '${field}' is missing or invalid`);
}

function damaged(how: string): Error {
  const message = `tailAll: the checkpoint is damaged: ${how}. To go on without it, start from "start" or "end".`;
  return Object.assign(new TypeError(message), { code: "ERR_CHECKPOINT_DAMAGED" });
}
