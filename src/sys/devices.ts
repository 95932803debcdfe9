import { nodeFs } from "./builtins";
import type { Stat } from "./disk/stat";
import { bind } from "./libc";

const libc = bind({ isatty: { args: ["i32"], returns: "i32" } });

const S_IFMT = 0o170000;
const S_IFCHR = 0o020000;
const S_IFBLK = 0o060000;

export type DeviceKind = "terminal" | "null" | "other";

/** What kind of device a descriptor stands for, if any. */
export function deviceKind(fd: number, { mode }: Stat): DeviceKind | undefined {
  if ((mode & S_IFMT) === S_IFBLK) return "other";
  if ((mode & S_IFMT) !== S_IFCHR) return undefined;
  if (libc().isatty(fd)) return "terminal";
  // By its number, since a container or a jail has a node of its own for it.
  const { fstatSync, statSync } = nodeFs();
  return fstatSync(fd).rdev === statSync("/dev/null", { throwIfNoEntry: false })?.rdev ? "null" : "other";
}
