import { Hint } from "../../drivers/driver";
import { Queue } from "../queue";
import { type Entry, Folder, Scan } from "../snapshot/entry";
import type { Row } from "../snapshot/rows";

/** How many names that are not in the snapshot a folder keeps hints for, before it lists instead. */
const MOST_UNKNOWN_NAMES = 1024;

/** Keeps all hints until the consumer pulls. They merge by name, so it grows with the tree and not with time. */
export class PendingHints {
  /** The folders that have something to look at. */
  readonly dirty = new Set<Folder>();
  /**
   * The known files that were written, each with its `writeHint`, for as long as nothing else has been heard.
   * Any other hint moves them to their folders, so this and `dirty` are never both in use.
   * Whoever takes an entry from here takes over its `writeHint`, and clears it.
   */
  readonly written = new Queue<Entry>();
  /** By folder and name: the hints since the folder's last scan. */
  readonly #byFolder = new WeakMap<Folder, Map<string, number>>();
  /** Those that the scans under way have taken. A snapshot in mid-pass would otherwise lose their writes. */
  #taken = new Map<Folder, Map<string, number>[]>();
  /** The cookie of the last rename, unless the file that it took from its name may have an unreported write. */
  #cleanRename: number | undefined;
  /** Most writes are to the same file as the last. Not kept through a pass, which may let go of the entry. */
  #lastWritten: Entry | undefined;
  /** Folders whose names have hints. A scan by path may have read another folder, so `Reconciler` repeats it. */
  maybeMoved = new Set<Folder>();
  /** Set by a `LOST` hint. `Reconciler` clears it when it gives the `overflow` notice. */
  overflowed = false;
  /** How many passes and listings are under way. They read hints by name, so none may go to `written` meanwhile. */
  #readers = 0;
  readonly #wake: () => void;
  readonly #namesOnly: boolean;

  constructor(wake: () => void, namesOnly: boolean) {
    this.#wake = wake;
    this.#namesOnly = namesOnly;
  }

  get hasReaders(): boolean {
    return this.#readers > 0;
  }

  addReader(): void {
    this.#readers++;
    this.#lastWritten = undefined;
    this.#moveWritesToFolders();
  }

  removeReader(): void {
    if (--this.#readers === 0) this.#taken = new Map();
  }

  hintFor(folder: Folder, name: string): number {
    return this.#byFolder.get(folder)?.get(name) ?? 0;
  }

  /** Keeps a hint for the folder's next scan, and schedules none. */
  add(folder: Folder, name: string, hint: number): void {
    const hints = this.#byFolder.get(folder);
    if (hints) hints.set(name, (hints.get(name) ?? 0) | hint);
    else this.#byFolder.set(folder, new Map([[name, hint]]));
  }

  drop(folder: Folder, name: string): void {
    const hints = this.#byFolder.get(folder);
    if (hints?.delete(name) && hints.size === 0) this.#byFolder.delete(folder);
  }

  /** Takes out of a name's hint what an event on its way has reported. */
  dropReported(folder: Folder, name: string, reported: number): void {
    const hints = this.#byFolder.get(folder);
    if (hints?.has(name)) hints.set(name, withoutReported(this.hintFor(folder, name), reported));
  }

  has(folder: Folder): boolean {
    return this.#byFolder.has(folder);
  }

  /** Hands a folder's hints to its scan, which has to `add` those that it cannot follow up. */
  take(folder: Folder): ReadonlyMap<string, number> | undefined {
    const hints = this.#byFolder.get(folder);
    if (hints && this.#byFolder.delete(folder)) this.#taken.set(folder, this.#allOf(folder).concat(hints));
    return hints;
  }

  /** The files that have a write's hint, among these entries and in these folders. */
  writtenRows(entries: readonly Entry[]): Set<Row> {
    const rows = new Set(entries.filter(({ writeHint }) => writeHint & Hint.WROTE).map(({ row }) => row));
    for (const folder of entries.filter((entry) => entry instanceof Folder)) {
      for (const hints of this.#allOf(folder))
        for (const [name, hint] of hints) if (hint & Hint.WROTE) rows.add(folder.rowOf(name));
    }
    return rows;
  }

  /** Takes a hint from an entry's own handle: about the entry, or about its `child`. */
  hear(entry: Entry, hint: number, child?: string, cookie?: number): void {
    if (hint === Hint.WROTE && (this.#namesOnly || this.#hearWrite(entry, child))) return;
    if (entry instanceof Folder) {
      if (child !== undefined) return void this.#hearChild(entry, child, hint, cookie);
      if (hint & (Hint.LISTING | Hint.LOST)) this.markScan(entry, hint & Hint.LOST ? Scan.AFTER_LOSS : Scan.NAMES);
      if (hint === Hint.LISTING) return;
    }
    if (hint & Hint.DEAD) entry.markDead();
    if (entry.parent && child === undefined) this.mark(entry.parent, entry.name, hint);
  }

  /** Has a name looked at when the consumer next pulls. */
  mark(folder: Folder, name: string, hint: number): void {
    if (hint & Hint.LOST) this.overflowed = true;
    const entry = hint & Hint.NAME ? folder.peek(name) : undefined;
    if (entry instanceof Folder) this.maybeMoved.add(entry);
    this.add(folder, name, hint);
    this.markScan(folder, Scan.NONE);
  }

  markScan(folder: Folder, scan: number): void {
    this.#moveWritesToFolders();
    folder.requireScan(scan);
    this.dirty.add(folder);
    this.#wake();
  }

  /** Returns whether that has dealt with the hint. */
  #hearWrite(target: Entry, child: string | undefined): boolean {
    if (this.dirty.size > 0 || this.#readers > 0) return false;
    let entry = child === undefined ? target : this.#lastWritten;
    if (child !== undefined && (entry?.parent !== target || entry.name !== child)) {
      entry = this.#lastWritten = target instanceof Folder ? target.child(child) : undefined;
    }
    if (!entry || entry instanceof Folder || (entry !== target && entry.handle)) return false;
    if (entry.parent && this.#byFolder.has(entry.parent)) return false;
    if (!entry.writeHint) this.written.push(entry);
    entry.writeHint |= Hint.WROTE;
    this.#wake();
    return true;
  }

  #moveWritesToFolders(): void {
    for (let entry = this.written.shift(); entry; entry = this.written.shift()) {
      if (entry.parent) {
        this.add(entry.parent, entry.name, entry.writeHint);
        this.dirty.add(entry.parent);
      }
      entry.writeHint = 0;
    }
  }

  /** A folder's hints, with those that a scan has taken. */
  #allOf(folder: Folder): Map<string, number>[] {
    return (this.#taken.get(folder) ?? []).concat(this.#byFolder.get(folder) ?? []);
  }

  #hearChild(folder: Folder, name: string, given: number, cookie: number | undefined): void {
    // Within a tick, times hide a write. So its hint follows the file, and one that comes from out of hearing gets one.
    let hint = given & Hint.ARRIVED && cookie !== this.#cleanRename ? given | Hint.WROTE : given;
    if (hint & Hint.LEFT) {
      const isWritten = this.#allOf(folder).some((hints) => (hints.get(name) ?? 0) & Hint.WROTE);
      this.#cleanRename = isWritten || folder.ignored?.has(name) ? undefined : cookie;
    }
    if (!(hint & Hint.NAME) && folder.ignored?.has(name)) return;
    if (folder.peek(name)?.hasKernelWatch) {
      // The folder's hint may be about an earlier file of this name. The entry's own handle reports on the right one.
      if (!(hint & Hint.NAME)) return;
      hint = Hint.NAME;
    } else if (hint & Hint.ARRIVED && !(this.hintFor(folder, name) & Hint.LEFT)) {
      hint |= Hint.UNLINKED;
    }
    this.mark(folder, name, hint);
    const hints = this.#byFolder.get(folder);
    if (!hints || hints.size <= 2 * folder.size + MOST_UNKNOWN_NAMES) return;
    for (const unknown of hints.keys()) if (!folder.rowOf(unknown)) hints.delete(unknown);
    this.markScan(folder, Scan.NAMES);
  }
}

/**
 * A look often sees a write whose hint is still queued. The event goes out after that hint has come, so it follows
 * that write too, and the hint must not force another. The name is still looked at again.
 */
export function withoutReported(hint: number, reported: number): number {
  return (hint & ~reported) | (hint & reported & Hint.WROTE ? Hint.UNSURE : 0);
}
