import { Hint } from "../../drivers/driver";
import { files } from "../../sys/disk/files";
import { kindOf, type Stat } from "../../sys/disk/stat";
import { isSystemError } from "../../sys/errors";
import type { Roots } from "../roots";
import { beginSlice, shouldYield } from "../slices";
import { Anchor, type Entry, type Folder } from "../snapshot/entry";
import { withoutReported } from "./pending-hints";
import type { Reconciler } from "./reconciler";

/**
 * The commonest case: all that has been heard is that known files were written. Each then needs one stat, and no pass.
 * This reports as many as one slice has time for. There must be one. Anything unexpected leaves its hint for a pass.
 */
export function reportWrites({ roots, pending, drivers, tree }: Reconciler): void {
  const looks: { entry: Entry; hint: number; stat: Stat | undefined }[] = [];
  beginSlice();
  do {
    const entry = pending.written.shift() as Entry;
    const hint = entry.writeHint;
    entry.writeHint = 0;
    looks.push({ entry, hint, stat: statIfSame(entry, roots) });
  } while (pending.written.length > 0 && !shouldYield());
  // A file may have been replaced by one with its inode number, or its folder moved. Only the kernel's queue shows that.
  drivers.drain();
  const isQuiet = pending.dirty.size === 0;
  for (const { entry, hint, stat } of looks) {
    if (!stat || !isQuiet) {
      if (entry.parent) pending.mark(entry.parent, entry.name, hint);
    } else if (tree.refresh(entry, stat, hint, false) && entry.writeHint)
      entry.writeHint = withoutReported(entry.writeHint, Hint.WROTE);
  }
}

/** Undefined unless the same file is still under its name, and is still watched. */
function statIfSame(entry: Entry, roots: Roots): Stat | undefined {
  const folder = entry.parent as Folder;
  try {
    const stat = entry.row ? files().stat(entry.path, entry.isFollowed) : undefined;
    if (!entry.is(stat) || kindOf(stat) !== "file" || stat.links !== entry.stat.links) return undefined;
    return folder instanceof Anchor || !roots.ignores(folder, entry.name, "file") ? stat : undefined;
  } catch (error) {
    if (isSystemError(error)) return undefined;
    throw error;
  }
}
