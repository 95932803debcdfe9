import { Hint } from "../../drivers/driver";
import { type Entry, Folder, Scan } from "../snapshot/entry";

/** How many names that are not in the snapshot a folder keeps hints for, before it settles for a listing. */
const MOST_UNKNOWN_NAMES = 1024;

/** Where hints gather until the consumer pulls. They merge by name, so it grows with the tree and not with time. */
export class PendingHints {
  /** The folders that have something to look at. */
  readonly dirty = new Set<Folder>();
  /** The folders that may have moved, so that a look by path may have seen another. */
  readonly shifted = new Set<Folder>();
  /** Whether hints were lost. */
  overflowed = false;
  readonly #wake: () => void;

  constructor(wake: () => void) {
    this.#wake = wake;
  }

  /** Takes a hint from an entry's own handle: about the entry, or about its `child`. */
  hear(entry: Entry, hint: number, child?: string): void {
    if (entry instanceof Folder) {
      if (child !== undefined) return void this.#hearChild(entry, child, hint);
      if (hint & (Hint.LISTING | Hint.LOST)) this.markScan(entry, hint & Hint.LOST ? Scan.THOROUGH : Scan.NAMES);
      if (hint === Hint.LISTING) return;
    }
    if (hint & Hint.DEAD) entry.dead = true;
    if (entry.parent && child === undefined) this.mark(entry.parent, entry.name, hint);
  }

  /** Has a name looked at when the consumer next pulls. */
  mark(folder: Folder, name: string, hint: number): void {
    if (hint & Hint.LOST) this.overflowed = true;
    const entry = hint & Hint.NAME ? folder.children.get(name) : undefined;
    if (entry instanceof Folder) this.shifted.add(entry);
    addHint(folder, name, hint);
    this.dirty.add(folder);
    this.#wake();
  }

  markScan(folder: Folder, scan: number): void {
    folder.scan = Math.max(folder.scan, scan);
    this.dirty.add(folder);
    this.#wake();
  }

  #hearChild(folder: Folder, name: string, given: number): void {
    let hint = given;
    if (!(hint & Hint.NAME) && folder.ignored?.has(name)) return;
    if (folder.children.get(name)?.hasKernelWatch) {
      // The folder's hint may be about an earlier file of this name. The entry's own handle reports on the right one.
      if (!(hint & Hint.NAME)) return;
      hint = Hint.NAME;
    } else if (hint & Hint.ARRIVED && !((folder.hints?.get(name) ?? 0) & Hint.LEFT)) {
      hint |= Hint.UNLINKED;
    }
    this.mark(folder, name, hint);
    const { hints, children } = folder;
    if (!hints || hints.size <= 2 * children.size + MOST_UNKNOWN_NAMES) return;
    for (const unknown of hints.keys()) if (!children.has(unknown)) hints.delete(unknown);
    this.markScan(folder, Scan.NAMES);
  }
}

export function addHint(folder: Folder, name: string, hint: number): void {
  folder.hints ??= new Map();
  folder.hints.set(name, (folder.hints.get(name) ?? 0) | hint);
}
