import { test } from "bun:test";
import { readdirSync, readFileSync } from "node:fs";

/** The simulated kernel behind the native backend, if any. */
export const simulated = process.env.KQUEUE_TEST_ABI || undefined;

/** Whose kevent rules apply: "linux", "darwin" or "freebsd". */
export const kernel = simulated ?? process.platform;

export const onLinux = process.platform === "linux";

/** `test`, or where `condition` fails a skipped test whose name says what it needs. */
export function needs(what, condition) {
  return (name, ...rest) => (condition ? test(name, ...rest) : test.skip(`${name} (needs ${what})`, ...rest));
}

export const linuxOnly = needs("Linux", onLinux);

export function openDescriptors() {
  return readdirSync(onLinux ? "/proc/self/fd" : "/dev/fd").length;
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
