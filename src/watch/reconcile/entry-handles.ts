import { Hint, type WatchTarget } from "../../drivers/driver";
import type { DriverSet } from "../../drivers/driver-set";
import { PathWatch } from "../../drivers/path-watch";
import { checkReadable } from "../../sys/descriptors";
import { targetOf } from "../../sys/disk/files";
import { childPath } from "../../sys/disk/names";
import { kindOf, type Stat } from "../../sys/disk/stat";
import { type Entry, Folder } from "../snapshot/entry";
import type { Row } from "../snapshot/rows";
import type { Table } from "../snapshot/table";
import type { PendingHints } from "./pending-hints";

/** A folder's rows are polled in one look, which has to fit in a slice. */
const MOST_ROWS = 256;

/** Makes sure that each entry has a kernel watch or a poll: its own, or its folder's. */
export class EntryHandles {
  readonly table: Table;
  readonly #drivers: DriverSet;
  readonly pending: PendingHints;
  /** The entries that are polled only because the kernel refused them last time. */
  readonly #refused = new WeakMap<Entry, string>();
  readonly namesOnly: boolean;

  constructor(table: Table, drivers: DriverSet, pending: PendingHints, namesOnly: boolean) {
    this.table = table;
    this.namesOnly = namesOnly;
    this.#drivers = drivers;
    this.pending = pending;
  }

  /** Leaves a child to its folder's handle, so that it needs no `Entry`. Returns false if that cannot be done. */
  coverRow(folder: Folder, child: Stat): boolean {
    if (!this.#isNeeded(folder, child)) return true;
    return kindOf(child) === "file" && folder.size <= MOST_ROWS && (folder.handle?.takesRow?.(child) ?? false);
  }

  /** Whether an entry has no handle, or is polled only because the kernel refused it. */
  needsNewHandle(entry: Entry): boolean {
    return !entry.handle || this.#refused.has(entry);
  }

  /**
   * Gives or takes the handle of an entry that is not a `Folder`, as it needs one. A change between the entry's
   * `stat` and a new handle would go unheard, so that is read again. Returns whether a write hid from a poll.
   */
  updateHandle(entry: Entry, afresh: boolean): boolean {
    if (!this.#needsHandle(entry)) {
      // Closing a handle drops its queued hints, and a same-size write among them would be lost.
      if (entry.hasKernelWatch) this.#drivers.drain();
      entry.setHandle(undefined);
    } else if (afresh || this.needsNewHandle(entry)) {
      this.attach(entry);
      if (entry.hasKernelWatch) this.#readAgain(entry);
    }
    entry.handle?.noted?.();
    return entry.takeHiddenWrite(entry.handle?.reach === "polled");
  }

  /** Gives an entry a new handle. List a folder after this: a file made between a listing and the handle would be missed. */
  attach(entry: Entry): void {
    const target = new EntryTarget(entry, this);
    const interest = entry instanceof Folder ? "children" : "self";
    const result = this.#drivers.listen(target, interest);
    const before = this.#refused.get(entry);
    this.#refused.delete(entry);
    // Once it has its own handle, its folder's hints about it are dropped. A write from before would go with them.
    if (interest === "self" && !entry.hasKernelWatch && entry.parent?.handle?.reach === "named") this.#drivers.drain();
    if (typeof result !== "string") return void entry.setHandle(result);
    if (result !== "polled") this.#refused.set(entry, result);
    // A folder that cannot be listed gets its notice then. A security module may deny the watch alone.
    const isShut = result === "denied" && interest === "children" && !isReadable(entry.path);
    if (result === "denied" && before !== result && !isShut) this.#drivers.sayUnreadable(entry.path);
    if (isShut && !this.#needsHandle(entry)) entry.setHandle(undefined);
    else if (entry.handle?.reach !== "polled") entry.setHandle(this.#drivers.poll(target, interest, result));
    if (result === "gone" && before !== result) this.pending.hear(entry, Hint.NAME);
  }

  /** The path watch for a name whose link is followed. */
  pathWatch(folder: Folder, name: string): PathWatch {
    folder.pathWatches ??= new Map();
    let pathWatch = folder.pathWatches.get(name);
    if (!pathWatch) {
      const path = (): string => childPath(folder.path, name);
      pathWatch = new PathWatch(this.#drivers, path, (hint) => this.pending.mark(folder, name, hint));
      folder.pathWatches.set(name, pathWatch);
    }
    return pathWatch;
  }

  dropPathWatch(folder: Folder, name: string): void {
    folder.pathWatches?.get(name)?.close();
    folder.pathWatches?.delete(name);
  }

  /** Closes the handles of one entry. */
  closeHandles(entry: Entry): void {
    entry.setHandle(undefined);
    if (entry instanceof Folder) for (const name of entry.pathWatches?.keys() ?? []) this.dropPathWatch(entry, name);
  }

  /** Whether a child needs a handle of its own. A folder's hears only what is done through the names in that folder. */
  #isNeeded(folder: Folder, child: Stat): boolean {
    const isFile = kindOf(child) === "file";
    return !(isFile && this.namesOnly) && (folder.handle?.reach !== "named" || (isFile && child.links > 1));
  }

  #needsHandle(entry: Entry): boolean {
    return entry.isTarget || this.#isNeeded(entry.parent as Folder, entry.stat);
  }

  #readAgain(entry: Entry): void {
    const now = targetOf(entry.path, entry.isTarget);
    if (entry.is(now)) entry.stat = now;
    else this.pending.hear(entry, Hint.NAME | Hint.UNSURE);
  }
}

function isReadable(path: string): boolean {
  try {
    checkReadable(path, "access");
    return true;
  } catch {
    return false;
  }
}

class EntryTarget implements WatchTarget {
  readonly #entry: Entry;
  readonly #handles: EntryHandles;

  constructor(entry: Entry, handles: EntryHandles) {
    this.#entry = entry;
    this.#handles = handles;
  }

  get namesOnly(): boolean {
    return this.#handles.namesOnly;
  }

  path(): string {
    return this.#entry.path;
  }

  stat(): Stat {
    return this.#entry.stat;
  }

  follows(): boolean {
    return this.#entry.isTarget;
  }

  lists(names: readonly string[]): boolean {
    return this.#entry instanceof Folder && this.#entry.lists(names);
  }

  takeHiddenWrite(): boolean {
    return this.#entry.takeHiddenWrite(true);
  }

  rows(): Row[] {
    const { table } = this.#handles;
    const rows: Row[] = [];
    for (let row = (this.#entry as Folder).first; row; row = table.nextSibling(row)) {
      if (!table.peek(row)?.handle && kindOf(table.statOf(row)) === "file") rows.push(row);
    }
    return rows;
  }

  pollRows(): void {
    const { table } = this.#handles;
    for (const row of this.rows()) {
      // The folder's own handle finds one that is gone.
      const now = targetOf(childPath(this.path(), table.rows.name(row)), false);
      if (now && !table.isUnchanged(row, now)) this.#lookAtRow(table.entry(row));
    }
  }

  hasten(path: string): void {
    let entry: Entry | undefined = this.#entry;
    for (const name of path.split("/")) entry = entry instanceof Folder ? entry.child(name) : undefined;
    if (entry && !entry.handle && !(entry instanceof Folder) && !this.namesOnly) this.#lookAtRow(entry);
    entry?.handle?.hasten?.();
  }

  hear(hint: number, name?: string, cookie?: number): void {
    this.#handles.pending.hear(this.#entry, hint, name, cookie);
  }

  #lookAtRow(entry: Entry): void {
    // A handle that knows the old state takes a descriptor for the change. In a pass, it would vouch for an older stat.
    if (!this.#handles.pending.hasReaders) this.#handles.attach(entry);
    this.#handles.pending.hear(entry, Hint.UNSURE);
  }
}
