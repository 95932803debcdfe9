import { type Handle, Hint, type WatchTarget } from "../drivers/driver";
import type { DriverSet } from "../drivers/driver-set";
import { files } from "../sys/disk/files";
import { type Stat, sameState } from "../sys/disk/stat";

/** Hears of changes to one file, without a descriptor of its own. */
export class FileWatch {
  /** The file as its owner last saw it. */
  readonly stat: Stat;
  readonly #path: string;
  readonly #handle: Handle;
  /** All that it has heard. Undefined before the first hint, which may be 0. */
  #hints: number | undefined;

  /** A change since `stat` was taken is heard too. */
  constructor(drivers: DriverSet, path: string, stat: Stat, onHint: (hint: number) => void) {
    this.stat = stat;
    this.#path = path;
    const hear = (hint: number): void => {
      this.#hints = (this.#hints ?? 0) | hint;
      onHint(hint);
    };
    const target: WatchTarget = { path: () => path, stat: () => stat, follows: () => true, hear };
    const handle = drivers.listen(target, "self");
    this.#handle = typeof handle === "object" ? handle : drivers.poll(target, "self", handle);
    if (this.hasChanged()) hear(Hint.UNSURE);
  }

  get hasHeard(): boolean {
    return this.#hints !== undefined;
  }

  /** Whether the kernel has told of a write, or has lost count. */
  get mayHaveGrown(): boolean {
    return ((this.#hints ?? 0) & (Hint.WROTE | Hint.LOST)) !== 0;
  }

  /** Whether the kernel has told of what may be an unlink, and would have told of any write or rename before it. */
  get mayOnlyBeUnlinked(): boolean {
    const hints = this.#hints ?? 0;
    const isUnsure = this.#handle.reach === "polled" || hints & (Hint.WROTE | Hint.LEFT | Hint.LOST | Hint.UNSURE);
    return !isUnsure && (hints & (Hint.TOUCHED | Hint.DEAD)) !== 0;
  }

  /** Looks now, where a hint may take its time. */
  hasChanged(): boolean {
    return !sameState(this.stat, statOf(this.#path));
  }

  close(): void {
    this.#handle.close();
  }
}

/** Undefined also for a path that may not be looked at. */
export function statOf(path: string, follow = true): Stat | undefined {
  try {
    return files().stat(path, follow);
  } catch {
    return undefined;
  }
}
