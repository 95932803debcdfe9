import { Hint } from "../../drivers/driver";
import type { DriverSet } from "../../drivers/driver-set";
import { PathWatch } from "../../drivers/path-watch";
import { after, type Timeout } from "../../loop/clock";
import { files } from "../../sys/disk/files";
import { readLink } from "../../sys/disk/portable-files";
import { type Stat, sameFile } from "../../sys/disk/stat";
import { isDenied, isSystemError } from "../../sys/errors";
import type { DiskFile, Opener } from "../file/disk-file";
import { isStale } from "../file/open";

const MOST_OPENINGS = 8;

/** The log's path: what is there now, and how many files have passed through it. */
export class LogPath {
  readonly path: string;
  /** Why the last `open` found no file, if it found none. */
  absence: "missing" | "unreadable" | "foreign" | undefined;
  readonly #drivers: DriverSet;
  readonly #opener: Opener;
  readonly #hear: (hint: number) => void;
  readonly #pathWatch: PathWatch;
  /** How many of the files that came to the path are accounted for. */
  #found = 0;
  #hasOverflowed = false;
  #retry: Timeout | undefined;

  constructor(path: string, drivers: DriverSet, opener: Opener, hear: (hint: number) => void) {
    this.path = path;
    this.#drivers = drivers;
    this.#opener = opener;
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

  get isPolled(): boolean {
    return this.#pathWatch.isPolled;
  }

  /** Whether `arrivals` misses none that came under the path's own name. */
  get countsAll(): boolean {
    return this.#drivers.hasNames && !this.#hasOverflowed && !this.isPolled;
  }

  /** `arrivals`, with those that the kernel has yet to tell of. */
  countArrivals(): number {
    this.#drivers.drain();
    return this.arrivals;
  }

  /** Begins to watch, for a file that was opened before. False if that has left the path, so that the count is short. */
  countFrom(file: DiskFile): boolean {
    const isThere = sameFile(file.stat, this.#pathWatch.follow());
    const arrivals = this.countArrivals();
    if (isThere && arrivals > 0 && this.names(file)) this.accountUpTo(arrivals, 1);
    return isThere;
  }

  /** What the path points to, if it is a link. */
  target(): string | undefined {
    return this.absence === "unreadable" ? undefined : readLink(this.path);
  }

  /**
   * Opens the file at the path, under its name without links. One that is another log's counts as missing. Unless
   * `strict`, so does one that cannot be read.
   */
  open(isForeign: (file: DiskFile) => boolean, strict = false): DiskFile | undefined {
    const before = this.absence;
    let file: DiskFile | undefined;
    this.#retry?.cancel();
    try {
      const found = this.#resolveAndOpen();
      file = found.file;
      // The path changed between watching and opening, so look again.
      if (found.seen ? !sameFile(found.seen, file?.stat) : file) this.#retry = after(1, () => this.#hear(Hint.NAME));
      this.absence = !file ? "missing" : isForeign(file) ? "foreign" : undefined;
      if (!file && before !== "missing") this.#drivers.sayWaiting(this.path);
      if (this.absence) return void file?.dispose();
      file?.moveTo((found.seen && this.#pathWatch.realPath) ?? this.path);
      return file;
    } catch (error) {
      file?.dispose();
      if (strict || !isSystemError(error)) throw error;
      this.absence = "unreadable";
      if (before !== "unreadable") this.#drivers.sayUnreadable(this.path, error.message);
      this.#retry = after(this.#drivers.pollInterval, () => this.#hear(Hint.NAME));
      return undefined;
    }
  }

  /** Whether the path names a file, or with none whether it is still missing. */
  names(file: DiskFile | undefined): boolean {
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

  close(): void {
    this.#retry?.cancel();
    this.#pathWatch.close();
  }

  /** If a link moves between the two steps, the file would not get its target's name, which shows the rotator's scheme. */
  #resolveAndOpen(): { seen: Stat | undefined; file: DiskFile | undefined } {
    for (let tries = 1; ; tries++) {
      const seen = this.#pathWatch.follow();
      const file = this.#opener.open(this.path);
      if (!file || sameFile(file.stat, seen) || tries === MOST_OPENINGS) return { seen, file };
      file.dispose();
    }
  }
}
