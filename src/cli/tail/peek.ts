import type { Checkpoint, LogRecord, TailAllCheckpoint } from "../../index";
import type { Stat } from "../../sys/disk/stat";
import { readRange } from "../../tail/file/contents";
import { type DiskFile, Opener } from "../../tail/file/disk-file";
import { startOfPadding } from "../../tail/read/padding";
import { startIn, type TailStart } from "../../tail/read/start";
import { BLOCK, startOfLast } from "./last";
import { LF, type TailSettings } from "./options";

export type Chunk = { path: string; bytes: Uint8Array; offset: number };

/** Looks into the logs' files for what `tailAll` has no word for. */
export class Peek {
  readonly #settings: TailSettings;
  readonly #isRaw: boolean;
  /** Where `-c` or `-n` falls in a log. If that is in its padding, the reading begins before, as that may yet be filled. */
  readonly #asked = new Map<string, number>();
  /** The end that a log is catching up with. A writer that goes on does not move it. */
  #goal: { ino: Stat["ino"]; offset: number } | undefined;

  constructor(settings: TailSettings, takesBytes: boolean) {
    this.#settings = settings;
    this.#isRaw = takesBytes || settings.delimiter !== LF;
  }

  startOf(path: string): TailStart {
    const { unit, edge, count } = this.#settings.start;
    if (edge === "after" && unit === "lines") return "start";
    // With `-n 0`, bytes begin at the very end, and lines at the start of an unfinished one.
    if (unit === "lines" && this.#settings.delimiter === LF && (count > 0 || !this.#isRaw)) return { lines: count };
    const offset = withPlain(path, (file) => {
      const { size } = file;
      const asked =
        edge === "after" ? count : startOfLast(this.#settings, size, (from, to) => readRange(file, from, to));
      this.#asked.set(path, asked);
      return Math.min(asked, startOfPadding(file, size, "raw"));
    });
    return offset !== undefined ? { offset } : edge === "after" ? "start" : "end";
  }

  /** Tells whether all that a log held when it was first asked about lies before its place. */
  caughtUpAt({ logs, rotated }: TailAllCheckpoint): (path: string) => boolean {
    const isBehind = (place: Checkpoint, file: DiskFile): boolean => {
      // The offset in a compressed file is into what it inflates to, so only `done` tells.
      if (file.isCompressed) return true;
      const { stat } = file;
      const rules = { encoding: this.#settings.library.encoding, maxLineBytes: 1 << 20, say() {} };
      const end = startIn(file, stat.size, "end", rules);
      const offset = (this.#isRaw ? end.rawOffset : undefined) ?? end.offset;
      if (this.#goal?.ino !== stat.ino || this.#goal.offset > offset) this.#goal = { ino: stat.ino, offset };
      return place.inode !== String(stat.ino) || place.offset < this.#goal.offset;
    };
    return (path) => {
      const place = logs[path] ?? rotated[path];
      return !place || rotated[path]?.done || !withFile(path, (file) => isBehind(place, file));
    };
  }

  /** Whether a line came without its end. Only one in UTF-8 can be found to have. */
  isUnfinished({ path, text, offset }: LogRecord): boolean {
    const found = withPlain(path, (file) => readRange(file, offset, offset + Buffer.byteLength(text) + 2).toString());
    return found?.startsWith(text) === true && !/^\r?\n/.test(found.slice(text.length));
  }

  /** The zeros that a log ends in, by offset. With the writer gone nobody fills them, and in a tar file they are data. */
  *padding({ logs, rotated }: TailAllCheckpoint): Generator<Chunk> {
    for (const [path, place] of Object.entries({ ...rotated, ...logs })) {
      const found = withPlain(path, (file) => ({ ...file.stat, zerosFrom: startOfPadding(file, file.size, "raw") }));
      const end = found && place.inode === String(found.ino) && found.zerosFrom <= place.offset ? found.size : 0;
      for (let offset = Math.max(place.offset, this.#asked.get(path) ?? 0); offset < end; offset += BLOCK)
        yield { path, bytes: new Uint8Array(Math.min(BLOCK, end - offset)), offset };
    }
  }
}

/** Undefined if the file is missing or unreadable, which `tailAll` says itself. */
function withFile<T>(path: string, use: (file: DiskFile) => T): T | undefined {
  let file: DiskFile | undefined;
  try {
    file = new Opener(false).open(path);
    return file && use(file);
  } catch {
    return undefined;
  } finally {
    file?.dispose();
  }
}

/** The same for a file that is not compressed. */
const withPlain = <T>(path: string, use: (file: DiskFile) => T): T | undefined =>
  withFile(path, (file) => (file.isCompressed ? undefined : use(file)));
