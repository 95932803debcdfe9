// Linux has no unmount that takes files from those who have them open. `umount -l` stands for `umount -f` here.

import { readFileSync } from "node:fs";
import { nameOf } from "../linux";

export const MOUNT_TABLE = "/proc/self/mountinfo";

/** Whether a descriptor's filesystem has been unmounted. A real kernel has then put a dead vnode in its place. */
export function isRevoked(fd) {
  try {
    const [, mount] = readFileSync(`/proc/self/fdinfo/${fd}`, "latin1").match(/mnt_id:\s*(\d+)/);
    return nameOf(fd).startsWith("/") && !`\n${readFileSync(MOUNT_TABLE, "latin1")}`.includes(`\n${mount} `);
  } catch {
    return false;
  }
}
