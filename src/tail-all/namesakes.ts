import { splitPath } from "../sys/disk/names";
import { originsOf } from "./names";

/** The logs' paths by their last name. A rotator may keep its files in another folder, as logrotate's `olddir` does. */
export class Namesakes {
  readonly #byName = new Map<string, Set<string>>();

  add(path: string): void {
    const [, name] = splitPath(path);
    this.#byName.set(name, (this.#byName.get(name) ?? new Set<string>()).add(path));
  }

  delete(path: string): void {
    const [, name] = splitPath(path);
    const paths = this.#byName.get(name);
    if (paths?.delete(path) && paths.size === 0) this.#byName.delete(name);
  }

  /** `logs/app.log` for `logs/old/app.log.1`: the nearest log of that name above it, or else the only one anywhere. */
  originOf(path: string): string | undefined {
    for (const origin of originsOf(path)) {
      const [folder, name] = splitPath(origin.path);
      const paths = origin.isRotation ? this.#byName.get(name) : undefined;
      if (!paths) continue;
      if (paths.size === 1) return [...paths][0];
      const steps = folder.split("/");
      const above = steps.map((_, count) => [...steps.slice(0, count + 1), name].join("/"));
      const nearest = above.findLast((one) => paths.has(one));
      if (nearest) return nearest;
    }
    return undefined;
  }
}

/** A glob for the files that are beside `path`, relative to a log's folder. */
export function globBeside(path: string, log: string): string {
  const [to, from] = [path.split("/").slice(0, -1), log.split("/").slice(0, -1)];
  let shared = 0;
  while (shared < from.length && from[shared] === to[shared]) shared++;
  const down = to.slice(shared).map((step) => step.replace(/[\\*?[\]{}!]/g, "\\$&"));
  return [...from.slice(shared).map(() => ".."), ...down, "*"].join("/");
}
