import { Hint } from "../../drivers/driver";
import { kindOf, type Stat, sameAccess } from "../../sys/disk/stat";

/** What has happened to one file between two looks. */
export interface Difference {
  readonly written: boolean;
  /** `distinct` is a change of mode, owner or link count. `times` is one that a write would account for. */
  readonly attributes: "distinct" | "times" | undefined;
}

export interface Evidence {
  readonly hint: number;
  /** The file has been renamed, which moves its ctime. */
  readonly renamed: boolean;
  /** The kernel has had a watch on the inode itself all along. */
  readonly heard: boolean;
}

/** Tells a write from a change of attributes. Where that cannot be told, it is a write, so that nobody goes stale. */
export function compare(before: Stat, after: Stat, { hint, renamed, heard }: Evidence): Difference {
  const touched = (hint & Hint.TOUCHED) !== 0;
  const changed = after.ctime !== before.ctime;
  const retimed = after.mtime !== before.mtime;
  if (kindOf(after) !== "file") {
    // A folder's times and link count move with its entries, and a device's with its use.
    const times = touched && changed && !renamed;
    return { written: false, attributes: !sameAccess(before, after) ? "distinct" : times ? "times" : undefined };
  }
  const distinct = !sameAccess(before, after) || after.links !== before.links;
  const written = after.size !== before.size || (hint & Hint.WROTE) !== 0 || isUnexplained();
  const times = !written && (retimed || (changed && touched && !renamed));
  return { written, attributes: distinct ? "distinct" : times ? "times" : undefined };

  function isUnexplained(): boolean {
    // There is no WROTE hint after an overflow, after it was dropped as answered, or for a write under an earlier name.
    const hintsAreWhole = !(hint & (Hint.LOST | Hint.UNSURE)) && (heard || !(hint & Hint.NAME));
    if (touched && hintsAreWhole) return false;
    if (retimed) return true;
    // Only ctime is left to show an overwrite whose mtime was put back. It also moves when another link is renamed.
    return changed && !distinct && !renamed && !(heard && hintsAreWhole && after.links > 1);
  }
}
