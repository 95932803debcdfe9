import { type Handle, Hint, type WatchTarget } from "../drivers/driver";
import type { DriverSet } from "../drivers/driver-set";
import { PathWatch } from "../drivers/path-watch";
import { after, type Timeout } from "../loop/clock";
import { close } from "../sys/descriptors";
import { files } from "../sys/disk/files";
import { readLink } from "../sys/disk/portable-files";
import { type Stat, sameFile } from "../sys/disk/stat";
import { isDenied, isSystemError } from "../sys/errors";
import { type OpenFile, openFile } from "./open-file";
import { isStale } from "./read/stale";

const MOST_OPENINGS = 8;

/** The log's path: what is there now, and how many files have passed through it. */
export class LogPath {
  readonly path: string;
  /** Why the last `open` found no file, if it found none. */
  absence: "missing" | "unreadable" | "foreign" | undefined;
  readonly #drivers: DriverSet;
  readonly #hear: (hint: number) => void;
  readonly #pathWatch: PathWatch;
  readonly #isForeign: (file: OpenFile) => boolean;
  /** How many of the files that came to the path are accounted for. */
  #found = 0;
  #hasOverflowed = false;
  #retry: Timeout | undefined;

  constructor(path: string, drivers: DriverSet, hear: (hint: number) => void, isForeign: (file: OpenFile) => boolean) {
    this.path = path;
    this.#isForeign = isForeign;
    this.#drivers = drivers;
    this.#hear = (hint) => {
      if (hint & Hint.LOST) this.#hasOverflowed = true;
      hear(hint);
    };
    this.#pathWatch = new PathWatch(drivers, () => path, this.#hear);
  }

  /** How many files are known to have come to the path. */
  get arrivals(): number {
    return this.#pathWatch.arrivals;
  }

  /** The same, with those that the kernel has yet to tell of. */
  countArrivals(): number {
    this.#drivers.drain();
    return this.arrivals;
  }

  /** Whether `arrivals` misses none that came under the path's own name. */
  get countsAll(): boolean {
    return this.#drivers.hasNames && !this.#hasOverflowed && !this.#pathWatch.isPolled;
  }

  /** What the path points to, if it is a link. */
  target(): string | undefined {
    return this.absence === "unreadable" ? undefined : readLink(this.path);
  }

  /** Opens the file at the path. Unless `strict`, one that cannot be read is waited for like one that is missing. */
  open(strict: boolean): OpenFile | undefined {
    const before = this.absence;
    this.#retry?.cancel();
    try {
      const { seen, file } = this.#resolveAndOpen();
      // The path watch is set for what it saw.
      if (seen ? !sameFile(seen, file?.stat) : file) this.#retry = after(1, () => this.#hear(Hint.NAME));
      if (file && this.#isForeign(file)) {
        close(file.fd);
        this.absence = "foreign";
        return undefined;
      }
      this.absence = file ? undefined : "missing";
      if (!file && before !== "missing") this.#drivers.sayWaiting(this.path);
      return file && { ...file, path: (seen && this.#pathWatch.realPath) ?? file.path };
    } catch (error) {
      if (strict || !isSystemError(error)) throw error;
      this.absence = "unreadable";
      if (before !== "unreadable") this.#drivers.sayUnreadable(this.path, error.message);
      this.#retry = after(this.#drivers.pollInterval, () => this.#hear(Hint.NAME));
      return undefined;
    }
  }

  /** Whether the path names a file, or with none whether it is still missing. */
  names(file: OpenFile | undefined): boolean {
    if (this.absence === "unreadable" || this.absence === "foreign") return true;
    try {
      const now = files().stat(this.path, true);
      return file ? sameFile(file.stat, now) : now === undefined;
    } catch (error) {
      if (isDenied(error) || isStale(error)) return false;
      throw error;
    }
  }

  /** How many of the first `arrivals` have not been found, nor are waiting at the path. */
  unaccounted(arrivals: number): number {
    // A link whose target is yet to be made has come, and its file has not.
    const isWaiting = this.absence !== undefined && (this.absence !== "missing" || this.target() !== undefined);
    return Math.max(0, arrivals - this.#found - Number(isWaiting));
  }

  /** Counts files as found, and the rest of the first `arrivals` as lost. */
  account(found: number, arrivals: number): void {
    const settled = Math.max(found, this.unaccounted(arrivals)) + Number(this.absence === "foreign");
    // A file can be found without a hint, as when its folder is new, and must not make up for one that is lost later.
    this.#found = Math.min(this.#found + settled, this.countArrivals());
  }

  /**
   * Counts up to `most` files as found, where the current one may have been counted before. Only the first `arrivals`
   * came no later than it did. If a later one were put down to it, and then deleted unread, there would be no `gap`.
   */
  accountUpTo(arrivals: number, most: number = Number.POSITIVE_INFINITY): void {
    this.#found = Math.max(this.#found, Math.min(this.#found + most, arrivals));
  }

  /** Hears an open file written, wherever it goes. */
  listen({ path, stat }: OpenFile, onWrite: () => void): Handle {
    const hear = (hint: number): void => {
      onWrite();
      this.#hear(hint);
    };
    const target: WatchTarget = { path: () => path, stat: () => stat, follows: () => true, hear };
    const handle = this.#drivers.listen(target, "self");
    if (typeof handle === "object" && isAt(target)) return handle;
    // It has moved on already. A poll of its old path hints every time, which serves.
    if (typeof handle === "object") handle.close();
    if (handle !== "polled") this.#hear(Hint.NAME);
    return this.#drivers.poll(target, "self", typeof handle === "string" ? handle : undefined);
  }

  close(): void {
    this.#retry?.cancel();
    this.#pathWatch.close();
  }

  /** If a link moves between the two steps, the file would not get its target's name, which shows the rotator's scheme. */
  #resolveAndOpen(): { seen: Stat | undefined; file: OpenFile | undefined } {
    for (let tries = 1; ; tries++) {
      const seen = this.#pathWatch.follow();
      const file = openFile(this.path);
      if (!file || sameFile(file.stat, seen) || tries === MOST_OPENINGS) return { seen, file };
      close(file.fd);
    }
  }
}

function isAt(target: WatchTarget): boolean {
  try {
    const now = files().stat(target.path(), true);
    return now !== undefined && sameFile(now, target.stat());
  } catch {
    return false;
  }
}
