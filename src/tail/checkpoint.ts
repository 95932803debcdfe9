import { isRecord } from "../args/checks";
import { type Contents, WINDOW } from "./file/contents";
import { BLANK, digest, type Fingerprint, matches } from "./file/fingerprint";
import type { Identified } from "./file/open";

/** A place in one file. `docs/tail.md` describes the fields. */
export interface Position extends Fingerprint {
  /** The log's path without links, as it was when the file was the log. Rotated files are looked for beside it. */
  readonly path: string;
  /** Decimal, since they may not fit a number. */
  readonly device: string;
  readonly inode: string;
  /** The file's birth time in milliseconds, or 0 if the filesystem keeps none. */
  readonly born: number;
  /** When the file was last modified, as of its opening. Whatever follows it in the log was modified later. */
  readonly since: number;
  /** What to pass over before the next line: the rest of a line, or the hole that a truncation left. */
  readonly skip: "line" | "zeros" | null;
}

/** The part of a position that says which file it is in. */
export type Identity = Pick<Position, "device" | "inode" | "born" | "headBytes">;

export function identityOf({ stat, birth }: Identified): Omit<Identity, "headBytes"> {
  return { device: String(stat.dev), inode: String(stat.ino), born: birth };
}

/** Whether a position was taken in a file. A reboot may change the device, so that counts only for an empty one. */
export function isFileOf({ stat, birth }: Identified, position: Identity): boolean {
  const { device, inode, born, headBytes } = position;
  if (String(stat.ino) !== inode || (headBytes === 0 && String(stat.dev) !== device)) return false;
  // A file that has reused the inode number was born later. An earlier birth is the same file's: macOS and FreeBSD
  // move it back with the time of modification.
  return born === 0 || birth < born + 0.01;
}

/** Whether a file is that one, and still holds what was read of it. */
export function continues(file: (Identified & Contents) | undefined, position: Position): boolean {
  return file !== undefined && isFileOf(file, position) && matches(file, position);
}

/** The place in a log that has no file yet. Its rotated files that were modified after `since` are still to be read. */
export function beforeAnyFile(path: string, since: number): Position {
  return { path, device: "0", inode: "0", born: 0, since, ...BLANK, skip: null };
}

/** Where a log has got to. */
export interface Progress {
  /** One for each file that is being read, oldest first. Never empty. */
  readonly positions: readonly Position[];
  /** The ends of files that were let go, each with its last modification as `since`. */
  readonly finished: readonly Position[];
}

/** Times are stored as text, since not every JSON library hands a long fraction back unchanged. */
interface StoredPosition extends Omit<Position, "born" | "since"> {
  readonly born: string;
  readonly since: string;
}

/** Where a `tail` has got to. It is plain JSON: store it as it is, and pass it as `from` to go on from there. */
export interface Checkpoint extends StoredPosition {
  readonly version: 1;
  /** Rotated files that were still being read beside this one, oldest first. */
  readonly earlier: readonly StoredPosition[];
  /** Rotated files that have been read, and that their times would pass off as later ones. */
  readonly finished: readonly StoredPosition[];
  /** Covers all the other fields, so that damage is noticed. */
  readonly checksum: string;
}

const isText = (value: unknown): boolean => typeof value === "string";
const isDecimal = (value: unknown): boolean => typeof value === "string" && /^-?\d+$/.test(value);
const isTime = (value: unknown): boolean => typeof value === "string" && Number.isFinite(Number.parseFloat(value));
const isCount = (value: unknown): boolean => Number.isSafeInteger(value) && (value as number) >= 0;

/** In the order in which the checksum takes them. */
const FIELDS: Readonly<Record<keyof Position, (value: unknown) => boolean>> = {
  path: isText,
  device: isDecimal,
  inode: isDecimal,
  born: isTime,
  since: isTime,
  offset: isCount,
  headBytes: (value) => isCount(value) && (value as number) <= WINDOW,
  head: isText,
  tail: isText,
  skip: (value) => value === null || value === "line" || value === "zeros",
};
const NAMES = Object.keys(FIELDS) as (keyof Position)[];

function checksumOf(...lists: readonly (readonly StoredPosition[])[]): string {
  return digest(JSON.stringify(lists.map((list) => list.map((position) => NAMES.map((name) => position[name])))));
}

export function toCheckpoint(progress: Progress): Checkpoint {
  const [positions, finished] = [progress.positions.map(toStored), progress.finished.map(toStored)];
  const newest = positions.at(-1) as StoredPosition;
  return {
    version: 1,
    ...newest,
    earlier: positions.slice(0, -1),
    finished,
    checksum: checksumOf(positions, finished),
  };
}

/** @throws `ERR_CHECKPOINT_VERSION` or `ERR_CHECKPOINT_DAMAGED`. */
export function fromCheckpoint(stored: Record<string, unknown>): Progress {
  const { version, checksum } = stored;
  if (Number.isInteger(version) && (version as number) > 1) {
    const message = `tail: the checkpoint has version ${version}, and this bun-kqueue reads version 1. Upgrade it.`;
    throw Object.assign(new TypeError(message), { code: "ERR_CHECKPOINT_VERSION" });
  }
  if (version !== 1) throw damaged("its version is missing or invalid");
  const positions = [...listIn(stored, "earlier"), checked(stored)];
  const finished = listIn(stored, "finished");
  if (checksum !== checksumOf(positions, finished)) throw damaged("its checksum does not match");
  return { positions: positions.map(fromStored), finished: finished.map(fromStored) };
}

function toStored(position: Position): StoredPosition {
  const { path, device, inode, born, since, offset, headBytes, head, tail, skip } = position;
  return { path, device, inode, born: String(born), since: String(since), offset, headBytes, head, tail, skip };
}

function fromStored(stored: StoredPosition): Position {
  return { ...stored, born: Number(stored.born), since: Number(stored.since) };
}

function listIn(stored: Record<string, unknown>, name: string): StoredPosition[] {
  const list = stored[name];
  if (!Array.isArray(list) || !list.every(isRecord)) throw damaged(`its field '${name}' is missing or invalid`);
  return list.map(checked);
}

function checked(stored: Record<string, unknown>): StoredPosition {
  const invalid = NAMES.find((name) => !FIELDS[name](stored[name]));
  if (invalid) throw damaged(`its field '${invalid}' is missing or invalid`);
  return Object.fromEntries(NAMES.map((name) => [name, stored[name]])) as unknown as StoredPosition;
}

function damaged(how: string): Error {
  const message = `tail: the checkpoint is damaged: ${how}. To go on without it, start from "start" or "end".`;
  return Object.assign(new TypeError(message), { code: "ERR_CHECKPOINT_DAMAGED" });
}
