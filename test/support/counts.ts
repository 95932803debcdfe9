import { readdirSync, readFileSync } from "node:fs";
import { otherDescriptors } from "../../src/sys/locks";

const onLinux = process.platform === "linux";

export function openDescriptors() {
  // FreeBSD's /dev/fd has only 0 to 2.
  return onLinux ? readdirSync("/proc/self/fd").length : otherDescriptors(new Set()).length;
}

/** How many inotify watches a process has. */
export function inotifyWatches(pid = "self") {
  if (!onLinux) return 0;
  let count = 0;
  for (const fd of readdirSync(`/proc/${pid}/fdinfo`)) {
    try {
      count += readFileSync(`/proc/${pid}/fdinfo/${fd}`, "latin1").match(/^inotify wd:/gm)?.length ?? 0;
    } catch {
      // It was the listing's own descriptor.
    }
  }
  return count;
}
