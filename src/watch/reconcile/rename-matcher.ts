import { Hint } from "../../drivers/driver";
import { childPath, encodeName, isWithin } from "../../sys/disk/names";
import { kindOf, type Stat } from "../../sys/disk/stat";
import type { Roots } from "../roots";
import { isSpent, type Sliced } from "../slices";
import { type Entry, Folder, Scan } from "../snapshot/entry";
import type { Row } from "../snapshot/rows";
import type { Links } from "./links";
import type { PendingHints } from "./pending-hints";
import type { ScanResult } from "./scanner";
import type { Tree } from "./tree";

export interface MatchRules {
  /** False in a first listing. A file that has come there from another watched path is still owed its `delete`. */
  readonly findsRenames: boolean;
  /** Has a folder scanned in the next round. */
  visit(folder: Folder): void;
  /** A directory has been renamed, or found under its name, perhaps with a new mode. Looks that failed may work now. */
  onOpening(kind: "moved" | "access", directory: Entry): void;
}

interface Arrival extends ScanResult {
  readonly stat: Stat;
}

/** How many other names of an inode are checked on disk. A file may have thousands. */
const MOST_TWINS = 8;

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
    if (entry && hint & Hint.UNLINKED && !entry.hasKernelWatch && entry.stat.ctime !== stat?.ctime) entry.markDead();
    if (entry?.is(stat)) {
      this.#confirm(entry, stat, hint);
      // After an overflow this may be every file, and the collector would have to stop for them all.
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

  /** Takes one of `Findings.fresh`. */
  takeFresh(folder: Folder, row: Row): void {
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
        if (isSpent()) yield;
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
      if (isSpent()) yield;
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
    if (kindOf(stat) === "directory") this.#rules.onOpening("access", entry);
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
    this.#lookAtTwins(stat);
  }

  #create({ folder, name, stat: target, link }: Arrival): void {
    // The scan has checked the limit too, but the links that it found together had yet to count.
    const stat = link && this.#links.refuses(folder, name, target) ? link : target;
    this.#createFrom(this.#tree.table.rows.allocate(encodeName(name), stat), folder, stat);
  }

  #createFrom(row: Row, folder: Folder, stat: Stat): void {
    const entered = this.#tree.create(row, folder, stat, this.#links.enters(folder, stat));
    if (entered) this.#rules.visit(entered);
  }

  /** The entry that the arrival used to be. */
  #sourceOf({ folder, stat }: Arrival): Entry | undefined {
    const enters = this.#links.enters(folder, stat);
    const fits = (twin: Entry): boolean => twin instanceof Folder === enters && !isWithin(folder.path, twin.path);
    const hasMoved = (twin: Entry): boolean => !this.#wasUnlinked(twin) && !twin.isAtPath();
    const missing = this.#missingTwins(stat).filter(fits).take(MOST_TWINS).toArray();
    return (
      missing.find((twin) => twin.parent === folder) ??
      missing[0] ??
      this.#tree.table.twins(stat).filter(fits).take(MOST_TWINS).find(hasMoved)
    );
  }

  /** Either list may be thousands long, so the shorter one is searched. */
  #missingTwins(stat: Stat): IteratorObject<Entry, undefined> {
    return stat.links > this.missing.size
      ? this.missing.keys().filter((entry) => entry.parent && entry.is(stat))
      : this.#tree.table.twins(stat).filter((twin) => this.missing.has(twin));
  }

  *#rename(entry: Entry, { folder, name, stat, hint }: Arrival): Sliced {
    const parent = entry.parent as Folder;
    const earlier = (this.missing.get(entry) ?? 0) | this.#pending.hintFor(parent, entry.name);
    if (!this.missing.delete(entry)) {
      // The old name was not seen to go. If its folder moved instead, the name is still there, and must be found again.
      this.#revisit(parent, entry.name, Hint.NAME);
    }
    if (entry instanceof Folder) yield* this.#rejudge(entry, folder, name);
    yield* this.#tree.rename(entry, folder, name);
    this.#tree.update(entry, stat, hint | earlier, true);
    // A second rename since the scan was hinted under the old name, so the new name would never be checked.
    this.#revisit(folder, name, Hint.LOOK);
    if (entry instanceof Folder) this.#rules.onOpening("moved", entry);
  }

  /** Applies `ignore` to the contents of a folder that is about to become `path` under `base`. */
  *#rejudge(moving: Folder, base: Folder, path: string): Sliced {
    if (!this.#roots.mayIgnoreIn(childPath(base.path, path)) && !this.#roots.mayIgnoreIn(moving.path)) return;
    const { table } = this.#tree;
    for (let row = moving.first, next = 0; row; row = next) {
      next = table.nextSibling(row);
      const name = table.rows.name(row);
      const child = table.peek(row);
      if (this.#roots.ignores(base, childPath(path, name), kindOf(table.statOf(row)))) {
        yield* this.#tree.delete(table.entry(row));
        moving.ignored = (moving.ignored ?? new Set<string>()).add(name);
      } else if (child instanceof Folder) yield* this.#rejudge(child, base, childPath(path, name));
      else if (isSpent()) yield;
    }
    if (!moving.ignored) return;
    moving.requireScan(Scan.NAMES);
    this.#rules.visit(moving);
  }

  /** A write through a new link gives no hint under the file's other names, so they need handles of their own. */
  #lookAtTwins(stat: Stat): void {
    if (stat.links < 2 || kindOf(stat) !== "file") return;
    for (const twin of this.#tree.table.twins(stat).take(MOST_TWINS)) {
      if (!twin.handle && twin.parent) this.#revisit(twin.parent, twin.name, Hint.NAME);
    }
  }

  #revisit(folder: Folder, name: string, hint: number): void {
    this.#pending.add(folder, name, hint);
    this.#rules.visit(folder);
  }

  /** A new file may have reused the inode number of such a one, which would pass for a rename. */
  #wasUnlinked({ parent, name, hasKernelWatch }: Entry): boolean {
    return !hasKernelWatch && parent !== undefined && (this.#pending.hintFor(parent, name) & Hint.UNLINKED) !== 0;
  }
}
