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
  /** For some of the time, the file could be written without the kernel telling. */
  readonly polled: boolean;
}

/** Tells a write from a change of attributes. Where that cannot be told, it is a write, so that nobody goes stale. */
export function compare(before: Stat, after: Stat, evidence: Evidence): Difference {
  const touched = (evidence.hint & Hint.TOUCHED) !== 0 && after.ctime !== before.ctime && !evidence.renamed;
  if (kindOf(after) !== "file") {
    // A folder's times and link count move with its entries, and a device's with its use.
    return { written: false, attributes: !sameAccess(before, after) ? "distinct" : touched ? "times" : undefined };
  }
  const distinct = !sameAccess(before, after) || after.links !== before.links;
  const written =
    after.size !== before.size || (evidence.hint & Hint.WROTE) !== 0 || mayHideWrite(before, after, distinct, evidence);
  const times = !written && (touched || after.mtime !== before.mtime);
  return { written, attributes: distinct ? "distinct" : times ? "times" : undefined };
}

/** Whether a file whose size is the same, and for which no write was heard, may have been written all the same. */
function mayHideWrite(before: Stat, after: Stat, distinct: boolean, evidence: Evidence): boolean {
  const { hint, renamed, heard, polled } = evidence;
  // A write has no WROTE hint while the file is polled, after an overflow, once the hint was dropped as reported, or
  // under an earlier name. A TOUCHED from before or after must not make it pass for `attrib`.
  const wasLost = polled || (hint & (Hint.LOST | Hint.UNSURE)) !== 0;
  const hasAllHints = !wasLost && (heard || !(hint & Hint.NAME));
  if (hint & Hint.TOUCHED && hasAllHints) return false;
  if (after.mtime !== before.mtime) return true;
  // Only ctime is left to show an overwrite whose mtime was put back.
  if (after.ctime === before.ctime) return false;
  // `cp -a` writes, puts the mtime back and sets the mode. Only the kernel can tell that from a chmod.
  if (distinct) return wasLost;
  // ctime also moves when the file, or another link to it, is renamed.
  return !renamed && !(heard && hasAllHints && after.links > 1);
}
