import { descriptor } from "../args/checks";
import { close } from "../sys/descriptors";
import { files } from "../sys/disk/files";
import { restat } from "../sys/disk/restat";
import { type Stat, sameFile } from "../sys/disk/stat";
import { systemError } from "../sys/errors";

/** Checks a descriptor argument, and says what it stands for. */
export function checkOpenDescriptor(fd: number, caller: string): Stat {
  descriptor(fd, `${caller}: the descriptor`);
  const stat = files().fstat(fd);
  if (!stat) throw systemError("EBADF", "fstat", { advice: `Descriptor ${fd} is not open.` });
  return stat;
}

/** Closes a caller's descriptor, unless the caller has done so and the number now stands for something else. */
export function closeIfSame(fd: number, stat: Stat): void {
  if (sameFile(stat, restat(fd, stat))) close(fd);
}
