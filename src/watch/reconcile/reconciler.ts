import { Hint } from "../../drivers/driver";
import type { DriverSet } from "../../drivers/driver-set";
import { after, type Timeout } from "../../loop/clock";
import { releasingTogether } from "../../loop/held-files";
import { NOTHING } from "../../loop/outlet";
import { childPath, splitPath } from "../../sys/disk/names";
import type { Stat } from "../../sys/disk/stat";
import { hasCode, quote, type SystemError } from "../../sys/errors";
import type { Report } from "../events";
import type { Scope } from "../roots";
import { Anchor, type Entry, Folder, Scan } from "../snapshot/entry";
import { Tree } from "../snapshot/tree";
import { EntryHandles } from "./entry-handles";
import { Nesting } from "./nesting";
import { addHint, PendingHints } from "./pending-hints";
import { RenameMatcher } from "./rename-matcher";
import { newNameOf } from "./renamed-root";
import { Scanner, type ScanResult } from "./scanner";

/** Compares the disk with the snapshot wherever the drivers point, when the consumer pulls. */
export class Reconciler {
  readonly #scope: Scope;
  readonly #drivers: DriverSet;
  readonly #pending: PendingHints;
  readonly #handles: EntryHandles;
  readonly #tree: Tree;
  readonly #scanner: Scanner;
  readonly #matcher: RenameMatcher;
  readonly #anchors = new Map<string, Anchor>();
  /** The watched paths that are known to be missing. */
  readonly #awaited = new Set<string>();
  /** The folders to scan in this pull, and those that have been. */
  readonly #toScan = new Set<Folder>();
  #visited: Folder[] = [];
  /** Folders with hints that could not be followed up: not at their path, or not readable. */
  readonly #movedFolders = new Set<Folder>();
  readonly #blocked = new Set<Folder>();
  #nesting: Nesting | undefined;
  #retry: Timeout | undefined;
  #isOpening = true;

  constructor(scope: Scope, drivers: DriverSet, wake: () => void) {
    this.#scope = scope;
    this.#drivers = drivers;
    this.#pending = new PendingHints(wake);
    this.#handles = new EntryHandles(drivers, this.#pending);
    this.#tree = new Tree(this.#handles, (directory) => this.#deleteRootsUnder(directory));
    const isIgnoredAt = scope.isIgnored && this.#isIgnored.bind(this);
    this.#scanner = new Scanner(this.#handles, {
      followSymlinks: scope.followSymlinks,
      isIgnored: isIgnoredAt ?? (() => false),
      isMissing: (entry) => this.#matcher.missing.has(entry),
      onNewAccess: (folder) => this.#pending.hear(folder, Hint.LOOK),
      onUnreadable: (folder, name, error) => this.#block(folder, name, error),
    });
    this.#matcher = new RenameMatcher(this.#tree, {
      recursive: scope.recursive,
      isIgnoredAt,
      visit: (folder) => this.#toScan.add(folder),
      onOpening: (kind) => this.#reopen(kind === "moved" ? this.#movedFolders : this.#blocked),
    });
  }

  /** Takes the first snapshot. With `initial`, returns it as events. */
  open(initial: boolean): readonly Report[] {
    for (const root of this.#scope.roots) {
      const [path, name] = splitPath(root);
      const anchor = this.#anchors.get(path) ?? new Anchor(path);
      this.#anchors.set(path, anchor);
      this.#pending.mark(anchor, name, Hint.NAME);
    }
    this.#nesting = Nesting.of(this.#scope.roots, this.#anchors.values());
    const reports = this.#pass(initial ? [] : undefined);
    this.#isOpening = false;
    return reports;
  }

  /** The changes since the last pull. */
  pull(): readonly Report[] {
    return this.#pending.dirty.size === 0 ? NOTHING : this.#pass([]);
  }

  close(): void {
    this.#retry?.cancel();
    const uncover = (entry: Entry): void => {
      this.#handles.uncover(entry);
      if (entry instanceof Folder) for (const child of entry.children.toArray()) uncover(child);
    };
    releasingTogether(() => this.#anchors.forEach(uncover));
  }

  #pass(reports: Report[] | undefined): readonly Report[] {
    this.#tree.reports = reports;
    releasingTogether(() => {
      this.#drivers.drain();
      if (this.#pending.shifted.size > 0) this.#pending.shifted.clear();
      this.#settle();
      if (this.#matcher.missing.size > 0) this.#settleMissing();
    });
    this.#tree.reports = undefined;
    this.#tree.answered.clear();
    this.#visited = [];
    return reports ?? NOTHING;
  }

  /** Follows up the hints that have come, and all that they lead to. */
  #settle(): void {
    if (this.#pending.overflowed) this.#sayOverflow();
    for (const folder of takeAll(this.#movedFolders)) this.#pending.dirty.add(folder);
    for (let round = takeAll(this.#pending.dirty); round.length > 0; round = takeAll(this.#toScan)) {
      if (this.#nesting) round = this.#nesting.outermost(round, this.#toScan);
      for (const folder of round) if (folder.isAttached) this.#scan(folder);
      this.#matcher.placeAll();
    }
    this.#drivers.drain();
    if (this.#pending.dirty.size === 0) return;
    this.#dropAnsweredHints();
    this.#repeatDoubtfulScans();
  }

  /** The second half of a rename may be on its way, so what is missing gets one more round to turn up. */
  #settleMissing(): void {
    const missing = [...this.#matcher.missing.keys()];
    this.#settle();
    this.#matcher.delete(missing);
    for (const [entry, hint] of this.#matcher.missing) this.#pending.hear(entry, hint & ~Hint.LOST);
    this.#matcher.missing.clear();
  }

  #scan(folder: Folder): void {
    this.#visited.push(folder);
    this.#blocked.delete(folder);
    this.#movedFolders.delete(folder);
    const results = this.#scanner.scan(folder);
    for (const result of results ?? NOTHING) {
      if (folder instanceof Anchor) this.#checkRoot(result);
      this.#matcher.take(result);
    }
    if (results || !folder.parent || this.#blocked.has(folder)) return;
    // The folder is not at its path. Its parent's scan tells whether it was renamed or deleted.
    this.#movedFolders.add(folder);
    addHint(folder.parent, folder.name, Hint.NAME);
    // One that has moved too has asked its own parent. Asking again would climb a deep tree once for each level.
    if (!this.#movedFolders.has(folder.parent)) this.#toScan.add(folder.parent);
  }

  #checkRoot(result: ScanResult): void {
    const { folder, name, stat } = result;
    const entry = folder.children.get(name);
    if (stat && entry?.is(stat)) return;
    const newName = entry && newNameOf(entry, result, this.#drivers.hasNames);
    if (entry && newName && !folder.pathWatches?.has(newName))
      this.#tree.renameAway(entry, childPath(folder.path, newName));
    const path = childPath(folder.path, name);
    if (stat) this.#awaited.delete(path);
    else if (!this.#awaited.has(path)) {
      this.#awaited.add(path);
      this.#drivers.sayWaiting(path);
    }
  }

  /** Deletes the watched paths under a folder first, as children go before parents. The hint finds any that is back. */
  #deleteRootsUnder(directory: Entry): void {
    for (const root of this.#nesting?.under(directory.path) ?? NOTHING) {
      this.#pending.hear(root, Hint.NAME);
      this.#matcher.missing.delete(root);
      this.#tree.delete(root);
    }
  }

  /**
   * A look often sees a write whose hint is still queued. The event goes out after this, so it follows that
   * write too, and the hint must not force another. The name is still looked at again.
   */
  #dropAnsweredHints(): void {
    for (const [{ parent, name }, answered] of this.#tree.answered) {
      const hint = parent?.hints?.get(name);
      if (hint === undefined) continue;
      parent?.hints?.set(name, (hint & ~answered) | (hint & answered & Hint.WROTE ? Hint.UNSURE : 0));
    }
  }

  /** Scans go by path. If a folder above was renamed during one, it may have listed another folder, so it is repeated. */
  #repeatDoubtfulScans(): void {
    const { shifted } = this.#pending;
    if (shifted.size === 0) return;
    for (const folder of this.#visited) {
      let above: Folder | undefined = folder;
      while (above && !shifted.has(above)) above = above.parent;
      if (above) this.#pending.markScan(folder, Scan.THOROUGH);
    }
    shifted.clear();
  }

  #reopen(folders: Set<Folder>): void {
    for (const folder of takeAll(folders)) this.#toScan.add(folder);
  }

  #block(folder: Folder, name: string, error: SystemError): void {
    if (this.#isOpening && (name === "." ? folder.parent : folder) instanceof Anchor) throw error;
    this.#blocked.add(folder);
    folder.unreadable ??= new Set();
    if (!folder.unreadable.has(name)) {
      this.#drivers.sayUnreadable(name === "." ? folder.path : childPath(folder.path, name), error.message);
    }
    folder.unreadable.add(name);
    // A change of permissions is heard. The end of an I/O error, or of a shortage of descriptors, is not.
    if (hasCode(error, "EACCES", "ENAMETOOLONG")) return;
    this.#retry ??= after(this.#drivers.pollInterval, () => {
      this.#retry = undefined;
      for (const blocked of this.#blocked) this.#pending.markScan(blocked, Scan.NONE);
    });
  }

  #isIgnored(folder: Folder, below: string, stat: Stat): boolean {
    let top = folder;
    while (top.parent?.parent) top = top.parent;
    const root = top instanceof Anchor ? childPath(top.path, below.split("/")[0] as string) : top.path;
    const relativePath = childPath(folder.path, below).slice(childPath(root, "").length);
    return this.#scope.isIgnored?.(root, relativePath, stat) ?? false;
  }

  #sayOverflow(): void {
    this.#pending.overflowed = false;
    const [path = ""] = this.#scope.roots;
    this.#drivers.notify("overflow", path, `The kernel dropped events for ${quote(path)}. A rescan makes up for them.`);
  }
}

/** Empties a set. Clearing allocates, so an empty one is left alone. */
function takeAll<T>(set: Set<T>): readonly T[] {
  if (set.size === 0) return NOTHING;
  const all = [...set];
  set.clear();
  return all;
}
