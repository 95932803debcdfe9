// The bytes that `snapshot()` returns. docs/watch.md describes them, and every later release has to read them.

import { isRecord, wrongValue } from "../../args/checks";
import { highHalf, inodeOf, lowHalf, type NameBytes, type Stat, type WritableStat } from "../../sys/disk/stat";
import { EVENT_TYPES, type WatchEvent, writeEvent } from "../events";
import type { Unsent } from "../outbox";

const MAGIC = "bun-kqueue watch";
const VERSION = 1;
/** Where the fields of the preamble lie. */
const VERSION_AT = 16;
const CHECKSUM_AT = 20;
const LENGTH_AT = 24;
const HEADER_LENGTH_AT = 28;
const HEADER_AT = 32;
/** A record, without its name. */
const RECORD_BYTES = 76;
const SLASH = 0x2f;
const DOT = 0x2e;
/** Well over PATH_MAX, since a deep folder can be renamed into another. */
export const LONGEST_PATH = 16384;

export const Mark = {
  /** A folder whose contents are watched. */
  ENTERED: 1,
  /** A write was heard and not reported. */
  WRITTEN: 2,
  /** The record has a digest. */
  DIGEST: 4,
} as const;

export interface Header extends Unsent {
  readonly paths: readonly string[];
  readonly roots: readonly string[];
  readonly recursive: boolean;
  readonly followSymlinks: boolean;
}

export interface FileRecord {
  /** Counts the records with `ENTERED`, from 1. With 0 the file is a root, and its name is its path. */
  readonly parent: number;
  readonly marks: number;
  readonly digest: number;
  readonly name: NameBytes;
  readonly stat: Stat;
}

export class SnapshotWriter {
  #bytes: Buffer;
  #view: DataView;
  #end: number;

  constructor(header: Header, expectedRecords: number) {
    const json = Buffer.from(JSON.stringify(header));
    this.#end = HEADER_AT + json.length;
    this.#bytes = Buffer.alloc(this.#end + expectedRecords * (RECORD_BYTES + 16));
    this.#view = viewOf(this.#bytes);
    this.#bytes.write(MAGIC, "latin1");
    this.#view.setUint32(VERSION_AT, VERSION, true);
    this.#view.setUint32(HEADER_LENGTH_AT, json.length, true);
    json.copy(this.#bytes, HEADER_AT);
  }

  add({ parent, marks, digest, name, stat }: FileRecord): void {
    const at = this.#end;
    const end = at + RECORD_BYTES + name.end - name.start;
    if (end > this.#bytes.length) {
      this.#bytes = Buffer.concat([this.#bytes], 2 * end);
      this.#view = viewOf(this.#bytes);
    }
    const view = this.#view;
    view.setUint32(at, parent, true);
    view.setUint16(at + 4, marks, true);
    view.setUint16(at + 6, name.end - name.start, true);
    view.setUint32(at + 8, digest, true);
    view.setUint32(at + 12, stat.mode, true);
    view.setUint32(at + 16, stat.uid, true);
    view.setUint32(at + 20, stat.gid, true);
    view.setUint32(at + 24, stat.links, true);
    view.setUint32(at + 28, lowHalf(stat.ino), true);
    view.setUint32(at + 32, highHalf(stat.ino), true);
    view.setFloat64(at + 36, stat.dev, true);
    view.setFloat64(at + 44, stat.size, true);
    view.setFloat64(at + 52, stat.born, true);
    view.setFloat64(at + 60, stat.mtime, true);
    view.setFloat64(at + 68, stat.ctime, true);
    for (let from = name.start, to = at + RECORD_BYTES; to < end; ) this.#bytes[to++] = name.bytes[from++] as number;
    this.#end = end;
  }

  finish(): Uint8Array {
    this.#view.setUint32(LENGTH_AT, this.#end, true);
    const bytes = this.#bytes.subarray(0, this.#end);
    this.#view.setUint32(CHECKSUM_AT, checksumOf(bytes), true);
    return new Uint8Array(bytes);
  }
}

/** Steps through the records, and stands for the current one. It trusts nothing in them. */
export class SnapshotReader implements FileRecord {
  readonly header: Header;
  parent = 0;
  marks = 0;
  digest = 0;
  readonly name: { readonly bytes: Buffer; start: number; end: number };
  readonly stat: WritableStat;
  readonly #view: DataView;

  /** @throws a `TypeError` that says whether the bytes are no snapshot, a newer one, or truncated or damaged. */
  constructor(given: Uint8Array, stat: WritableStat) {
    const bytes = Buffer.from(given.buffer, given.byteOffset, given.length);
    const view = viewOf(bytes);
    if (!MAGIC.startsWith(bytes.toString("latin1", 0, MAGIC.length)))
      throw refusal("is not a snapshot, or is damaged at its start");
    if (bytes.length < HEADER_AT) throw refusal(`is truncated: it has only ${bytes.length} bytes`);
    const version = view.getUint32(VERSION_AT, true);
    if (version > VERSION) {
      throw refusal(`has version ${version}, so it is from a newer bun-kqueue, or damaged. This one reads ${VERSION}`);
    }
    const length = view.getUint32(LENGTH_AT, true);
    if (bytes.length < length) throw refusal(`is truncated or damaged: it has ${bytes.length} of ${length} bytes`);
    if (version < 1 || bytes.length > length || view.getUint32(CHECKSUM_AT, true) !== checksumOf(bytes))
      throw damaged("its checksum does not match");
    const end = HEADER_AT + view.getUint32(HEADER_LENGTH_AT, true);
    if (end > length) throw damaged("its header is longer than the whole");
    this.header = parseHeader(bytes.toString("utf8", HEADER_AT, end));
    this.name = { bytes, start: end, end };
    this.stat = stat;
    this.#view = view;
  }

  /** False at the end. */
  next(): boolean {
    const { name, stat } = this;
    const view = this.#view;
    const at = name.end;
    if (at === name.bytes.length) return false;
    name.start = at + RECORD_BYTES;
    name.end = name.start + (name.start > name.bytes.length ? 0 : view.getUint16(at + 6, true));
    if (name.end > name.bytes.length) throw damaged("a record runs past the end");
    this.parent = view.getUint32(at, true);
    this.marks = view.getUint16(at + 4, true);
    this.digest = view.getUint32(at + 8, true);
    stat.mode = view.getUint32(at + 12, true);
    stat.uid = view.getUint32(at + 16, true);
    stat.gid = view.getUint32(at + 20, true);
    stat.links = view.getUint32(at + 24, true);
    stat.ino = inodeOf(view.getUint32(at + 28, true), view.getUint32(at + 32, true));
    stat.dev = view.getFloat64(at + 36, true);
    stat.size = view.getFloat64(at + 44, true);
    stat.born = view.getFloat64(at + 52, true);
    stat.mtime = view.getFloat64(at + 60, true);
    stat.ctime = view.getFloat64(at + 68, true);
    if (!isSize(stat.size) || !Number.isFinite(stat.dev + stat.born + stat.mtime + stat.ctime))
      throw damaged("a record has a size or a time that no file can have");
    if (this.parent !== 0 && !isName(name)) throw damaged("a record has a name that no file can have");
    return true;
  }
}

export function refusal(what: string): TypeError {
  return wrongValue(`watch: since ${what}. Start without it, and treat everything as changed.`);
}

export function damaged(how: string): TypeError {
  return refusal(`is damaged: ${how}`);
}

function viewOf(bytes: Buffer): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

function checksumOf(bytes: Buffer): number {
  return Bun.hash.crc32(bytes.subarray(LENGTH_AT));
}

function isName({ bytes, start, end }: NameBytes): boolean {
  for (let at = start; at < end; at++) if (bytes[at] === 0 || bytes[at] === SLASH) return false;
  return end - start > 2 || (end > start && (bytes[start] !== DOT || bytes[end - 1] !== DOT));
}

function isSize(value: unknown): value is number {
  return Number.isInteger(value) && (value as number) >= 0;
}

function isPath(value: unknown): value is string {
  return typeof value === "string" && value.startsWith("/") && value.length < LONGEST_PATH && !value.includes("\0");
}

function parseHeader(json: string): Header {
  let header: unknown;
  try {
    header = JSON.parse(json);
  } catch {
    // Refused below.
  }
  const { paths, roots, recursive, followSymlinks, events, vacated } = isRecord(header) ? header : ({} as never);
  const isVacated = (pair: unknown): boolean => Array.isArray(pair) && isPath(pair[0]) && isSize(pair[1]);
  const isSound =
    [paths, roots].every((list) => Array.isArray(list) && list.every(isPath)) &&
    [recursive, followSymlinks].every((flag) => typeof flag === "boolean") &&
    Array.isArray(vacated) &&
    vacated.every(isVacated);
  if (!isSound || !Array.isArray(events)) throw damaged("its header cannot be read");
  return { ...(header as Header), events: events.map(parseEvent) };
}

function parseEvent(given: unknown): WatchEvent {
  const { type, path, kind, from, cause, size, previousSize } = isRecord(given) ? given : ({} as never);
  const known = EVENT_TYPES.find((each) => each === type);
  if (known && isPath(path) && (kind === "file" || kind === "directory" || kind === "symlink" || kind === "other")) {
    if (known !== "write" && known !== "rename") return { type: known, path, kind };
    if (known === "rename" && isPath(from)) return { type: known, path, kind, from };
    if (known === "write" && isSize(size) && isSize(previousSize))
      return writeEvent(path, kind, previousSize, size, cause === "replace");
  }
  throw damaged("one of its events cannot be read");
}
