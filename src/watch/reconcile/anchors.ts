import { ancestorsOf, childPath, splitPath } from "../../sys/disk/names";
import type { Roots } from "../roots";
import { Anchor, type Entry, Folder } from "../snapshot/entry";
import type { Table } from "../snapshot/table";

/**
 * Where the roots are in the snapshot. One that lies in another has a tree of its own, and its events still have to
 * keep their place among those of the folders above it.
 */
export class Anchors {
  readonly #table: Table;
  readonly #roots: Roots;
  readonly #byPath = new Map<string, Anchor>();

  constructor(table: Table, roots: Roots) {
    this.#table = table;
    this.#roots = roots;
  }

  /** The anchor and the name that a root has, or is to have. */
  placeOf(root: string): [anchor: Anchor, name: string] {
    const [path, name] = splitPath(root);
    const anchor = this.#byPath.get(path) ?? this.#table.addAnchor(path);
    this.#byPath.set(path, anchor);
    return [anchor, name];
  }

  dropIfUnused(anchor: Anchor): void {
    if (anchor.size > 0 || anchor.pathWatches?.size || anchor.hints?.size) return;
    this.#byPath.delete(anchor.path);
    this.#table.remove(anchor);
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
  heldAt(path: string): Entry | undefined {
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
    if (this.#roots.roots.size < 2) return;
    const ranks = Array.from(round, (folder) => {
      const isInner = folder instanceof Anchor && this.#roots.isInRoot(folder.path);
      return { folder, rank: isInner ? folder.path.length : 0 };
    });
    const least = ranks.reduce((lowest, { rank }) => Math.min(lowest, rank), Number.POSITIVE_INFINITY);
    for (const { folder, rank } of ranks) if (rank > least && round.delete(folder)) later.add(folder);
  }
}
