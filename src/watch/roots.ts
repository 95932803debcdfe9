import { files } from "../sys/disk/files";
import { childPath, splitPath } from "../sys/disk/names";
import { kindOf, type Stat } from "../sys/disk/stat";
import { compileIgnore, type IsIgnored, type Matcher } from "./filters/ignore";

interface Reach {
  readonly recursive: boolean;
  readonly followSymlinks: boolean;
  readonly isIgnored: IsIgnored | undefined;
}

/** What a watch of some paths takes in. */
export interface Scope {
  readonly roots: readonly string[];
  readonly recursive: boolean;
  readonly followSymlinks: boolean;
  /** Undefined if nothing is left out. */
  readonly isIgnored: ((root: string, relativePath: string, stat: Stat) => boolean) | undefined;
}

export interface ScopeOptions {
  readonly recursive?: boolean | undefined;
  readonly followSymlinks?: boolean | undefined;
  readonly ignore?: Matcher | readonly Matcher[] | undefined;
}

export function scopeOf(paths: readonly string[], options: ScopeOptions): Scope {
  const { recursive = false, followSymlinks = false } = options;
  const isIgnored = compileIgnore(options.ignore);
  const roots = new Set(distinctRoots(paths, { recursive, followSymlinks, isIgnored }));
  // A watched path that lies under another speaks for itself.
  const isLeftOut: Scope["isIgnored"] = (root, relativePath, stat) =>
    roots.has(childPath(root, relativePath)) || Boolean(isIgnored?.(relativePath, kindOf(stat)));
  return {
    roots: [...roots],
    recursive,
    followSymlinks,
    isIgnored: isIgnored || areNested(roots) ? isLeftOut : undefined,
  };
}

/** Leaves out the paths that the watch of another one reports in full, so that no event comes twice. */
function distinctRoots(paths: readonly string[], reach: Reach): string[] {
  const all = new Set(paths);
  return [...all].filter((path) => !ancestorsOf(path).some((outer) => all.has(outer) && covers(outer, path, reach)));
}

/** Whether one of the paths lies under another. */
function areNested(paths: ReadonlySet<string>): boolean {
  return [...paths].some((path) => ancestorsOf(path).some((outer) => paths.has(outer)));
}

export function ancestorsOf(path: string): string[] {
  const [parent] = splitPath(path);
  return parent === path ? [] : [parent, ...ancestorsOf(parent)];
}

function covers(outer: string, inner: string, { recursive, followSymlinks, isIgnored }: Reach): boolean {
  const names = inner.slice(childPath(outer, "").length).split("/");
  if (names.includes("..")) return false;
  return names.every((_, index) => {
    const relativePath = names.slice(0, index + 1).join("/");
    const stat = files().stat(childPath(outer, relativePath), followSymlinks);
    const kind = stat ? kindOf(stat) : "directory";
    return kind !== "symlink" && (recursive || kind !== "directory") && !isIgnored?.(relativePath, kind);
  });
}
