import { test } from "bun:test";

/** The simulated kernel behind the native backend, if any. */
export const simulated = process.env.KQUEUE_TEST_ABI || undefined;

/** Whose kevent rules apply: "linux", "darwin" or "freebsd". */
export const kernel = simulated ?? process.platform;

export const onLinux = process.platform === "linux";

/** Whether a file's birth time tells it from an earlier one with the same inode number. */
export const hasBirthTimes = kernel === "linux";

/** In `test/guest`: the filesystem of the scratch folders. */
export const guestFilesystem = process.env.KQUEUE_TEST_FILESYSTEM;

/** Whether `sh` writes to the scratch folders from outside their mount. */
export const isSharedMount = guestFilesystem === "9p" || guestFilesystem === "nfs";

/** `test`, or where `condition` fails a skipped test whose name says what it needs. */
export function needs(what, condition) {
  return (name, ...rest) => (condition ? test(name, ...rest) : test.skip(`${name} (needs ${what})`, ...rest));
}

export const linuxOnly = needs("Linux", onLinux);

export { inotifyWatches, openDescriptors } from "./counts";
