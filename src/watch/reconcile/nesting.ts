import { isWithin } from "../../sys/disk/names";
import { ancestorsOf } from "../roots";
import type { Anchor, Entry, Folder } from "../snapshot/entry";

/**
 * The watched paths that lie in another one, which does not report them. Each has a tree of its own in the
 * snapshot, and its events still have to keep their place among those of the folders above it.
 */
export class Nesting {
  /** The deepest first. */
  readonly #inner: ReadonlySet<Folder>;

  /** Undefined if no path lies in another. */
  static of(roots: readonly string[], anchors: Iterable<Anchor>): Nesting | undefined {
    const all = new Set(roots);
    const inner = [...anchors].filter(({ path }) => [path, ...ancestorsOf(path)].some((outer) => all.has(outer)));
    return inner.length > 0 ? new Nesting(inner) : undefined;
  }

  private constructor(inner: Anchor[]) {
    this.#inner = new Set(inner.sort((a, b) => b.path.length - a.path.length));
  }

  /** The folders that can be scanned now. The others, which have to wait for what is above them, go to `later`. */
  outermost(folders: readonly Folder[], later: Set<Folder>): readonly Folder[] {
    const rank = (folder: Folder): number => (this.#inner.has(folder) ? folder.path.length : 0);
    const least = folders.reduce((lowest, folder) => Math.min(lowest, rank(folder)), Number.POSITIVE_INFINITY);
    for (const folder of folders) if (rank(folder) > least) later.add(folder);
    return folders.filter((folder) => rank(folder) === least);
  }

  /** The watched paths under a folder, the deepest first. */
  *under(path: string): Iterable<Entry> {
    for (const anchor of this.#inner) {
      if (!isWithin(anchor.path, path)) continue;
      for (const root of anchor.children.toArray()) if (root.path !== path) yield root;
    }
  }
}
