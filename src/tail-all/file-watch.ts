import { type Handle, Hint, type WatchTarget } from "../drivers/driver";
import type { DriverSet } from "../drivers/driver-set";
import { type Stat, sameState } from "../sys/disk/stat";
import { statOf } from "./peek";

/** Hears of changes to one file, without a descriptor of its own. */
export class FileWatch {
  /** The file as its owner last saw it. */
  readonly stat: Stat;
  readonly #path: string;
  readonly #handle: Handle;
  #isClosed = false;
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

  /** All that it has heard. Undefined before the first hint, which may be 0. */
  get hints(): number | undefined {
    return this.#hints;
  }

  get isPolled(): boolean {
    return this.#handle.reach === "polled";
  }

  /** Looks now, where a hint may take its time. */
  hasChanged(): boolean {
    return !sameState(this.stat, statOf(this.#path));
  }

  close(): void {
    if (!this.#isClosed) this.#handle.close();
    this.#isClosed = true;
  }
}
