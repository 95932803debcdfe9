import { Hint } from "../../drivers/driver";
import type { DriverSet } from "../../drivers/driver-set";
import { quote, type SystemError } from "../../sys/errors";
import type { Report } from "../events";
import { outermostFirst, type Roots } from "../roots";
import { type Sliced, shouldYield } from "../slices";
import { Anchor, type Entry, Folder, Scan } from "../snapshot/entry";
import type { Row } from "../snapshot/rows";
import { Table } from "../snapshot/table";
import { Anchors } from "./anchors";
import { BlockedFolders } from "./blocked-folders";
import { EntryHandles } from "./entry-handles";
import { Links } from "./links";
import { PendingHints } from "./pending-hints";
import { RenameMatcher } from "./rename-matcher";
import { type Findings, Scanner } from "./scanner";
import { Tree } from "./tree";

export interface ReconcilerOptions {
  readonly namesOnly: boolean;
  report(report: Report): void;
  wake(): void;
}

export interface ListingOptions {
  /** Whether the name itself gets a `create`, and whether what is under it does. */
  readonly reportsName: boolean;
  readonly reportsContents: boolean;
  /** Whether a root that cannot be read is an error, and not a notice. */
  readonly isStrict: boolean;
}

/** Compares the disk with the snapshot wherever the drivers point, when the consumer pulls. */
export class Reconciler {
  readonly roots: Roots;
  readonly drivers: DriverSet;
  readonly pending: PendingHints;
  readonly #handles: EntryHandles;
  readonly tree: Tree;
  readonly anchors: Anchors;
  readonly #links: Links;
  readonly #scanner: Scanner;
  readonly #matcher: RenameMatcher;
  readonly #blocked: BlockedFolders;
  /** The folders to scan in this round and in the next. */
  #round = new Set<Folder>();
  #nextRound = new Set<Folder>();
  /** The folders that this pass has scanned. */
  #visited: Folder[] = [];
  /** Folders with hints that could not be followed up, because they were not at their path. */
  readonly #movedFolders = new Set<Folder>();
  /** New links and folders on the way to a watched path, which its root may then no longer cover. */
  readonly #newLinksAndFolders = new Set<string>();
  #isStrict = false;

  constructor(roots: Roots, drivers: DriverSet, { namesOnly, report, wake }: ReconcilerOptions) {
    this.roots = roots;
    this.drivers = drivers;
    this.pending = new PendingHints(wake, namesOnly);
    const table = new Table();
    this.#handles = new EntryHandles(table, drivers, this.pending, namesOnly);
    this.tree = new Tree(table, this.#handles, {
      report,
      beforeDirectoryLeaves: (directory) => this.#deleteRootsUnder(directory),
      onLinkOrFolder: (path) => roots.leadsToCovered(path) && this.#newLinksAndFolders.add(path),
    });
    this.anchors = new Anchors(this.tree, roots, this.pending, this.#handles, drivers);
    this.#links = new Links(roots.recursive, this.tree.table, this.#handles, drivers);
    this.#blocked = new BlockedFolders(drivers, this.pending);
    this.#scanner = new Scanner(roots, this.tree.table, this.pending, this.#handles, this.#links, {
      isMissing: (entry) => this.#matcher.missing.has(entry),
      onUnreadable: (folder, name, error) => this.#block(folder, name, error),
    });
    this.#matcher = new RenameMatcher(this.tree, roots, this.pending, this.#links, {
      findsRenames: true,
      visit: (folder) => this.#nextRound.add(folder),
      onMaybeReachable: (kind, directory) => this.#retryFailedScans(kind, directory),
    });
  }

  /** Reports the changes since the last pass. `beforeEnd` runs while the rows still have their `REPORTED` flags. */
  *pass(beforeEnd?: () => Sliced): Sliced {
    const { pending, tree } = this;
    pending.addReader();
    this.drivers.drain();
    if (pending.maybeMoved.size > 0) pending.maybeMoved.clear();
    yield* this.#scanHinted();
    if (this.#matcher.missing.size > 0) yield* this.#resolveMissing();
    while (this.#newLinksAndFolders.size > 0) yield* this.#promoteUncovered();
    if (beforeEnd) yield* beforeEnd();
    if (tree.table.needsTrim) yield* tree.table.trim();
    tree.clearReported();
    this.#visited = [];
    pending.removeReader();
  }

  /** Takes a name that the snapshot lacks into it, with all that is under it. It may run while a pass is paused. */
  *list(parent: Folder, name: string, { reportsName, reportsContents, isStrict }: ListingOptions): Sliced {
    const { pending, tree } = this;
    const outer = { isSilent: tree.isSilent, isStrict: this.#isStrict, hasReaders: pending.hasReaders };
    const folders: Folder[] = [];
    const matcher = new RenameMatcher(tree, this.roots, this.pending, this.#links, {
      findsRenames: false,
      // A folder that is listed already is visited only for a new file's other hard link. The next pass does that.
      visit: (folder) => (folder.first || folder.handle ? pending.markScan(folder, Scan.NONE) : folders.push(folder)),
      onMaybeReachable() {},
    });
    pending.addReader();
    try {
      this.#isStrict = isStrict;
      tree.isSilent = !reportsName;
      yield* this.#match(this.#scanner.scanName(parent, name), matcher);
      yield* matcher.placeAll();
      tree.isSilent = !reportsContents;
      for (const folder of folders) {
        const found = yield* this.#scanner.scan(folder);
        if (found) yield* this.#match(found, matcher);
        else if (!this.#blocked.folders.has(folder)) {
          // It is not at its path any more. The next pass finds out where it went.
          pending.markScan(folder, Scan.THOROUGH);
          pending.hear(folder, Hint.NAME);
        }
        if (matcher.isWaiting) yield* matcher.placeAll();
      }
      this.drivers.drain();
      if (!outer.hasReaders) yield* this.tree.dropReportedHints(pending);
      yield* this.#rescanUnderMoved(folders, pending.maybeMoved);
      // Only a pass promotes the paths that they uncover, so ask for one.
      if (this.#newLinksAndFolders.size > 0) pending.markScan(parent, Scan.NONE);
    } finally {
      if (!outer.hasReaders) tree.clearReported();
      tree.isSilent = outer.isSilent;
      this.#isStrict = outer.isStrict;
      pending.removeReader();
    }
  }

  /** The files for which a write has been heard, and may not have been reported. */
  unreportedWrites(): Set<Row> {
    const rows = this.pending.writtenRows([...this.tree.table.entries()]);
    for (const [{ row }, hint] of this.#matcher.missing) if (hint & Hint.WROTE) rows.add(row);
    return rows;
  }

  /** Closes all handles, and then the drivers. The snapshot stays. */
  *close(): Sliced {
    this.#blocked.close();
    try {
      // A write whose hint is still in the kernel's queue would be missing from a later `snapshot()`.
      this.drivers.drain();
    } catch {
      // A driver that has failed has said so, and its handles still have to be closed.
    }
    for (const entry of this.tree.table.entries()) {
      if (entry instanceof Folder) {
        for (const name of entry.pathWatches?.keys() ?? []) {
          this.#handles.dropPathWatch(entry, name);
          if (shouldYield()) yield;
        }
      }
      this.#handles.closeHandles(entry);
      if (shouldYield()) yield;
    }
    this.drivers.close();
  }

  /** Follows up the hints that have come, and all that they lead to. */
  *#scanHinted(): Sliced {
    const { pending } = this;
    if (pending.overflowed) this.#notifyOverflow();
    moveAll(pending.dirty, this.#nextRound);
    moveAll(this.#movedFolders, this.#nextRound);
    while (this.#nextRound.size > 0) {
      this.#round = this.#nextRound;
      this.#nextRound = new Set();
      this.anchors.postponeInner(this.#round, this.#nextRound);
      for (const folder of this.#round) if (folder.isAttached) yield* this.#scan(folder);
      this.#round.clear();
      if (!this.#matcher.isWaiting) continue;
      // A renamed file takes along the hints of its old name, and some may still be in the kernel's queue.
      this.drivers.drain();
      yield* this.#matcher.placeAll();
    }
    this.drivers.drain();
    if (pending.dirty.size === 0) return;
    yield* this.tree.dropReportedHints(pending);
    const { maybeMoved } = pending;
    pending.maybeMoved = new Set();
    yield* this.#rescanUnderMoved(this.#visited, maybeMoved);
  }

  /** The second half of a rename may be on its way, so what is missing gets one more round to turn up. */
  *#resolveMissing(): Sliced {
    const { missing } = this.#matcher;
    const first = [...missing.keys()];
    yield* this.anchors.markReturned();
    yield* this.#scanHinted();
    yield* this.#matcher.delete(first);
    for (const [entry, hint] of missing) {
      this.pending.hear(entry, hint & ~Hint.LOST);
      if (shouldYield()) yield;
    }
    missing.clear();
  }

  /** A root reports a watched path in full only until a link, or a folder that is not entered, comes in the way. */
  *#promoteUncovered(): Sliced {
    const { roots } = this;
    const paths = new Set([...this.#newLinksAndFolders].flatMap((path) => [path, ...roots.under(path)]));
    this.#newLinksAndFolders.clear();
    const known = roots.roots.size;
    for (const path of outermostFirst(paths)) {
      if (roots.paths.has(path)) this.anchors.promoteUncovered([path]);
      if (shouldYield()) yield;
    }
    if (roots.roots.size === known) return;
    yield* this.#scanHinted();
    if (this.#matcher.missing.size > 0) yield* this.#resolveMissing();
  }

  *#scan(folder: Folder): Sliced {
    this.#visited.push(folder);
    this.#blocked.folders.delete(folder);
    this.#movedFolders.delete(folder);
    const found = yield* this.#scanner.scan(folder);
    if (found) return yield* this.#match(found, this.#matcher);
    if (shouldYield()) yield;
    if (!folder.parent || this.#blocked.folders.has(folder)) return;
    // The folder is not at its path. Its parent's scan tells whether it was renamed or deleted.
    this.#movedFolders.add(folder);
    this.pending.add(folder.parent, folder.name, Hint.NAME);
    // A parent that has moved too has had its own parent scanned. Repeating that is quadratic in the depth.
    if (!this.#movedFolders.has(folder.parent)) this.#nextRound.add(folder.parent);
  }

  *#match({ folder, results, newRows }: Findings, matcher: RenameMatcher): Sliced {
    for (const result of results) {
      if (folder instanceof Anchor) this.anchors.check(result);
      matcher.take(result);
      if (shouldYield()) yield;
    }
    for (const row of newRows) {
      matcher.takeNewRow(folder, row);
      if (shouldYield()) yield;
    }
    if (shouldYield()) yield;
  }

  /** Deletes the roots under a folder first, as children go before parents. The hint finds any that is back. */
  *#deleteRootsUnder(directory: Entry): Sliced {
    for (const root of this.anchors.under(directory.path)) {
      this.pending.hear(root, Hint.NAME);
      this.#matcher.missing.delete(root);
      yield* this.tree.delete(root);
    }
  }

  /** Scans go by path. If a folder above was renamed during one, it may have listed another folder, so it is repeated. */
  *#rescanUnderMoved(visited: readonly Folder[], maybeMoved: ReadonlySet<Folder>): Sliced {
    if (maybeMoved.size === 0) return;
    for (const folder of visited) {
      let above: Folder | undefined = folder;
      while (above && !maybeMoved.has(above)) above = above.parent;
      if (above) this.pending.markScan(folder, Scan.THOROUGH);
      if (shouldYield()) yield;
    }
  }

  #retryFailedScans(kind: "moved" | "access", directory: Entry): void {
    moveAll(kind === "moved" ? this.#movedFolders : this.#blocked.folders, this.#nextRound);
    if (!(directory instanceof Folder && directory.isRestored)) return;
    // In this round if possible. Otherwise a rename's new name is matched before its old one is seen to be gone.
    (kind === "access" && !this.#round.has(directory) ? this.#round : this.#nextRound).add(directory);
  }

  #block(folder: Folder, name: string, error: SystemError): void {
    if (this.#isStrict && (name === "." ? folder.parent : folder) instanceof Anchor) throw error;
    this.#blocked.add(folder, name, error);
  }

  #notifyOverflow(): void {
    this.pending.overflowed = false;
    const [path = ""] = this.roots.paths;
    this.drivers.notify("overflow", path, `The kernel dropped events for ${quote(path)}. A rescan makes up for them.`);
  }
}

/** Clearing allocates, so an empty set is left alone. */
function moveAll<T>(from: Set<T>, to: Set<T>): void {
  if (from.size === 0) return;
  for (const each of from) to.add(each);
  from.clear();
}
