import { Hint } from "../../drivers/driver";
import { files } from "../../sys/disk/files";
import { childPath, isWithin } from "../../sys/disk/names";
import { kindOf, type Stat } from "../../sys/disk/stat";
import { Anchor, type Entry, Folder, Scan } from "../snapshot/entry";
import type { Tree } from "../snapshot/tree";
import { addHint } from "./pending-hints";
import { isAbove, type ScanResult } from "./scanner";

export interface MatchRules {
  readonly recursive: boolean;
  /** Undefined if nothing is ignored. */
  readonly isIgnoredAt: ((folder: Folder, relativePath: string, stat: Stat) => boolean) | undefined;
  /** Has a folder scanned before this pull ends. */
  visit(folder: Folder): void;
  /** A folder has been renamed or has new attributes, so looks that failed may work now. */
  onOpening(kind: "moved" | "access"): void;
}

/** How many other names of an inode are checked on disk. A file may have thousands. */
const MOST_TWINS = 8;

/**
 * Pairs the names that have appeared with the entries that are missing. A file that is missing from its name is only set aside, since it may turn up
 * under another; what is still aside at the end was deleted.
 */
export class RenameMatcher {
  /** The entries that are missing from their names, with their hints. */
  readonly missing = new Map<Entry, number>();
  readonly #tree: Tree;
  readonly #rules: MatchRules;
  /** Files that were seen under a new name, and have to wait until all of the round's results are in. */
  readonly #waiting = new Set<Arrival>();
  readonly #waitingByInode = new Map<Stat["ino"], Arrival>();

  constructor(tree: Tree, rules: MatchRules) {
    this.#tree = tree;
    this.#rules = rules;
  }

  take(result: ScanResult): void {
    const { folder, name, stat, hint } = result;
    const entry = folder.children.get(name);
    if (entry && hint & Hint.UNLINKED && !entry.hasKernelWatch && entry.stat.ctime !== stat?.ctime) entry.dead = true;
    if (entry?.is(stat)) return void this.#confirm(entry, stat, hint);
    if (entry) this.missing.set(entry, hint | (this.missing.get(entry) ?? 0));
    if (!stat) return;
    const arrival = result as Arrival;
    if (!entry && !this.#tree.index.has(stat)) return void this.#create(arrival);
    this.#waiting.add(arrival);
    this.#waitingByInode.set(stat.ino, arrival);
  }

  /** Ends a round of results. */
  placeAll(): void {
    if (this.#waiting.size === 0) return;
    for (const first of this.#waiting) {
      // If a name's old file has moved on, that comes first, as in a rotation.
      const chain: Arrival[] = [];
      for (let next: Arrival | undefined = first; next && this.#waiting.delete(next); ) {
        chain.push(next);
        next = this.#waitingByInode.get(next.folder.children.get(next.name)?.stat.ino ?? -1);
      }
      for (const arrival of chain.reverse()) this.#place(arrival);
    }
    this.#waitingByInode.clear();
  }

  /** Declares missing entries deleted. */
  delete(entries: readonly Entry[]): void {
    // The deepest first, since one watched path may lie in another.
    const paths = entries.filter((entry) => this.missing.delete(entry)).map((entry) => ({ entry, path: entry.path }));
    for (const { entry } of paths.sort((a, b) => depth(b.path) - depth(a.path)))
      if (entry.parent) this.#tree.delete(entry);
  }

  #confirm(entry: Entry, stat: Stat, hint: number): void {
    // stat() ran inside an unlink(), after the link count fell. Its hint follows; an update now would give a false `attrib`.
    if (stat.links === 0 && entry.stat.links > 0 && entry.handle?.reach !== "polled") return;
    const earlier = this.missing.get(entry) ?? 0;
    this.missing.delete(entry);
    if (kindOf(stat) === "directory") this.#rules.onOpening("access");
    this.#tree.update(entry, stat, hint | earlier);
  }

  #place(arrival: Arrival): void {
    const { folder, name, stat } = arrival;
    if (!folder.isAttached) return;
    const old = folder.children.get(name);
    if (old) this.missing.delete(old);
    if (old && kindOf(old.stat) === kindOf(stat) && kindOf(stat) !== "directory") {
      this.#tree.replace(old, stat);
      this.#lookAtTwins(stat);
      return;
    }
    if (old) this.#tree.delete(old);
    const source = this.#sourceOf(arrival);
    if (source) this.#rename(source, arrival);
    else this.#create(arrival);
    this.#lookAtTwins(stat);
  }

  #create(arrival: Arrival): void {
    const entry = this.#tree.create(arrival.folder, arrival.name, arrival.stat, this.#enters(arrival));
    if (entry instanceof Folder) this.#rules.visit(entry);
  }

  #enters({ folder, stat }: Arrival): boolean {
    return (
      kindOf(stat) === "directory" && (folder instanceof Anchor || (this.#rules.recursive && !isAbove(folder, stat)))
    );
  }

  /** The entry that the arrival used to be. */
  #sourceOf(arrival: Arrival): Entry | undefined {
    const { folder, stat } = arrival;
    const enters = this.#enters(arrival);
    const fits = (twin: Entry): boolean => twin instanceof Folder === enters && !isWithin(folder.path, twin.path);
    const missing = this.#missingTwins(stat).filter(fits).take(MOST_TWINS).toArray();
    return (
      missing.find((twin) => twin.parent === folder) ??
      missing[0] ??
      this.#tree.index.find(stat).filter(fits).take(MOST_TWINS).find(hasMoved)
    );
  }

  /** Either list may be thousands long, so the shorter one is searched. */
  #missingTwins(stat: Stat): IteratorObject<Entry, undefined> {
    return stat.links > this.missing.size
      ? this.missing.keys().filter((entry) => entry.parent && entry.is(stat))
      : this.#tree.index.find(stat).filter((twin) => this.missing.has(twin));
  }

  #rename(entry: Entry, { folder, name, stat, hint }: Arrival): void {
    const parent = entry.parent as Folder;
    const earlier = (this.missing.get(entry) ?? 0) | (parent.hints?.get(entry.name) ?? 0);
    if (!this.missing.delete(entry)) {
      // The old name was not seen to go. If its folder moved instead, the name is still there, and must be found again.
      addHint(parent, entry.name, Hint.NAME);
      this.#rules.visit(parent);
    }
    if (entry instanceof Folder) this.#rejudge(entry, folder, name);
    this.#tree.rename(entry, folder, name);
    this.#tree.update(entry, stat, hint | earlier, true);
    // A second rename since the scan was hinted under the old name, so the new name would never be checked.
    addHint(folder, name, Hint.LOOK);
    this.#rules.visit(folder);
    if (entry instanceof Folder) this.#rules.onOpening("moved");
  }

  /** Applies `ignore` to the contents of a folder that is about to become `path` under `base`. */
  #rejudge(moving: Folder, base: Folder, path: string): void {
    const { isIgnoredAt } = this.#rules;
    if (!isIgnoredAt) return;
    for (const child of moving.children.toArray()) {
      if (isIgnoredAt(base, childPath(path, child.name), child.stat)) {
        this.#tree.delete(child);
        moving.ignored = (moving.ignored ?? new Set<string>()).add(child.name);
      } else if (child instanceof Folder) {
        this.#rejudge(child, base, childPath(path, child.name));
      }
    }
    if (!moving.ignored) return;
    moving.scan = Math.max(moving.scan, Scan.NAMES);
    this.#rules.visit(moving);
  }

  /** A write through a new link gives no hint under the file's other names, so they need handles of their own. */
  #lookAtTwins(stat: Stat): void {
    if (stat.links < 2 || kindOf(stat) !== "file") return;
    for (const twin of this.#tree.index.find(stat).take(MOST_TWINS)) {
      if (twin.handle || !twin.parent) continue;
      addHint(twin.parent, twin.name, Hint.NAME);
      this.#rules.visit(twin.parent);
    }
  }
}

interface Arrival extends ScanResult {
  readonly stat: Stat;
}

function hasMoved(entry: Entry): boolean {
  // It was deleted with its folder, and a new file has reused its inode number. That would pass for a rename.
  if (!entry.hasKernelWatch && (entry.parent?.hints?.get(entry.name) ?? 0) & Hint.UNLINKED) return false;
  try {
    return !entry.is(files().stat(entry.path, entry.isFollowed && kindOf(entry.stat) !== "symlink"));
  } catch {
    return false;
  }
}

function depth(path: string): number {
  return path.split("/").length;
}
