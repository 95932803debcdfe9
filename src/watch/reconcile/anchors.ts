import { Hint } from "../../drivers/driver";
import type { DriverSet } from "../../drivers/driver-set";
import { files, targetOf } from "../../sys/disk/files";
import { ancestorsOf, childPath, splitPath } from "../../sys/disk/names";
import { kindOf } from "../../sys/disk/stat";
import { outermostFirst, type Roots } from "../roots";
import { type Sliced, shouldYield } from "../slices";
import { Anchor, type Entry, Folder, Scan } from "../snapshot/entry";
import type { EntryHandles } from "./entry-handles";
import { type PendingHints, withoutReported } from "./pending-hints";
import type { ScanResult } from "./scanner";
import type { Tree } from "./tree";

/**
 * Where the roots are in the snapshot, and which are missing. One that lies in another has a tree of its own, and its
 * events still have to keep their place among those of the folders above it.
 */
export class Anchors {
  readonly #tree: Tree;
  readonly #roots: Roots;
  readonly #pending: PendingHints;
  readonly #handles: EntryHandles;
  readonly #drivers: DriverSet;
  readonly #byPath = new Map<string, Anchor>();
  /** By missing root: whether its return is polled for. */
  readonly #missing = new Map<string, boolean>();

  constructor(tree: Tree, roots: Roots, pending: PendingHints, handles: EntryHandles, drivers: DriverSet) {
    this.#tree = tree;
    this.#roots = roots;
    this.#pending = pending;
    this.#handles = handles;
    this.#drivers = drivers;
  }

  /** The anchor and the name that a root has, or is to have. */
  placeOf(root: string): [anchor: Anchor, name: string] {
    const [path, name] = splitPath(root);
    const anchor = this.#byPath.get(path) ?? this.#tree.table.addAnchor(path);
    this.#byPath.set(path, anchor);
    return [anchor, name];
  }

  /** Forgets the place of a path that is no longer a root, once its entry has gone. */
  forget(root: string): void {
    const [anchor, name] = this.placeOf(root);
    this.#handles.dropPathWatch(anchor, name);
    this.#pending.drop(anchor, name);
    anchor.unreadable?.delete(name);
    this.#missing.delete(root);
    if (anchor.size > 0 || anchor.pathWatches?.size || this.#pending.has(anchor)) return;
    this.#byPath.delete(anchor.path);
    this.#tree.table.remove(anchor);
  }

  /** Makes roots of those of the paths that no root covers. The next pass looks at them. */
  promoteUncovered(paths: Iterable<string>): void {
    for (const path of outermostFirst(paths)) {
      if (this.#roots.roots.has(path) || this.#roots.coverageOf(path) === "all") continue;
      const [anchor, name] = this.placeOf(path);
      const entry = this.entryInOuterRoot(path);
      this.#roots.setRoot(path, true);
      this.#handles.pathWatch(anchor, name);
      if (entry) this.transfer(entry, anchor);
      this.#pending.mark(anchor, name, Hint.NAME);
    }
  }

  /** Moves an entry between a root's tree and an anchor. It keeps its path and its hints, so no change is lost. */
  transfer(entry: Entry, to: Folder): void {
    const [tree, pending] = [this.#tree, this.#pending];
    const { name, stat } = entry;
    const from = entry.parent as Folder;
    // This also moves the entry's `writeHint` to its folder, where it is read below.
    pending.markScan(to, Scan.NONE);
    tree.table.move(entry, to, name);
    this.#handles.dropPathWatch(from, name);
    // A file gets its own handle now, since its old folder's may be about to close. A directory has to be entered anew.
    // A checksum needs a stat as new as itself, or each would tell of the same write.
    const now = entry.digest === undefined ? stat : targetOf(entry.path);
    const isWritten = kindOf(stat) === "file" && tree.refresh(entry, entry.is(now) ? now : stat, Hint.LOOK, false);
    if (kindOf(stat) === "directory" && !(entry instanceof Folder)) entry.markDead();
    this.#drivers.drain();
    pending.mark(to, name, Hint.NAME | withoutReported(pending.hintFor(from, name), isWritten ? Hint.WROTE : 0));
    pending.drop(from, name);
    // `ignore` sees paths relative to the root, which is another now.
    const folders = entry instanceof Folder && this.#roots.mayIgnoreIn(entry.path) ? [entry] : [];
    for (const folder of folders) {
      pending.markScan(folder, Scan.THOROUGH);
      for (let row = folder.first; row; row = tree.table.nextSibling(row)) {
        const child = tree.table.peek(row);
        if (child instanceof Folder) folders.push(child);
      }
    }
  }

  rootAt(path: string): Entry | undefined {
    const [folder, name] = splitPath(path);
    return this.#byPath.get(folder)?.child(name);
  }

  /** The entered folder that the snapshot has at a path, in whichever tree. */
  folderAt(path: string): Folder | undefined {
    const top = [path, ...ancestorsOf(path)].find((above) => this.rootAt(above));
    if (top === undefined) return undefined;
    let entry = this.rootAt(top);
    if (top !== path) {
      for (const name of path.slice(childPath(top, "").length).split("/")) {
        entry = entry instanceof Folder ? entry.peek(name) : undefined;
      }
    }
    return entry instanceof Folder ? entry : undefined;
  }

  /** The entry that the tree of a root above has at a path. */
  entryInOuterRoot(path: string): Entry | undefined {
    const [folder, name] = splitPath(path);
    return this.folderAt(folder)?.child(name);
  }

  /** The roots under a folder, the deepest first. */
  *under(path: string): Iterable<Entry> {
    for (const inner of this.#roots.under(path).reverse()) {
      const root = this.#roots.roots.has(inner) && this.rootAt(inner);
      if (root) yield root;
    }
  }

  /** Moves the anchors that have to wait for what is above them from this round's folders to a later one's. */
  postponeInner(round: Set<Folder>, later: Set<Folder>): void {
    const { roots } = this.#roots;
    if (roots.size < 2) return;
    const ranks = Array.from(round, (folder) => {
      const isInner =
        folder instanceof Anchor && [folder.path, ...ancestorsOf(folder.path)].some((up) => roots.has(up));
      return { folder, rank: isInner ? folder.path.length : 0 };
    });
    const least = ranks.reduce((lowest, { rank }) => Math.min(lowest, rank), Number.POSITIVE_INFINITY);
    for (const { folder, rank } of ranks) if (rank > least && round.delete(folder)) later.add(folder);
  }

  /** Sees each look at a root before the matcher does, to tell where a missing one went and that it is waited for. */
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
    if (stat) return void this.#missing.delete(path);
    if (!this.#missing.has(path)) this.#drivers.sayWaiting(path);
    if (!this.#missing.get(path)) this.#missing.set(path, folder.pathWatches?.get(name)?.isPolled ?? false);
  }

  /** A missing root may be polled after the file that was renamed to it, which would give a delete and a create. */
  *markReturned(): Sliced {
    for (const [path, isPolled] of this.#missing) {
      if (isPolled && targetOf(path)) this.#pending.mark(...this.placeOf(path), Hint.NAME);
      if (shouldYield()) yield;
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
