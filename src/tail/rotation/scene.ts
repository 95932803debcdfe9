// All that `plan` decides by, as plain data. Times are in milliseconds, and a birth time of 0 is unknown.

import type { RotatedName } from "./names";

/** A place in a file that the follower knows: how far it has read, or the end of an open file. */
export interface Place {
  readonly id: string;
  /** Its path and name when it was the log, which say something if that was a link's target. */
  readonly path: string;
  readonly name: RotatedName;
  readonly born: number;
  /** Later files were modified after this. For a file that was let go, it is the last modification. */
  readonly since: number;
  /** How many bytes its fingerprint stands for. With `isBlank` it covers none, and fits any file. */
  readonly size: number;
  readonly isBlank: boolean;
  /** `maybe`: the file is so small that it would look the same if it had been. */
  readonly truncated: "yes" | "no" | "maybe";
  /** Only for a file that is open and not truncated. */
  readonly open?: { readonly mtime: number; readonly ctime: number; readonly isDeleted: boolean };
}

/** A file that may hold some of the log. */
export interface Sibling {
  readonly id: string;
  readonly path: string;
  readonly name: RotatedName;
  /** Whether the `rotated` option names it. */
  readonly isDeclared: boolean;
  /** Inflated. Undefined if it cannot be read. */
  readonly size: number | undefined;
  /** When its contents began, which compression loses, and when they ended at the latest. */
  readonly born: number;
  readonly written: number;
  readonly mtime: number;
  readonly ctime: number;
  /** The places that lie in this very file, by inode and birth. */
  readonly is: readonly string[];
  /** The places whose fingerprints it matches. */
  readonly holds: readonly string[];
  /** The places and siblings whose files begin with all of it. */
  readonly startOf: readonly string[];
}

export interface Scene {
  readonly now: number;
  /** The newest known file. Undefined if the path has never had one. */
  readonly last: Place | undefined;
  /** Later files were modified after this. */
  readonly since: number;
  /** Whether the path has not been watched since `last` was at it, and the older files that are to be found again. */
  readonly isResume: boolean;
  readonly stored: readonly Place[];
  /** The ends of older files, open or let go. */
  readonly read: readonly Place[];
  /** The file that was at the path before the listing, whether it is `last`, and whether it has left since. */
  readonly current: Place | undefined;
  readonly isUnmoved: boolean;
  readonly currentHasLeft: boolean;
  /** Whether the path was seen missing after `last`. */
  readonly wasAbsent: boolean;
  /** How many files the kernel saw come to the path after `last`, and whether it would have seen all. */
  readonly arrivals: number;
  readonly isCounted: boolean;
  readonly siblings: readonly Sibling[];
  /** Whether a file was left out that may be the log's, or another log's of the same name. */
  readonly isDisputed?: boolean;
  /** The names of files from before `since`. */
  readonly older: readonly RotatedName[];
  /** The family that the log is known to have: from an earlier rotation, or with `isRelinked` from the link's targets. */
  readonly family: string | undefined;
  readonly isRelinked: boolean;
  /** Whether the path leads into another folder than it did. */
  readonly hasChangedFolder: boolean;
  /** Whether every folder could be listed, and the names are all of one moment. */
  readonly isListed: boolean;
  readonly isSettled: boolean;
}

/** Whether a compressor may have taken the time `kept` from a file. Some keep only the whole seconds. */
export function isKeptTime(kept: number, original: number): boolean {
  return Math.abs(kept - original) < 0.001 || kept === Math.floor(original / 1000) * 1000;
}

/** Whether a name is enough to take a file for the log's, when the log's own file is not there to learn from. */
export function isTrusted({ name, isDeclared }: Sibling, { family, isRelinked }: Scene): boolean {
  if (isRelinked || name.family === family) return name.family === family;
  return name.kinship === "telling" || (isDeclared && name.kinship === "possible");
}
