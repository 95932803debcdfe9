import { childPath, splitPath } from "../sys/disk/names";
import { originsOf } from "./names";

/**
 * Which logs a rotated file in another folder may belong to, as with logrotate's `olddir`. Many logs may have one name,
 * so this only narrows them down. The file's identity and contents have the last word.
 */
export class Namesakes {
  /** The logs' paths: by name, by name and a word of their folder, and by name and the folder that they rotate into. */
  readonly #byName = new Map<string, Set<string>>();
  readonly #byWord = new Map<string, Set<string>>();
  readonly #byTarget = new Map<string, Set<string>>();
  /** By log: its key in `#byTarget`. Only the latest, since a rotator may make a folder each day. */
  readonly #targets = new Map<string, string>();

  add(log: string): void {
    const [, name] = splitPath(log);
    addTo(this.#byName, name, log);
    const all = this.#byName.get(name) as Set<string>;
    // Most names have one log, whose words need no entries.
    if (all.size === 1) return;
    for (const one of all.size === 2 ? all : [log]) {
      for (const key of wordKeys(...splitPath(one))) addTo(this.#byWord, key, one);
    }
  }

  delete(log: string): void {
    const [folder, name] = splitPath(log);
    deleteFrom(this.#byName, name, log);
    for (const key of wordKeys(folder, name)) deleteFrom(this.#byWord, key, log);
    this.#forgetTarget(log);
  }

  /** Whether another log has the same name. */
  isShared(log: string): boolean {
    return (this.#byName.get(splitPath(log)[1])?.size ?? 0) > 1;
  }

  /** A log's own file has turned up at `path`. */
  learn(log: string, path: string): void {
    const target = targetOf(log, path);
    this.#forgetTarget(log);
    this.#targets.set(log, target);
    addTo(this.#byTarget, target, log);
  }

  /** Whether namesakes' files have been seen beside `path`, and the log's own have not. */
  isOthersTarget(log: string, path: string): boolean {
    return this.#byTarget.get(targetOf(log, path))?.has(log) === false;
  }

  /** The logs whose files have been seen beside `path`, and those that its folder suggests. */
  logsOf(path: string): string[] {
    for (const origin of originsOf(path)) {
      const [folder, name] = splitPath(origin.path);
      const all = origin.isRotation ? this.#byName.get(name) : undefined;
      if (!all) continue;
      const likely = all.size > 1 ? this.#suggestedBy(folder, name, all) : [];
      return [...new Set([...(this.#byTarget.get(origin.path) ?? []), ...(likely.length > 0 ? likely : all)])];
    }
    return [];
  }

  /** The nearest log above a folder, and one that alone has a word of its path: `sites/shop` for `archive/shop`. */
  #suggestedBy(folder: string, name: string, all: ReadonlySet<string>): string[] {
    const steps = folder.split("/");
    const above = steps.map((_, count) => [...steps.slice(0, count + 1), name].join("/"));
    const sharers = wordKeys(folder, name).map((key) => this.#byWord.get(key));
    const named = sharers.flatMap((logs) => (logs?.size === 1 ? [...logs] : []));
    return [...named, ...above.filter((log) => all.has(log)).slice(-1)];
  }

  #forgetTarget(log: string): void {
    const target = this.#targets.get(log);
    if (target !== undefined) deleteFrom(this.#byTarget, target, log);
    this.#targets.delete(log);
  }
}

function targetOf(log: string, path: string): string {
  return childPath(splitPath(path)[0], splitPath(log)[1]);
}

function wordKeys(folder: string, name: string): string[] {
  return (folder.match(/[\p{L}\p{N}]+/gu) ?? []).map((word) => childPath(word, name));
}

function addTo(index: Map<string, Set<string>>, key: string, log: string): void {
  index.set(key, (index.get(key) ?? new Set<string>()).add(log));
}

function deleteFrom(index: Map<string, Set<string>>, key: string, log: string): void {
  const logs = index.get(key);
  if (logs?.delete(log) && logs.size === 0) index.delete(key);
}
