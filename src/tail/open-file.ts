import type { Stats } from "node:fs";
import { nodeFs } from "../sys/builtins";
import { close, openToRead } from "../sys/descriptors";
import { files } from "../sys/disk/files";
import { fsPath, splitPath } from "../sys/disk/names";
import { kindOf, type Stat } from "../sys/disk/stat";
import { isGone, systemError } from "../sys/errors";

/** A regular file, open for reading. Whoever has it closes `fd`. */
export interface OpenFile {
  readonly fd: number;
  readonly path: string;
  /** As of the opening. */
  readonly stat: Stat;
  /** Its birth time in milliseconds, or 0 if the filesystem keeps none. */
  readonly birth: number;
  /** Whether `fd` holds the contents of a compressed file, which the rest describes, all but the size. */
  readonly isInflated?: true;
}

/**
 * Undefined if the path leads nowhere.
 * @throws for anything but a regular file, which is not even opened.
 */
export function openFile(path: string): OpenFile | undefined {
  const seen = files().stat(path, true);
  if (!seen) return undefined;
  checkRegular(path, seen);
  let fd = -1;
  try {
    fd = openToRead(path);
    const stat = files().fstat(fd) as Stat;
    checkRegular(path, stat);
    return { fd, path, stat, birth: stat.born || birthIn(nodeFs().fstatSync(fd), path) };
  } catch (error) {
    if (fd >= 0) close(fd);
    if (isGone(error)) return undefined;
    throw error;
  }
}

/** The same file with its present size and times. */
export function refreshed(file: OpenFile): OpenFile {
  return file.isInflated ? file : { ...file, stat: files().fstat(file.fd) ?? file.stat };
}

/** The fields by which a position knows its file. */
export function identityOf({ path, stat, birth }: OpenFile): {
  path: string;
  device: string;
  inode: string;
  born: number;
} {
  return { path, device: String(stat.dev), inode: String(stat.ino), born: birth };
}

/** `birth` for a file that is not open. */
export function birthAt(path: string, stat: Stat): number {
  return stat.born || birthIn(nodeFs().lstatSync(fsPath(path)), path);
}

function birthIn({ birthtimeMs, ctimeMs, dev }: Stats, path: string): number {
  if (birthtimeMs !== ctimeMs) return Math.max(0, birthtimeMs);
  // Either the file is new, or ctime stands in for a birth time that is not kept. Its folder shows which.
  const folder = nodeFs().statSync(fsPath(splitPath(path)[0]));
  return folder.dev === dev && folder.birthtimeMs !== folder.ctimeMs ? birthtimeMs : 0;
}

function checkRegular(path: string, stat: Stat): void {
  const kind = kindOf(stat);
  if (kind === "directory") throw systemError("EISDIR", "tail", { path, advice: "For a folder, use watch." });
  if (kind !== "file") {
    const advice = "It is not a regular file. For a FIFO, a socket or a device, open it and use readable.";
    throw systemError("EINVAL", "tail", { path, advice });
  }
}
