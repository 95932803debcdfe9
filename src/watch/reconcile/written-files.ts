import { Hint } from "../../drivers/driver";
import { files } from "../../sys/disk/files";
import { kindOf, type Stat } from "../../sys/disk/stat";
import { isSystemError } from "../../sys/errors";
import { beginSlice, isSpent } from "../slices";
import { Anchor, type Entry, type Folder } from "../snapshot/entry";
import { withoutAnswered } from "./pending-hints";
import type { Reconciler } from "./reconciler";

/**
 * The commonest case: all that has been heard is that known files were written. Each then needs one stat, and no pass.
 * Anything unexpected leaves its hint for a pass.
 */
export class WrittenFiles {
  readonly #reconciler: Reconciler;
  /** The looks of the pull that is under way. */
  readonly #entries: Entry[] = [];
  readonly #hints: number[] = [];
  readonly #stats: (Stat | undefined)[] = [];

  constructor(reconciler: Reconciler) {
    this.#reconciler = reconciler;
  }

  /** Reports as many of the written files as one slice has time for. There must be one. */
  pull(): void {
    const { pending, drivers, tree } = this.#reconciler;
    const entries = this.#entries;
    const hints = this.#hints;
    const stats = this.#stats;
    let count = 0;
    beginSlice();
    do {
      const entry = pending.written.shift() as Entry;
      entries[count] = entry;
      hints[count] = entry.writeHint;
      entry.writeHint = 0;
      stats[count++] = this.#lookAt(entry);
    } while (pending.written.length > 0 && !isSpent());
    // A file may have been replaced by one with its inode number, or its folder moved. Only the kernel's queue shows that.
    drivers.drain();
    const isQuiet = pending.dirty.size === 0;
    for (let index = 0; index < count; index++) {
      const entry = entries[index] as Entry;
      const hint = hints[index] as number;
      const stat = stats[index];
      if (!stat || !isQuiet) {
        if (entry.parent) pending.mark(entry.parent, entry.name, hint);
      } else if (tree.refresh(entry, stat, hint, false) && entry.writeHint)
        entry.writeHint = withoutAnswered(entry.writeHint, Hint.WROTE);
    }
  }

  /** Undefined unless the same file is still under its name, and is still watched. */
  #lookAt(entry: Entry): Stat | undefined {
    const folder = entry.parent as Folder;
    try {
      const stat = entry.row ? files().stat(entry.path, entry.isFollowed) : undefined;
      if (!entry.is(stat) || kindOf(stat) !== "file" || stat.links !== entry.stat.links) return undefined;
      return folder instanceof Anchor || !this.#reconciler.roots.ignores(folder, entry.name, "file") ? stat : undefined;
    } catch (error) {
      if (isSystemError(error)) return undefined;
      throw error;
    }
  }
}
