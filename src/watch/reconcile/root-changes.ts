// Paths come and go while a watch runs. A file that stays watched keeps its entry and its hints, also where another
// root takes it over, so that nothing is lost or told twice.

import { Hint } from "../../drivers/driver";
import { files } from "../../sys/disk/files";
import { splitPath } from "../../sys/disk/names";
import { kindOf } from "../../sys/disk/stat";
import { type Coverage, outermostFirst } from "../roots";
import { complete, isSpent, type Sliced } from "../slices";
import { type Entry, Folder, Scan } from "../snapshot/entry";
import { withoutAnswered } from "./pending-hints";
import type { Reconciler } from "./reconciler";

/** Lists the roots of the call. */
export function* openRoots(reconciler: Reconciler, roots: readonly string[], initial: boolean): Sliced {
  for (const root of roots) {
    const [anchor, name] = reconciler.anchors.placeOf(root);
    yield* reconciler.list(anchor, name, { tellsName: initial, tellsContents: initial, isStrict: true });
  }
}

/** Makes a root of a new path, which is covered at most by name, and lists it. If that throws, nothing has changed. */
export function addRoot(reconciler: Reconciler, path: string, coverage: Coverage, initial: boolean): void {
  const { roots, anchors, tree } = reconciler;
  const [parent, name] = splitPath(path);
  const holder = coverage === "name" ? anchors.folderAt(parent) : undefined;
  // It is a link that was not followed, or a folder that was not entered.
  const known = anchors.heldAt(path);
  // Or it is what used to be there, and the root above has yet to report that it went.
  const isOutdated = known !== undefined && (coverage === "none" || !isInPlace(known));
  const isRetold = isOutdated || (initial && known !== undefined && kindOf(known.stat) !== "directory");
  const tellsContents = initial || known instanceof Folder;
  if (known) complete(tree.delete(known, isRetold));
  roots.setRoot(path, true);
  // If the root above has yet to report the name, that `create` is still owed.
  const tellsName = known ? isRetold : initial || holder !== undefined;
  try {
    complete(reconciler.list(anchors.placeOf(path)[0], name, { tellsName, tellsContents, isStrict: true }));
  } catch (error) {
    complete(removeRoot(reconciler, path));
    throw error;
  }
}

function isInPlace(entry: Entry): boolean {
  try {
    return entry.is(files().stat(entry.path, entry.isFollowed && kindOf(entry.stat) !== "symlink"));
  } catch {
    // The listing meets the same error, and throws it.
    return true;
  }
}

/** Stops watching a root. The paths in it that it covered, and whatever of it a root above covers, stay watched. */
export function* removeRoot(reconciler: Reconciler, path: string): Sliced {
  const { roots, anchors, tree, pending } = reconciler;
  const [parent, name] = splitPath(path);
  const coverage = roots.coverageOf(path);
  const holder = coverage === "none" ? undefined : anchors.folderAt(parent);
  const entry = anchors.rootAt(path);
  const isTakenOver = holder !== undefined && coverage === "all" && !holder.rowOf(name);
  roots.setRoot(path, false);
  if (entry && isTakenOver) transfer(reconciler, entry, holder);
  promoteUncovered(reconciler, roots.under(path));
  if (entry && !isTakenOver) yield* tree.delete(entry, false);
  reconciler.leave(path);
  if (holder) {
    holder.ignored?.delete(name);
    if (entry && !holder.rowOf(name))
      yield* reconciler.list(holder, name, { tellsName: false, tellsContents: false, isStrict: false });
    pending.mark(holder, name, Hint.NAME);
  }
  if (isSpent()) yield;
}

/** Makes roots of those of the paths that no root covers. The next pass looks at them. */
export function promoteUncovered(reconciler: Reconciler, paths: Iterable<string>): void {
  const { roots, anchors, handles, pending } = reconciler;
  for (const path of outermostFirst(paths)) {
    if (roots.roots.has(path) || roots.coverageOf(path) === "all") continue;
    const [anchor, name] = anchors.placeOf(path);
    const entry = anchors.folderAt(anchor.path)?.child(name);
    roots.setRoot(path, true);
    handles.pathWatch(anchor, name);
    if (entry) transfer(reconciler, entry, anchor);
    pending.mark(anchor, name, Hint.NAME);
  }
}

/** Moves an entry between a root's tree and an anchor, which leaves its path as it is. */
function transfer({ tree, handles, pending, drivers, roots }: Reconciler, entry: Entry, to: Folder): void {
  const { name, stat } = entry;
  const from = entry.parent as Folder;
  // This files the entry's `writeHint` under its name.
  pending.markScan(to, Scan.NONE);
  tree.table.move(entry, to, name);
  handles.dropPathWatch(from, name);
  // A file gets its own handle now, since its old folder's may be about to close. A directory has to be entered anew.
  const isWritten = kindOf(stat) === "file" && tree.refresh(entry, stat, Hint.LOOK, false);
  if (kindOf(stat) === "directory" && !(entry instanceof Folder)) entry.markDead();
  drivers.drain();
  const hint = from.hints?.get(name) ?? 0;
  pending.mark(to, name, Hint.NAME | withoutAnswered(hint, isWritten ? Hint.WROTE : 0));
  from.hints?.delete(name);
  // `ignore` sees paths relative to the root, which is another now.
  const folders = entry instanceof Folder && roots.mayIgnoreIn(entry.path) ? [entry] : [];
  for (const folder of folders) {
    pending.markScan(folder, Scan.THOROUGH);
    for (let row = folder.first; row; row = tree.table.nextSibling(row)) {
      const child = tree.table.peek(row);
      if (child instanceof Folder) folders.push(child);
    }
  }
}
