import type { Stats } from "node:fs";
import { nodeFs } from "../../sys/builtins";
import { close, openToRead } from "../../sys/descriptors";
import { files } from "../../sys/disk/files";
import { fsPath, splitPath } from "../../sys/disk/names";
import { kindOf, type Stat } from "../../sys/disk/stat";
import { hasCode, isGone, type SystemError, systemError } from "../../sys/errors";

/** Which file it is. An inode number alone does not say, since it goes to the next new file. */
export interface Identified {
  readonly stat: Stat;
  /** Its birth time in milliseconds, or 0 if the filesystem keeps none. */
  readonly birth: number;
}

/**
 * Opens what `seen` says is at a path. Undefined if the path leads nowhere by now. The caller closes `fd`.
 * @throws for anything but a regular file, which is not even opened.
 */
export function openRegular(path: string, seen: Stat): (Identified & { fd: number }) | undefined {
  checkRegular(path, seen);
  let fd = -1;
  try {
    fd = openToRead(path);
    const stat = files().fstat(fd) as Stat;
    checkRegular(path, stat);
    return { fd, stat, birth: stat.born || birthIn(nodeFs().fstatSync(fd), path) };
  } catch (error) {
    if (fd >= 0) close(fd);
    if (isGone(error)) return undefined;
    throw error;
  }
}

/** `birth` for a file that is not open. */
export function birthAt(path: string, stat: Stat): number {
  return stat.born || birthIn(nodeFs().lstatSync(fsPath(path)), path);
}

/**
 * Whether a call failed because its descriptor is of no more use:
 * - `ESTALE`: an NFS server has deleted the file.
 * - `ENXIO`, `EIO`: a forced unmount, on FreeBSD and on macOS. A disk's own `EIO` comes again from the new descriptor.
 * - `ENOTCONN`: a FUSE daemon has ended.
 * - `ENOENT`: 9p answers `fstat` by the file's former path.
 */
export function isStale(error: unknown): error is SystemError {
  return hasCode(error, "ESTALE", "ENXIO", "EIO", "ENOTCONN", "ENOENT");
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
