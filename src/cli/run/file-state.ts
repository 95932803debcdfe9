import { pathBytes } from "../../index";
import { fs, readFileSync } from "../../sys/fs";

const LARGEST_HASHED = 16 << 20;

/** A file as it was last seen. */
export interface FileState {
  /** Differs once the file does. It leaves out the ctime and the link count, which move while nothing changes. */
  readonly stamp: string;
  readonly isFolder: boolean;
  /** All of a folder's times are the same, as after `touch`. */
  readonly isTouchedFolder?: boolean;
  readonly identity?: string;
  /** The ctime, in milliseconds. */
  readonly changedAt: number;
  /** Of the contents, once a write has left the stamp as it was. */
  hash?: bigint | number | undefined;
}

/** Undefined for what is gone, or out of reach. */
export function stateOf(path: string, follow = false): FileState | undefined {
  try {
    const stat = (follow ? fs.statSync : fs.lstatSync)(pathBytes(path), { throwIfNoEntry: false });
    if (!stat) return undefined;
    const { mode, uid, gid, dev, ino, size, atimeMs, mtimeMs, ctimeMs } = stat;
    const isFolder = stat.isDirectory();
    const stamp = (isFolder ? [mode, uid, gid] : [mode, uid, gid, ino, size, mtimeMs]).join();
    const isTouchedFolder = isFolder && atimeMs === ctimeMs && mtimeMs === ctimeMs;
    return { stamp, isFolder, isTouchedFolder, identity: `${dev},${ino}`, changedAt: ctimeMs };
  } catch {
    return undefined;
  }
}

/**
 * For a write that has left the stamp as it was. That is `cp -p`, but also how polling reports a `chmod` that changes
 * nothing. Only the contents tell them apart, from the second time on.
 */
export function hasSameContents(path: string, state: FileState): boolean {
  const before = state.hash;
  try {
    state.hash =
      fs.statSync(pathBytes(path)).size > LARGEST_HASHED ? undefined : Bun.hash(readFileSync(pathBytes(path)));
  } catch {
    state.hash = undefined;
  }
  return before !== undefined && before === state.hash;
}
