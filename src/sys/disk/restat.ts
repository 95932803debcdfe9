import { isSystemError } from "../errors";
import { files } from "./files";
import type { Stat } from "./stat";

/**
 * fstat for a descriptor that was looked at before. Undefined if it is closed. Where its filesystem no longer
 * answers (ESTALE on NFS, ENOTCONN on FUSE), it is still open, and `last` is all that is known of it.
 */
export function restat(fd: number, last: Stat): Stat | undefined {
  try {
    return files().fstat(fd);
  } catch (error) {
    if (isSystemError(error)) return last;
    throw error;
  }
}
