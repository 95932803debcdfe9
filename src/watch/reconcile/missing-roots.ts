import { Hint } from "../../drivers/driver";
import type { DriverSet } from "../../drivers/driver-set";
import { files } from "../../sys/disk/files";
import { childPath } from "../../sys/disk/names";
import { kindOf } from "../../sys/disk/stat";
import type { Roots } from "../roots";
import type { Entry } from "../snapshot/entry";
import type { ScanResult } from "./scanner";
import type { Tree } from "./tree";

/** The roots that are not there: where they went, and the notice that they are waited for. */
export class MissingRoots {
  readonly #roots: Roots;
  readonly #tree: Tree;
  readonly #drivers: DriverSet;
  readonly #paths = new Set<string>();
  /** Those of them that the kernel does not watch for. */
  readonly #polled = new Set<string>();

  constructor(roots: Roots, tree: Tree, drivers: DriverSet) {
    this.#roots = roots;
    this.#tree = tree;
    this.#drivers = drivers;
  }

  get polled(): ReadonlySet<string> {
    return this.#polled;
  }

  /** Sees each look at a root, before the matcher does. */
  check(result: ScanResult): void {
    const { folder, name, stat } = result;
    const entry = folder.child(name);
    if (stat && entry?.is(stat)) return;
    const newName = entry && newNameOf(entry, result, this.#drivers.hasNames);
    if (entry && newName) {
      const newPath = childPath(folder.path, newName);
      // If the new name is watched too, the matcher pairs the two.
      if (!this.#roots.roots.has(newPath) && this.#roots.coverageOf(newPath) === "none")
        this.#tree.renameAway(entry, newPath);
    }
    const path = childPath(folder.path, name);
    if (stat) return void this.forget(path);
    if (!this.#paths.has(path)) this.#drivers.sayWaiting(path);
    this.#paths.add(path);
    if (folder.pathWatches?.get(name)?.isPolled) this.#polled.add(path);
  }

  forget(path: string): void {
    this.#paths.delete(path);
    this.#polled.delete(path);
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
