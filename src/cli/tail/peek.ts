import type { Checkpoint, LogRecord, TailAllCheckpoint } from "../../index";
import { close, openToRead, readAt } from "../../sys/descriptors";
import { files } from "../../sys/disk/files";
import type { Stat } from "../../sys/disk/stat";
import { startOfPadding } from "../../tail/read/padding";
import { startIn, type TailStart } from "../../tail/read/start";
import { BLOCK, startOfLast } from "./last";
import { LF, type TailSettings } from "./options";

export type Chunk = { path: string; bytes: Uint8Array; offset: number };

const COMPRESSED = /\.(gz|zst|bz2|xz|lz4?|lzma|br|zip|Z)$/;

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
    if (COMPRESSED.test(path) || (edge === "after" && unit === "lines")) return edge === "after" ? "start" : "end";
    // With `-n 0`, bytes begin at the very end, and lines at the start of an unfinished one.
    if (unit === "lines" && this.#settings.delimiter === LF && (count > 0 || !this.#isRaw)) return { lines: count };
    const offset = withFile(path, (fd, { size }) => {
      const asked = edge === "after" ? count : startOfLast(this.#settings, size, (from, to) => read(fd, from, to));
      this.#asked.set(path, asked);
      return Math.min(asked, startOfPadding(fd, size, "raw"));
    });
    return offset === undefined ? "end" : { offset };
  }

  /** Tells whether all that a log held when it was first asked about lies before its place. */
  caughtUpAt({ logs, rotated }: TailAllCheckpoint): (path: string) => boolean {
    const isBehind = (path: string, place: Checkpoint, fd: number, stat: Stat): boolean => {
      const rules = { encoding: this.#settings.library.encoding, maxLineBytes: 1 << 20, say() {} };
      const end = startIn({ fd, path, stat, birth: 0 }, "end", rules);
      const offset = (this.#isRaw ? end.rawOffset : undefined) ?? end.offset;
      if (this.#goal?.ino !== stat.ino || this.#goal.offset > offset) this.#goal = { ino: stat.ino, offset };
      // The offset in a compressed file is into what it inflates to, so only `done` tells.
      return COMPRESSED.test(path) || place.inode !== String(stat.ino) || place.offset < this.#goal.offset;
    };
    return (path) => {
      const place = logs[path] ?? rotated[path];
      return !place || rotated[path]?.done || !withFile(path, (fd, stat) => isBehind(path, place, fd, stat));
    };
  }

  /** Whether a line came without its end. Only one in UTF-8 can be found to have. */
  isUnfinished({ path, text, offset }: LogRecord): boolean {
    const found = withFile(path, (fd) => read(fd, offset, offset + Buffer.byteLength(text) + 2).toString());
    return found?.startsWith(text) === true && !/^\r?\n/.test(found.slice(text.length));
  }

  /** The zeros that a log ends in, by offset. With the writer gone nobody fills them, and in a tar file they are data. */
  *padding({ logs, rotated }: TailAllCheckpoint): Generator<Chunk> {
    for (const [path, place] of Object.entries({ ...rotated, ...logs })) {
      const found = withFile(path, (fd, stat) => ({ ...stat, zerosFrom: startOfPadding(fd, stat.size, "raw") }));
      const end = found && place.inode === String(found.ino) && found.zerosFrom <= place.offset ? found.size : 0;
      for (let offset = Math.max(place.offset, this.#asked.get(path) ?? 0); offset < end; offset += BLOCK)
        yield { path, bytes: new Uint8Array(Math.min(BLOCK, end - offset)), offset };
    }
  }
}

/** Undefined if the file is missing or unreadable, which `tailAll` says itself. */
function withFile<T>(path: string, use: (fd: number, stat: Stat) => T): T | undefined {
  let fd: number | undefined;
  try {
    fd = openToRead(path);
    return use(fd, files().fstat(fd) as Stat);
  } catch {
    return undefined;
  } finally {
    if (fd !== undefined) close(fd);
  }
}

function read(fd: number, from: number, to: number): Buffer {
  const bytes = Buffer.allocUnsafe(to - from);
  return bytes.subarray(0, readAt(fd, bytes, from));
}
