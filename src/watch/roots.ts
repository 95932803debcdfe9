import { files } from "../sys/disk/files";
import { ancestorsOf, childPath } from "../sys/disk/names";
import { type Kind, kindOf } from "../sys/disk/stat";
import type { IsIgnored } from "./filters/ignore";
import { Anchor, type Folder } from "./snapshot/entry";

/** How much of a path the root above it would report: all that the path's own watch would, only its name, or nothing. */
export type Coverage = "all" | "name" | "none";

/**
 * The watched paths. Those that have a tree of their own in the snapshot are the roots, and the rest are reported in
 * full by a root above them. A root leaves out any other that lies in it, so that no event comes twice.
 */
export class Roots {
  readonly recursive: boolean;
  readonly followSymlinks: boolean;
  readonly #isIgnored: IsIgnored | undefined;
  readonly #paths = new Set<string>();
  readonly #roots = new Set<string>();
  /** By folder: the paths and roots at any depth under it. */
  readonly #under = new Map<string, Set<string>>();

  /** No path is a root yet. */
  constructor(paths: readonly string[], recursive: boolean, followSymlinks: boolean, isIgnored: IsIgnored | undefined) {
    this.recursive = recursive;
    this.followSymlinks = followSymlinks;
    this.#isIgnored = isIgnored;
    for (const path of paths) this.setWatched(path, true);
  }

  get paths(): ReadonlySet<string> {
    return this.#paths;
  }

  get roots(): ReadonlySet<string> {
    return this.#roots;
  }

  /** Makes a root of each path that no other covers. */
  pickRoots(): void {
    for (const path of outermostFirst(this.#paths)) if (this.coverageOf(path) !== "all") this.setRoot(path, true);
  }

  setWatched(path: string, on: boolean): void {
    this.#set(this.#paths, path, on);
  }

  setRoot(path: string, on: boolean): void {
    this.#set(this.#roots, path, on);
  }

  /** The paths and roots under a folder, with those above before those below. */
  under(folder: string): string[] {
    return outermostFirst(this.#under.get(folder) ?? []);
  }

  /** False if no path that is left to a root above it lies at or under this one. */
  leadsToCovered(path: string): boolean {
    return this.#under.has(path) || (this.#paths.has(path) && !this.#roots.has(path));
  }

  /** False if nothing under a folder can be left out. */
  mayIgnoreIn(folder: string): boolean {
    return this.#isIgnored !== undefined || this.#under.has(folder);
  }

  /** Whether a path below a folder of the snapshot is left out. `mayBeFolder` is as for `IsIgnored`. */
  ignores(folder: Folder, below: string, kind: Kind, mayBeFolder = false): boolean {
    if (!this.mayIgnoreIn(folder.path)) return false;
    let top = folder;
    while (top.parent?.parent) top = top.parent;
    const root = top instanceof Anchor ? childPath(top.path, below.split("/")[0] as string) : top.path;
    const path = childPath(folder.path, below);
    return this.#roots.has(path) || Boolean(this.#isIgnored?.(relative(root, path), kind, mayBeFolder));
  }

  coverageOf(path: string): Coverage {
    const outer = ancestorsOf(path).find((above) => this.#roots.has(above));
    if (outer === undefined || relative(outer, path).split("/").includes("..")) return "none";
    for (const step of stepsTo(path, outer)) {
      const kind = this.#kindAt(step);
      if (this.#isIgnored?.(relative(outer, step), kind)) return "none";
      if (kind === "symlink" || (kind === "directory" && !this.recursive)) return step === path ? "name" : "none";
    }
    return "all";
  }

  /** Whether an event for a path concerns any of the paths that are watched now. */
  includes(path: string, kind: Kind): boolean {
    const reaches = (outer: string, depth: number): boolean =>
      this.#paths.has(outer) &&
      (this.recursive || depth === 0) &&
      !stepsTo(path, outer).some((step) =>
        this.#isIgnored?.(relative(outer, step), step === path ? kind : "directory"),
      );
    return this.#paths.has(path) || ancestorsOf(path).some(reaches);
  }

  /** What is missing or cannot be looked at may turn out to be a folder. */
  #kindAt(path: string): Kind {
    try {
      const stat = files().stat(path, this.followSymlinks);
      return stat ? kindOf(stat) : "directory";
    } catch {
      return "directory";
    }
  }

  #set(set: Set<string>, path: string, on: boolean): void {
    if (on) set.add(path);
    else set.delete(path);
    const isKept = this.#paths.has(path) || this.#roots.has(path);
    for (const folder of ancestorsOf(path)) {
      const under = this.#under.get(folder) ?? new Set();
      if (isKept) this.#under.set(folder, under.add(path));
      else if (under.delete(path) && under.size === 0) this.#under.delete(folder);
    }
  }
}

export function outermostFirst(paths: Iterable<string>): string[] {
  return [...paths].sort((a, b) => a.length - b.length);
}

function relative(folder: string, path: string): string {
  return path.slice(folder === "/" ? 1 : folder.length + 1);
}

/** The paths on the way down from a folder to a path under it, with the path itself. */
function stepsTo(path: string, folder: string): string[] {
  return [path, ...ancestorsOf(path).filter((above) => above.length > folder.length)].reverse();
}
