// A descriptor can stop working while its file lives on, or stop being the file that its inode number says.

import { hasCode, type SystemError, systemError } from "../../sys/errors";
import { readRange, WINDOW } from "../fingerprint";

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

/**
 * Throws `ESTALE` if two descriptors with one inode number have different bytes around an offset. While a file is
 * open, 9p gives its number to whatever the host puts at its path.
 */
export function checkSameFile(old: number, fresh: number, offset: number): void {
  const around = (fd: number): Buffer => readRange(fd, Math.max(0, offset - WINDOW), offset + WINDOW);
  const before = around(old);
  // A write between two reads would also make them differ.
  if (!around(fresh).equals(before) && around(old).equals(before)) throw systemError("ESTALE", "read");
}
