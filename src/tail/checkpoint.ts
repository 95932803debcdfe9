import { isRecord } from "../loop/options";
import { digest, type Fingerprint, WINDOW } from "./fingerprint";

/** A place in one file. `docs/tail.md` describes the fields. */
export interface Position extends Fingerprint {
  /** The log's path without links, as it was when the file was the log. Rotated files are looked for beside it. */
  readonly path: string;
  /** Decimal, since they may not fit a number. */
  readonly device: string;
  readonly inode: string;
  /** The file's birth time in milliseconds, or 0 if the filesystem keeps none. */
  readonly born: number;
  /** Whatever follows this file in the log was modified after this time. */
  readonly since: number;
  /** What to pass over before the next line: the rest of a line, or the hole that a truncation left. */
  readonly skip: "line" | "zeros" | null;
}

/** Where a `tail` has got to. It is plain JSON: store it as it is, and pass it as `from` to go on from there. */
export interface Checkpoint extends Position {
  readonly version: 1;
  /** Rotated files that were still being read beside this one, oldest first. */
  readonly earlier: readonly Position[];
  /** Covers all the other fields, so that damage is noticed. */
  readonly checksum: string;
}

const isText = (value: unknown): boolean => typeof value === "string";
const isDecimal = (value: unknown): boolean => typeof value === "string" && /^\d+$/.test(value);
const isCount = (value: unknown): boolean => Number.isSafeInteger(value) && (value as number) >= 0;

/** In the order in which the checksum takes them. */
const FIELDS: Readonly<Record<keyof Position, (value: unknown) => boolean>> = {
  path: isText,
  device: isDecimal,
  inode: isDecimal,
  born: Number.isFinite,
  since: Number.isFinite,
  offset: isCount,
  headBytes: (value) => isCount(value) && (value as number) <= WINDOW,
  head: isText,
  tail: isText,
  skip: (value) => value === null || value === "line" || value === "zeros",
};
const NAMES = Object.keys(FIELDS) as (keyof Position)[];

/** Times are left out, since not every JSON library hands a fraction back unchanged. */
const SUMMED = NAMES.filter((name) => name !== "born" && name !== "since");

function checksumOf(positions: readonly Position[]): string {
  return digest(JSON.stringify(positions.map((position) => SUMMED.map((name) => position[name]))));
}

/** `positions` are oldest first. */
export function toCheckpoint(positions: readonly Position[]): Checkpoint {
  const newest = positions.at(-1) as Position;
  return { version: 1, ...newest, earlier: positions.slice(0, -1), checksum: checksumOf(positions) };
}

/**
 * The positions in a stored checkpoint, oldest first.
 * @throws `ERR_CHECKPOINT_VERSION` or `ERR_CHECKPOINT_DAMAGED`.
 */
export function fromCheckpoint(stored: Record<string, unknown>): Position[] {
  const { version, earlier, checksum } = stored;
  if (Number.isInteger(version) && (version as number) > 1) {
    const message = `tail: the checkpoint has version ${version}, and this bun-kqueue reads version 1. Upgrade it.`;
    throw Object.assign(new TypeError(message), { code: "ERR_CHECKPOINT_VERSION" });
  }
  if (version !== 1) throw damaged("its version is missing or invalid");
  if (!Array.isArray(earlier)) throw damaged("its field 'earlier' is missing or invalid");
  const positions = [...earlier, stored].map(toPosition);
  if (checksum !== checksumOf(positions)) throw damaged("its checksum does not match");
  return positions;
}

function toPosition(stored: unknown): Position {
  if (!isRecord(stored)) throw damaged("its field 'earlier' is invalid");
  const invalid = NAMES.find((name) => !FIELDS[name](stored[name]));
  if (invalid) throw damaged(`its field '${invalid}' is missing or invalid`);
  return Object.fromEntries(NAMES.map((name) => [name, stored[name]])) as unknown as Position;
}

function damaged(how: string): Error {
  const message = `tail: the checkpoint is damaged: ${how}. To go on without it, start from "start" or "end".`;
  return Object.assign(new TypeError(message), { code: "ERR_CHECKPOINT_DAMAGED" });
}
