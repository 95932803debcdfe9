// How a test mounts. On Linux that is in a namespace of its own. FreeBSD has none, so there it takes root, and what is
// left mounted in the test's folder is unmounted afterwards.

import { onTestFinished } from "bun:test";
import { runSync } from "./run-sync";
import { makeFolder, removeFolder } from "./scratch";
import { needs, onLinux } from "./system";

export const BIND = onLinux ? "mount --bind" : "mount -t nullfs";
/** It works though files are open: a descriptor keeps a mount busy anywhere but on macOS. */
export const UNMOUNT = onLinux ? "umount -l" : "umount -f";

const prefix = onLinux ? ["unshare", "--map-root-user", "--mount"] : [];

function removeMounted(folder) {
  const lines = onLinux ? [] : runSync(["mount", "-p"]).output.split("\n").reverse();
  for (const line of lines) {
    // The columns after the mount point are the type, the options and two numbers.
    const point = line.match(/^\S+\s+(.*?)(\s+\S+){4}$/)?.[1];
    if (point?.startsWith(`${folder}/`)) runSync(["umount", "-f", point]);
  }
  removeFolder(folder);
}

function canMount() {
  if (process.platform === "darwin") return false;
  const cwd = makeFolder();
  const commands = `mkdir a b; ${prefix.join(" ")} sh -ec 'mount -t tmpfs none a; ${BIND} a b'`;
  const { success } = runSync(["sh", "-ec", commands], { cwd });
  removeMounted(cwd);
  return success;
}

export const withMounts = needs("a mount namespace on Linux, or root on FreeBSD", canMount());

/** The options for a script that mounts in its working folder. */
export function mounting() {
  const cwd = makeFolder();
  onTestFinished(() => removeMounted(cwd));
  return { cwd, prefix };
}
