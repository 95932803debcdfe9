import { type Kind, kindOf } from "../../sys/disk/stat";
import { fs, fsPath, readFileSync } from "../../sys/fs";
import { unlessRefused } from "../failure";

const LARGEST_HASHED = 16 << 20;

/** A file as it was last seen. */
export interface FileState {
  readonly kind: Kind;
  /** Differs once the file does. It leaves out the ctime and the link count, which move while nothing changes. */
  readonly stamp: string;
  /** All of a folder's times are the same, as after `touch`. */
  readonly isTouchedFolder?: boolean;
  /** The ctime, in milliseconds. */
  readonly changedAt: number;
  /** Of the contents, once a write has left the stamp as it was. */
  hash?: bigint | number | undefined;
}

/** Undefined for what is gone, or out of reach. */
export function stateOf(path: string, follow = true): FileState | undefined {
  const stat = unlessRefused(() => (follow ? fs.statSync : fs.lstatSync)(fsPath(path), { throwIfNoEntry: false }));
  if (!stat) return undefined;
  const { mode, uid, gid, ino, size, atimeMs, mtimeMs, ctimeMs } = stat;
  const isFolder = stat.isDirectory();
  const stamp = (isFolder ? [mode, uid, gid] : [mode, uid, gid, ino, size, mtimeMs]).join();
  const isTouchedFolder = isFolder && atimeMs === ctimeMs && mtimeMs === ctimeMs;
  return { kind: kindOf(stat), stamp, isTouchedFolder, changedAt: ctimeMs };
}

/**
 * For a write that has left the stamp as it was. That is `cp -p`, but also how polling reports a `chmod` that changes
 * nothing. Only the contents tell them apart, from the second time on.
 */
export function hasSameContents(path: string, state: FileState): boolean {
  const [file, before] = [fsPath(path), state.hash];
  const isHashed = (): boolean => state.kind === "file" && fs.statSync(file).size <= LARGEST_HASHED;
  state.hash = unlessRefused(() => (isHashed() ? Bun.hash(readFileSync(file)) : undefined));
  return before !== undefined && before === state.hash;
}
