// Which of the process's descriptors may hold a POSIX lock.

import { nodeFs } from "./builtins";
import { descriptorLimit, isOurs, statusFlags } from "./descriptors";
import { host } from "./host";

/** The kernel hands out the lowest free number, so this many closed ones in a row are taken for the end. */
const LONGEST_GAP = 4096;
/** About how many numbers can be probed in the time that listing one open descriptor takes. */
const PROBES_PER_LISTED = 8;

/** The process's open descriptors, but for those in `known`. */
export function otherDescriptors(known: ReadonlySet<number>): number[] {
  const limit = descriptorLimit();
  const probesAll = limit < known.size * PROBES_PER_LISTED;
  if (host().listsDescriptors && !probesAll) {
    try {
      const listed = nodeFs().readdirSync("/dev/fd").map(Number);
      return listed.filter((fd) => !known.has(fd));
    } catch {
      // No descriptor is left for the listing, or there is no /dev/fd. Probing needs neither.
    }
  }
  const found: number[] = [];
  for (let fd = 0, last = 0; fd < limit && (probesAll || fd - last < LONGEST_GAP); fd++) {
    if (known.has(fd)) last = fd;
    else if (statusFlags(fd) >= 0) {
      last = fd;
      found.push(fd);
    }
  }
  return found;
}

/** Whether the process may have taken a lock through a descriptor. True where that cannot be ruled out. */
export function mayHoldLock(fd: number): boolean {
  // If ours counted, two threads that had watched one file would each wait for the other to close it first.
  if (!host().showsLocks) return !isOurs(fd);
  try {
    return nodeFs().readFileSync(`/proc/self/fdinfo/${fd}`, "latin1").includes("POSIX");
  } catch {
    return true;
  }
}
