import type { Handle } from "../drivers/driver";
import { close } from "../sys/descriptors";
import { wallNow } from "../sys/time";
import type { Position } from "./checkpoint";
import { readHead, WINDOW } from "./fingerprint";
import { type OpenFile, refreshed } from "./open-file";
import { Cursor } from "./read/cursor";
import { type LineRules, LineSplitter } from "./read/lines";
import type { Start } from "./read/start";

/** The wait of a file that has left the path. Times are by `monotonicNow()`. */
export interface Retirement {
  /** When it may be let go, unless it grows past `size`. */
  until: number;
  size: number;
  /** When later files stop waiting for its unfinished line. */
  holdsUntil?: number;
}

/** One of the files that a log has been written to, and how far it has been read. */
export class LogFile {
  /** Undefined once its contents are nowhere to be found. */
  file: OpenFile | undefined;
  readonly cursor: Cursor;
  readonly lines: LineSplitter;
  handle: Handle | undefined;
  /** Whether it may have grown since it was last read. */
  isDirty = true;
  /** Whether all that came before it has been read, so that a checkpoint may point into it. */
  isReached = false;
  retired: Retirement | undefined;
  /** Whatever follows it in the log was modified after this time. */
  readonly since: number;
  readonly rawOffset: number;
  #identity: Pick<Position, "path" | "device" | "inode" | "born">;

  /** `start` may be a position from a checkpoint, which knows an earlier `since`. */
  constructor(file: OpenFile, start: Start & { since?: number }, rules: LineRules, headBytes: number = WINDOW) {
    const { offset, skip, rawOffset = 0, since = Math.min(file.stat.mtime, wallNow() + 1) } = start;
    this.file = file;
    this.since = since;
    this.rawOffset = rawOffset;
    this.#identity = identityOf(file);
    this.cursor = new Cursor(file.fd, offset, headBytes);
    this.lines = new LineSplitter(this.cursor, rules, skip);
  }

  /** Whether it has bytes that were read and are not yet a line. */
  get hasFragment(): boolean {
    return this.cursor.start < this.cursor.end;
  }

  /** The offset of the next read. */
  get readOffset(): number {
    return this.cursor.offsetOf(this.cursor.end);
  }

  size(): number {
    return this.file ? refreshed(this.file).stat.size : this.readOffset;
  }

  /** `at` is a place in the cursor's bytes. */
  position(at: number = this.cursor.start): Position {
    return { ...this.#identity, since: this.since, ...this.cursor.fingerprint(at), skip: this.lines.skip };
  }

  /** Lets go of its file. It goes on in `copy`, if there is one. */
  moveTo(copy: OpenFile | undefined): void {
    this.handle?.close();
    if (this.file) close(this.file.fd);
    this.handle = undefined;
    this.file = copy;
    if (!copy) return;
    this.#identity = identityOf(copy);
    // It may end before the bytes that were seen and not yet read.
    this.cursor.head = readHead(copy.fd);
  }
}

function identityOf({ path, stat, birth }: OpenFile): Pick<Position, "path" | "device" | "inode" | "born"> {
  return { path, device: String(stat.dev), inode: String(stat.ino), born: birth };
}
