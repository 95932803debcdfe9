import { Hint } from "../../drivers/driver";
import { childPath, encodeName, isWithin } from "../../sys/disk/names";
import { kindOf, type Stat, sameState } from "../../sys/disk/stat";
import type { Roots } from "../roots";
import { type Sliced, shouldYield } from "../slices";
import { type Entry, Folder, Scan } from "../snapshot/entry";
import type { Row } from "../snapshot/rows";
import type { Links } from "./links";
import type { PendingHints } from "./pending-hints";
import type { ScanResult } from "./scanner";
import type { Tree } from "./tree";

export interface MatchRules {
  /** False in a first listing. A file that was moved there from another watched path must still get its `delete`. */
  readonly findsRenames: boolean;
  /** Schedules a folder's scan for the next round. */
  visit(folder: Folder): void;
  /** A directory has been renamed, or found under its name, perhaps with a new mode. Looks that failed may work now. */
  onMaybeReachable(kind: "moved" | "access", directory: Entry): void;
}

interface Arrival extends ScanResult {
  readonly stat: Stat;
}

/** How many other names of an inode are checked on disk. A file may have thousands. */
const MOST_LINKS_CHECKED = 8;

/**
 * Pairs the names that have appeared with the entries that are missing. A file that is missing from its name is only
 * set aside, since it may turn up under another. What is still aside at the end was deleted.
 */
export class RenameMatcher {
  /** The entries that are missing from their names, with their hints. */
  readonly missing = new Map<Entry, number>();
  readonly #tree: Tree;
  readonly #roots: Roots;
  readonly #pending: PendingHints;
  readonly #links: Links;
  readonly #rules: MatchRules;
  /** Files that were seen under a new name, and have to wait until all of the round's results are in. */
  readonly #waiting = new Set<Arrival>();
  readonly #waitingByInode = new Map<Stat["ino"], Arrival>();

  constructor(tree: Tree, roots: Roots, pending: PendingHints, links: Links, rules: MatchRules) {
    this.#tree = tree;
    this.#roots = roots;
    this.#pending = pending;
    this.#links = links;
    this.#rules = rules;
  }

  /** Whether `placeAll` has anything to do. */
  get isWaiting(): boolean {
    return this.#waiting.size > 0;
  }

  take(result: ScanResult): void {
    const { folder, name, stat, hint } = result;
    const { table } = this.#tree;
    const row = folder.rowOf(name);
    const hadEntry = table.peek(row) !== undefined;
    const entry = row ? table.entry(row, name) : undefined;
    if (entry && hint & Hint.UNLINKED && !entry.hasKernelWatch && !sameState(entry.stat, stat)) entry.markDead();
    if (entry?.is(stat)) {
      this.#confirm(entry, stat, hint);
      // After an overflow this may be every file, and keeping an object for each would lengthen the GC's pauses.
      if (!hadEntry) table.release(entry);
      return;
    }
    if (entry) this.missing.set(entry, hint | (this.missing.get(entry) ?? 0));
    if (!stat) return;
    const arrival = result as Arrival;
    if (!entry && !table.mayHaveInode(stat)) return void this.#create(arrival);
    this.#waiting.add(arrival);
    this.#waitingByInode.set(stat.ino, arrival);
  }

  /** Takes one of `Findings.newRows`. */
  takeNewRow(folder: Folder, row: Row): void {
    const { table } = this.#tree;
    const stat = table.statOf(row);
    // A listing can give a name twice, if it is replaced meanwhile.
    if (table.mayClash(row, folder)) {
      const result = { folder, name: table.rows.name(row), stat: { ...stat }, link: undefined, hint: Hint.LOOK };
      table.rows.free(row);
      return void this.take(result);
    }
    this.#createFrom(row, folder, stat);
  }

  /** Ends a round of results. */
  *placeAll(): Sliced {
    for (const first of this.#waiting) {
      // If a name's old file has moved on, that comes first, as in a rotation.
      const chain: Arrival[] = [];
      for (let next: Arrival | undefined = first; next && this.#waiting.delete(next); ) {
        chain.push(next);
        next = this.#waitingByInode.get(next.folder.child(next.name)?.stat.ino ?? -1);
      }
      for (const arrival of chain.reverse()) {
        yield* this.#place(arrival);
        if (shouldYield()) yield;
      }
    }
    this.#waitingByInode.clear();
  }

  /** Declares missing entries deleted. */
  *delete(entries: readonly Entry[]): Sliced {
    // The deepest first, since one watched path may lie in another.
    const byLength = new Map<number, Entry[]>();
    for (const entry of entries) {
      if (!this.missing.delete(entry) || !entry.parent) continue;
      const { length } = entry.parent.path;
      if (!byLength.get(length)?.push(entry)) byLength.set(length, [entry]);
      if (shouldYield()) yield;
    }
    for (const [, peers] of [...byLength].sort(([a], [b]) => b - a)) {
      for (const entry of peers) if (entry.parent) yield* this.#tree.delete(entry);
    }
  }

  #confirm(entry: Entry, stat: Stat, hint: number): void {
    // stat() ran inside an unlink(), after the link count fell. Its hint follows; an update now would give a false `attrib`.
    if (stat.links === 0 && entry.stat.links > 0 && entry.handle?.reach !== "polled") return;
    const earlier = this.missing.get(entry) ?? 0;
    this.missing.delete(entry);
    if (kindOf(stat) === "directory") this.#rules.onMaybeReachable("access", entry);
    this.#tree.update(entry, stat, hint | earlier);
  }

  *#place(arrival: Arrival): Sliced {
    const { folder, name, stat } = arrival;
    if (!folder.isAttached) return;
    const old = folder.child(name);
    if (old) this.missing.delete(old);
    if (old && kindOf(old.stat) === kindOf(stat) && kindOf(stat) !== "directory") this.#tree.replace(old, stat);
    else {
      if (old) yield* this.#tree.delete(old);
      const source = this.#rules.findsRenames && this.#sourceOf(arrival);
      if (source) yield* this.#rename(source, arrival);
      else this.#create(arrival);
    }
    this.#revisitOtherLinks(stat);
  }

  #create({ folder, name, stat: target, link }: Arrival): void {
    // The scan checked the limit before any link that it found was counted, so check again.
    const stat = link && this.#links.refuseIfOverLimit(folder, name, target) ? link : target;
    this.#createFrom(this.#tree.table.rows.allocate(encodeName(name), stat), folder, stat);
  }

  #createFrom(row: Row, folder: Folder, stat: Stat): void {
    const entered = this.#tree.create(row, folder, stat, this.#links.enters(folder, stat));
    if (entered) this.#rules.visit(entered);
  }

  /** The entry that the arrival used to be. */
  #sourceOf({ folder, stat }: Arrival): Entry | undefined {
    const enters = this.#links.enters(folder, stat);
    const fits = (other: Entry): boolean => other instanceof Folder === enters && !isWithin(folder.path, other.path);
    const hasMoved = (other: Entry): boolean => !this.#wasUnlinked(other) && !other.isAtPath();
    const missing = this.#missingWithInode(stat).filter(fits).take(MOST_LINKS_CHECKED).toArray();
    return (
      missing.find((other) => other.parent === folder) ??
      missing[0] ??
      this.#tree.table.withInode(stat).filter(fits).take(MOST_LINKS_CHECKED).find(hasMoved)
    );
  }

  /** Either list may be thousands long, so the shorter one is searched. */
  #missingWithInode(stat: Stat): IteratorObject<Entry, undefined> {
    return stat.links > this.missing.size
      ? this.missing.keys().filter((entry) => entry.parent && entry.is(stat))
      : this.#tree.table.withInode(stat).filter((other) => this.missing.has(other));
  }

  *#rename(entry: Entry, { folder, name, stat, hint }: Arrival): Sliced {
    const parent = entry.parent as Folder;
    const earlier = (this.missing.get(entry) ?? 0) | this.#pending.hintFor(parent, entry.name);
    if (!this.missing.delete(entry)) {
      // The old name was not seen to go. If its folder moved instead, the name is still there, and must be found again.
      this.#revisit(parent, entry.name, Hint.NAME);
    }
    if (entry instanceof Folder) yield* this.#reapplyIgnore(entry, folder, name);
    yield* this.#tree.rename(entry, folder, name);
    // Its own watch has heard any write. With neither that nor a checksum, an unheard move in the tick may hide one.
    const mayHideWrite = !entry.handle && !(hint & Hint.ARRIVED) && stat.ctime === entry.stat.ctime;
    const arrived = entry.hasKernelWatch ? hint & ~Hint.WROTE : hint | (mayHideWrite ? Hint.WROTE : 0);
    this.#tree.update(entry, stat, arrived | earlier, true);
    if (earlier & Hint.WROTE) this.#pending.dropReported(folder, name, Hint.WROTE);
    // A second rename since the scan was hinted under the old name, so the new name would never be checked.
    this.#revisit(folder, name, Hint.LOOK);
    if (entry instanceof Folder) this.#rules.onMaybeReachable("moved", entry);
  }

  /** Applies `ignore` to the contents of a folder that is about to become `path` under `base`. */
  *#reapplyIgnore(moving: Folder, base: Folder, path: string): Sliced {
    if (!this.#roots.mayIgnoreIn(childPath(base.path, path)) && !this.#roots.mayIgnoreIn(moving.path)) return;
    const { table } = this.#tree;
    for (let row = moving.first, next = 0; row; row = next) {
      next = table.nextSibling(row);
      const name = table.rows.name(row);
      const child = table.peek(row);
      if (this.#roots.ignores(base, childPath(path, name), kindOf(table.statOf(row)))) {
        yield* this.#tree.delete(table.entry(row));
        moving.ignored = (moving.ignored ?? new Set<string>()).add(name);
      } else if (child instanceof Folder) yield* this.#reapplyIgnore(child, base, childPath(path, name));
      else if (shouldYield()) yield;
    }
    if (!moving.ignored) return;
    moving.requireScan(Scan.NAMES);
    this.#rules.visit(moving);
  }

  /** A write through a new link gives no hint under the file's other names, so they need handles of their own. */
  #revisitOtherLinks(stat: Stat): void {
    if (stat.links < 2 || kindOf(stat) !== "file") return;
    for (const other of this.#tree.table.withInode(stat).take(MOST_LINKS_CHECKED)) {
      if (!other.handle && other.parent) this.#revisit(other.parent, other.name, Hint.NAME);
    }
  }

  #revisit(folder: Folder, name: string, hint: number): void {
    this.#pending.add(folder, name, hint);
    this.#rules.visit(folder);
  }

  /** If a file is deleted and a new one reuses its inode number, only this hint tells that from a rename. */
  #wasUnlinked({ parent, name, hasKernelWatch }: Entry): boolean {
    return !hasKernelWatch && parent !== undefined && (this.#pending.hintFor(parent, name) & Hint.UNLINKED) !== 0;
  }
}
