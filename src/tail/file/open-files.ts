// Which files have a descriptor, among those of all the `tailAll`s of a thread.

import { descriptorLimit } from "../../sys/descriptors";
import { threadState } from "../../sys/thread-state";

export interface Closable {
  /** Closes its descriptor, and returns true, unless it could not get another. */
  closeIfAtPath(): boolean;
}

/** The kqueue driver takes up to half, and the host needs the rest. */
const SHARE_OF_LIMIT = 1 / 8;
/** Each open file has a buffer too. */
const MOST_FILES = 1024;

class OpenFiles {
  /** The one that was used longest ago is first. */
  readonly #closable = new Set<Closable>();
  /** Those that were found deleted or moved. They are closed once they have been read. */
  readonly #kept = new Set<Closable>();
  /** One write takes three reads. */
  #lastUsed: Closable | undefined;

  /** How many files may be open. */
  get capacity(): number {
    return Math.min(MOST_FILES, Math.ceil(descriptorLimit() * SHARE_OF_LIMIT));
  }

  /** Makes an open file the last to be closed. */
  use(file: Closable): void {
    if (this.#lastUsed === file) return;
    this.delete(file);
    this.#closable.add(file);
    this.#lastUsed = file;
  }

  delete(file: Closable): void {
    this.#lastUsed = undefined;
    if (!this.#closable.delete(file)) this.#kept.delete(file);
  }

  /** Closes files until one more fits. Those that must be kept never take all of the room, so nobody has to wait. */
  makeRoom(): void {
    if (this.#closable.size === 0) return;
    const { capacity } = this;
    this.#closeWhile(() => this.#closable.size >= Math.max(capacity / 4, capacity - this.#kept.size));
  }

  /** For when the process has run out of descriptors all the same. */
  closeHalf(): void {
    const half = this.#closable.size / 2;
    this.#closeWhile(() => this.#closable.size > half);
  }

  #closeWhile(isFull: () => boolean): void {
    for (const file of this.#closable) {
      if (!isFull()) return;
      this.delete(file);
      if (!file.closeIfAtPath()) this.#kept.add(file);
    }
  }
}

export const openFiles: OpenFiles = threadState("open files", () => new OpenFiles());
