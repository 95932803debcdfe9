import { ancestorsOf } from "../sys/disk/names";
import type { Report, WatchEvent } from "./events";
import type { Roots } from "./roots";

/** In the index, the key of folders' renames. They also concern the paths under them. */
const ANYWHERE = "";

/** Tells which waiting events were made for a path that has been removed since. It lasts until none are waiting. */
export class RemovedPathEvents {
  readonly #roots: Roots;
  /** Those whose path may be watched again by now. */
  readonly #dropped = new Set<WatchEvent>();
  /** By path: the events at or under it. Without it, each of many `add` calls would go through all that wait. */
  #index: Map<string, WatchEvent[]> | undefined;

  constructor(roots: Roots) {
    this.#roots = roots;
  }

  has(event: WatchEvent): boolean {
    if (this.#dropped.has(event)) return true;
    const roots = this.#roots;
    if (event.type !== "rename") return !roots.includes(event.path, event.kind);
    // A folder's rename is all that is told of the watched paths that it takes along.
    return ![event.from, event.path].some((path) => roots.includes(path, event.kind) || roots.under(path).length > 0);
  }

  /** Takes each event that begins to wait. */
  note(event: WatchEvent): void {
    const index = this.#index;
    if (!index) return;
    const own = event.type === "rename" ? [event.from, event.path] : [event.path];
    const isFolderRename = event.type === "rename" && event.kind === "directory";
    for (const key of isFolderRename ? [ANYWHERE] : own.flatMap((path) => [path, ...ancestorsOf(path)])) {
      if (!index.get(key)?.push(event)) index.set(key, [event]);
    }
  }

  /** Drops those under a path that is being added again. They would pass for new events of that path. */
  dropUnder(path: string, waiting: () => readonly Report[]): void {
    if (!this.#index) {
      this.#index = new Map();
      for (const { event } of waiting()) this.note(event);
    }
    for (const key of [path, ANYWHERE]) {
      const kept: WatchEvent[] = [];
      for (const event of this.#index.get(key) ?? []) {
        if (this.has(event)) this.#dropped.add(event);
        else kept.push(event);
      }
      this.#index.set(key, kept);
    }
  }
}
