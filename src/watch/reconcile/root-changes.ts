// Paths come and go while a watch runs. A file that stays watched keeps its entry and its hints, also where another
// root takes it over, so that nothing is lost or told twice.

import { Hint } from "../../drivers/driver";
import { splitPath } from "../../sys/disk/names";
import { kindOf } from "../../sys/disk/stat";
import type { Coverage } from "../roots";
import { complete, type Sliced, shouldYield } from "../slices";
import { Folder } from "../snapshot/entry";
import type { Reconciler } from "./reconciler";

/** Makes a root of a new path, which is covered at most by name, and lists it. If that throws, nothing has changed. */
export function addRoot(reconciler: Reconciler, path: string, coverage: Coverage, initial: boolean): void {
  const { roots, anchors, tree } = reconciler;
  const holder = coverage === "name" ? anchors.folderAt(splitPath(path)[0]) : undefined;
  // It is a link that was not followed, or a folder that was not entered.
  const known = anchors.entryInOuterRoot(path);
  // Or it is what used to be there, and the root above has yet to report that it went.
  const isOutdated = known !== undefined && (coverage === "none" || !known.isAtPath());
  const isReportedAgain = isOutdated || (initial && known !== undefined && kindOf(known.stat) !== "directory");
  const reportsContents = initial || known instanceof Folder;
  if (known) complete(tree.delete(known, isReportedAgain));
  roots.setRoot(path, true);
  // If the root above has yet to report the name, this listing gives that `create`.
  const reportsName = known ? isReportedAgain : initial || holder !== undefined;
  try {
    complete(reconciler.list(...anchors.placeOf(path), { reportsName, reportsContents, isStrict: true }));
  } catch (error) {
    complete(removeRoot(reconciler, path));
    throw error;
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
  if (entry && isTakenOver) anchors.transfer(entry, holder);
  anchors.promoteUncovered(roots.under(path));
  if (entry && !isTakenOver) yield* tree.delete(entry, false);
  anchors.forget(path);
  if (holder) {
    holder.ignored?.delete(name);
    if (entry && !holder.rowOf(name))
      yield* reconciler.list(holder, name, { reportsName: false, reportsContents: false, isStrict: false });
    pending.mark(holder, name, Hint.NAME);
  }
  if (shouldYield()) yield;
}
