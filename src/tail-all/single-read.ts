import { close } from "../sys/descriptors";
import type { Stat } from "../sys/disk/stat";
import { continues, type Position, type Progress } from "../tail/checkpoint";
import { WINDOW } from "../tail/fingerprint";
import { LogFile } from "../tail/log-file";
import { type OpenFile, openFile } from "../tail/open-file";
import type { Item } from "../tail/read/items";
import type { LineRules } from "../tail/read/lines";
import { statOf } from "./peek";
import type { Reader } from "./reader";

/**
 * Reads once from a closed log that has only been appended to. A follower would watch each step of the log's path and
 * have another log closed for it, which costs several times as much. Whatever is left over is for a follower.
 */
export class SingleRead implements Reader {
  isSpent = false;
  readonly #path: string;
  readonly #file: LogFile;
  readonly #finished: Progress["finished"];
  #batchLength = 0;
  #isTruncated = false;
  #isRaw = false;

  /** Undefined unless the path names the file of the one position, as it was read, and that cannot have been copied. */
  static open(
    path: string,
    progress: Progress,
    rules: LineRules,
    mayHaveCopy: (path: string) => boolean,
  ): SingleRead | undefined {
    const position = progress.positions[0] as Position;
    const file = progress.positions.length === 1 ? openFile(path) : undefined;
    let reader: SingleRead | undefined;
    if (!file) return undefined;
    try {
      // Its head is read first, so that the checks below cover all of that.
      const logFile = new LogFile({ ...file, path: position.path }, position, rules);
      const mayHideCopy = position.headBytes < WINDOW && mayHaveCopy(position.path);
      if (!mayHideCopy && continues(file, position)) reader = new SingleRead(path, logFile, progress.finished);
      return reader;
    } finally {
      if (!reader) close(file.fd);
    }
  }

  private constructor(path: string, file: LogFile, finished: Progress["finished"]) {
    this.#path = path;
    this.#file = file;
    this.#finished = finished;
  }

  get file(): OpenFile {
    return this.#file.file as OpenFile;
  }

  get state(): Reader["state"] {
    if (this.#isTruncated || this.#file.isDirty) return "busy";
    return Number.isFinite(this.wakeAt) ? "holding" : "idle";
  }

  get wakeAt(): number {
    return this.#file.dueAt;
  }

  canResume(): boolean {
    return true;
  }

  take(): readonly Item[] {
    const items = this.#file.read(Number.POSITIVE_INFINITY, this.#isRaw);
    this.isSpent = true;
    this.#isTruncated = items === undefined;
    this.#batchLength = items?.length ?? 0;
    return items ?? [];
  }

  bounds(count: number): readonly number[] {
    return this.#file.bounds(count);
  }

  isReading(stat: Stat): boolean {
    return this.#file.is({ stat });
  }

  hasSeen(stat: Stat): boolean {
    return this.isReading(stat) && this.#file.hasSeen(stat.size) && this.#file.isIntact();
  }

  progress(unread: number): Progress {
    return {
      positions: [this.#file.position(unread > 0 ? this.#batchLength - unread : undefined)],
      finished: this.#finished,
    };
  }

  check(): boolean {
    const stat = statOf(this.#path);
    return stat !== undefined && this.isReading(stat) && this.#file.isIntact();
  }

  useBytes(): void {
    this.#isRaw = true;
  }

  close(): void {
    this.#file.close();
  }
}
