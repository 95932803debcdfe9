import { Hint } from "../../drivers/driver";
import { files, targetOf } from "../../sys/disk/files";
import { childPath } from "../../sys/disk/names";
import { kindOf } from "../../sys/disk/stat";
import { isSpent, type Sliced } from "../slices";
import type { Entry } from "../snapshot/entry";
import type { Reconciler } from "./reconciler";
import type { ScanResult } from "./scanner";

/** The roots that are not there: where they went, and the notice that they are waited for. */
export class MissingRoots {
  readonly #reconciler: Reconciler;
  readonly #paths = new Set<string>();
  /** Those of them that the kernel does not watch for. */
  readonly #polled = new Set<string>();

  constructor(reconciler: Reconciler) {
    this.#reconciler = reconciler;
  }

  /** Sees each look at a root, before the matcher does. */
  check(result: ScanResult): void {
    const { roots, drivers, tree } = this.#reconciler;
    const { folder, name, stat } = result;
    const entry = folder.child(name);
    if (stat && entry?.is(stat)) return;
    const newName = entry && newNameOf(entry, result, drivers.hasNames);
    if (entry && newName) {
      const newPath = childPath(folder.path, newName);
      // If the new name is watched too, the matcher pairs the two.
      if (!roots.roots.has(newPath) && roots.coverageOf(newPath) === "none") tree.renameAway(entry, newPath);
    }
    const path = childPath(folder.path, name);
    if (stat) return void this.forget(path);
    if (!this.#paths.has(path)) drivers.sayWaiting(path);
    this.#paths.add(path);
    if (folder.pathWatches?.get(name)?.isPolled) this.#polled.add(path);
  }

  forget(path: string): void {
    this.#paths.delete(path);
    this.#polled.delete(path);
  }

  /** The poll of a missing root may come after that of a file which was renamed to it, making a delete and a create. */
  *markReturned(): Sliced {
    const { anchors, pending } = this.#reconciler;
    for (const path of this.#polled) {
      if (targetOf(path)) pending.mark(...anchors.placeOf(path), Hint.NAME);
      if (isSpent()) yield;
    }
  }
}

/** The name in its own folder that a watched file has been renamed to, if it has. That folder is not in the snapshot. */
function newNameOf(entry: Entry, { folder, name, hint }: ScanResult, hasNames: boolean): string | undefined {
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
