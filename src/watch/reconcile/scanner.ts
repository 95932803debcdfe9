import { Hint } from "../../drivers/driver";
import { files } from "../../sys/disk/files";
import { childPath } from "../../sys/disk/names";
import { type FolderEntry, kindOf, type Stat, sameAccess, sameFile } from "../../sys/disk/stat";
import { isGone, isSystemError, type SystemError } from "../../sys/errors";
import { Anchor, type Entry, type Folder, Scan } from "../snapshot/entry";
import type { EntryHandles } from "./entry-handles";
import { addHint } from "./pending-hints";

/** What one name stood for when it was looked at. */
export interface ScanResult {
  readonly folder: Folder;
  readonly name: string;
  /** Undefined if nothing is there, or it is ignored. */
  readonly stat: Stat | undefined;
  readonly hint: number;
}

export interface ScanRules {
  readonly followSymlinks: boolean;
  isIgnored(folder: Folder, name: string, stat: Stat): boolean;
  isMissing(entry: Entry): boolean;
  /** Told when a folder's mode or owner is not the snapshot's. */
  onNewAccess(folder: Folder): void;
  /** Told when a name, or the folder itself as ".", cannot be looked at. It keeps its hints for another try. */
  onUnreadable(folder: Folder, name: string, error: SystemError): void;
}

/** Looks at the disk where the hints point. It changes no entry. */
export class Scanner {
  readonly #handles: EntryHandles;
  readonly #rules: ScanRules;

  constructor(handles: EntryHandles, rules: ScanRules) {
    this.#handles = handles;
    this.#rules = rules;
  }

  /**
   * Takes a folder's hints, and returns what is there. If the folder is not at its path or cannot be read, the look
   * proves nothing: it keeps its hints, and the result is undefined.
   */
  scan(folder: Folder): ScanResult[] | undefined {
    const { hints, scan } = folder;
    folder.hints = undefined;
    folder.scan = Scan.NONE;
    const seen: ScanResult[] = [];
    const failures: [name: string, error: SystemError][] = [];
    const look = (name: string, hint: number, listed?: FolderEntry): void => {
      try {
        seen.push({ folder, name, hint, stat: this.#look(folder, name, hint, listed) });
      } catch (error) {
        if (!isSystemError(error)) throw error;
        failures.push([name, error]);
        addHint(folder, name, hint | Hint.NAME);
      }
    };
    try {
      if (scan === Scan.NONE) for (const [name, hint] of hints ?? []) look(name, hint);
      else this.#list(folder, scan, hints, look, seen);
      const isRoutine = scan === Scan.NONE && failures.length === 0 && seen.every(isKnown);
      // The dot makes this fail for a folder that can be listed but not entered.
      if (isRoutine || folder instanceof Anchor || this.#isAt(folder, `${folder.path}/.`)) {
        folder.unreadable?.delete(".");
        if (folder.unreadable) for (const { name } of seen) folder.unreadable.delete(name);
        for (const [name, error] of failures) this.#rules.onUnreadable(folder, name, error);
        return seen;
      }
    } catch (error) {
      if (!isSystemError(error)) throw error;
      if (!isGone(error) && this.#isReachable(folder)) this.#rules.onUnreadable(folder, ".", error);
    }
    for (const [name, hint] of hints ?? [])
      addHint(folder, name, hint | (folder.pathWatches?.has(name) ? Hint.NAME : 0));
    folder.scan = Math.max(folder.scan, scan);
    return undefined;
  }

  #list(
    folder: Folder,
    scan: number,
    hints: Map<string, number> | undefined,
    look: (name: string, hint: number, listed?: FolderEntry) => void,
    seen: ScanResult[],
  ): void {
    const isThorough = scan === Scan.THOROUGH;
    if (isThorough || this.#handles.isLacking(folder)) this.#handles.coverFolder(folder);
    const { children } = folder;
    const listed = children.size > 0 || folder.pathWatches || folder.unreadable ? new Set<string>() : undefined;
    folder.ignored = undefined;
    files().scan(folder.path, (name, entry) => {
      listed?.add(name);
      const hint = hints?.get(name);
      if (isThorough) look(name, (hint ?? 0) | Hint.NAME, entry);
      else if (hint !== undefined || !this.#speaksForItself(children.get(name))) look(name, hint ?? Hint.LOOK, entry);
    });
    if (!listed) return;
    let folded: Set<string> | undefined;
    for (const name of new Set([
      ...children.toArray().map(({ name }) => name),
      ...(folder.pathWatches?.keys() ?? []),
      ...(folder.unreadable ?? []),
    ])) {
      if (listed.has(name) || name === ".") continue;
      // A listing can miss a name that is being replaced, so each absence is checked.
      const hint = (hints?.get(name) ?? 0) | Hint.NAME;
      look(name, hint);
      if (seen.at(-1)?.name !== name || !seen.at(-1)?.stat) continue;
      // Where case does not count, the old spelling of a renamed file still answers.
      folded ??= new Set([...listed].map(fold));
      if (folded.has(fold(name))) seen[seen.length - 1] = { folder, name, hint, stat: undefined };
    }
  }

  /** Whether the folder is at a path. It also reports a chmod between the folder's stat and its handle, which has no hint. */
  #isAt(folder: Folder, path: string): boolean {
    const stat = files().stat(path, true);
    if (!folder.is(stat)) return false;
    if (!sameAccess(folder.stat, stat)) this.#rules.onNewAccess(folder);
    return true;
  }

  /** Whether the folder can be reached. If not, the error is that of a folder above, which reports it. */
  #isReachable(folder: Folder): boolean {
    try {
      return this.#isAt(folder, folder.path);
    } catch {
      return false;
    }
  }

  #speaksForItself(entry: Entry | undefined): boolean {
    return entry?.handle !== undefined && !this.#rules.isMissing(entry);
  }

  #look(folder: Folder, name: string, hint: number, listed: FolderEntry | undefined): Stat | undefined {
    if (folder instanceof Anchor) return this.#follow(folder, name, hint);
    let stat = listed ? listed.stat() : files().stat(childPath(folder.path, name), false);
    const { followSymlinks, isIgnored } = this.#rules;
    if (stat && followSymlinks && kindOf(stat) === "symlink" && !isIgnored(folder, name, stat)) {
      const target = this.#follow(folder, name, hint);
      // A link that dangles, or leads back to a folder above it, stays a link.
      if (target && !isAbove(folder, target)) stat = target;
    } else if (folder.pathWatches) {
      this.#handles.dropPathWatch(folder, name);
    }
    if (stat && isIgnored(folder, name, stat)) {
      folder.ignored ??= new Set();
      folder.ignored.add(name);
      return undefined;
    }
    folder.ignored?.delete(name);
    return stat;
  }

  #follow(folder: Folder, name: string, hint: number): Stat | undefined {
    const entry = folder.children.get(name);
    const isNew = !folder.pathWatches?.has(name);
    const pathWatch = this.#handles.pathWatch(folder, name);
    if (entry && !isNew && !(hint & (Hint.NAME | Hint.LOST))) {
      const stat = files().stat(entry.path, true);
      if (entry.is(stat)) return stat;
    }
    return pathWatch.follow();
  }
}

/** Whether a folder, or one above it in the snapshot, is the given one. */
export function isAbove(folder: Entry | undefined, stat: Stat): boolean {
  return folder !== undefined && (sameFile(folder.stat, stat) || isAbove(folder.parent, stat));
}

/**
 * Whether a result holds wherever its folder is: it is of the expected file, and only about its contents. That the
 * file is under a name proves nothing, since another folder may be at the path, with the same file in it.
 */
function isKnown({ folder, name, stat, hint }: ScanResult): boolean {
  return !(hint & Hint.NAME) && (folder.children.get(name)?.is(stat) ?? false);
}

function fold(name: string): string {
  return name.normalize().toLowerCase();
}
