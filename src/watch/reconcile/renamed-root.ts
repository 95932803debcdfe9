import { Hint } from "../../drivers/driver";
import { files } from "../../sys/disk/files";
import { childPath } from "../../sys/disk/names";
import { kindOf } from "../../sys/disk/stat";
import type { Entry } from "../snapshot/entry";
import type { ScanResult } from "./scanner";

/** The name in its own folder that a watched file has been renamed to, if it has. That folder is not in the snapshot. */
export function newNameOf(entry: Entry, { folder, name, hint }: ScanResult, hasNames: boolean): string | undefined {
  const pathWatch = folder.pathWatches?.get(name);
  const told = pathWatch?.renamedTo;
  if (pathWatch) pathWatch.renamedTo = undefined;
  const isTrusted = entry.hasKernelWatch && !(hint & Hint.LOST);
  if (entry.isDead || kindOf(entry.stat) === "directory" || (isTrusted && !(hint & Hint.LEFT))) return undefined;
  try {
    // If the path is a link, it is the link's target that went, and the path is still there.
    const own = files().stat(entry.path, false);
    if (own && kindOf(own) === "symlink") return undefined;
    if (told !== undefined && entry.is(files().stat(childPath(folder.path, told), false))) return told;
    if (told === undefined && isTrusted && hasNames) return undefined;
    const names: string[] = [];
    files().scan(folder.path, (other, listed) => {
      if ((listed.ino ?? entry.stat.ino) === entry.stat.ino && entry.is(listed.stat())) names.push(other);
    });
    // With other links in the folder, there is no telling which name is new.
    return names.length === 1 && (entry.stat.links === 1 || isTrusted) ? names[0] : undefined;
  } catch {
    return undefined;
  }
}
