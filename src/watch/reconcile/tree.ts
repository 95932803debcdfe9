import { Hint } from "../../drivers/driver";
import { childPath, encodeName } from "../../sys/disk/names";
import { kindOf, type Stat } from "../../sys/disk/stat";
import { type Report, writeEvent } from "../events";
import { type Sliced, shouldYield } from "../slices";
import { type Entry, Folder } from "../snapshot/entry";
import { Flag, type Row } from "../snapshot/rows";
import type { Table } from "../snapshot/table";
import { compare } from "./compare";
import type { EntryHandles } from "./entry-handles";
import type { PendingHints } from "./pending-hints";

const ALL_REPORTED = Flag.WRITE_REPORTED | Flag.UNLINK_REPORTED;

export interface TreeHooks {
  report(report: Report): void;
  /** Runs before a directory is deleted or renamed. */
  beforeDirectoryLeaves(directory: Entry): Sliced;
  /** Runs when a link or a folder that is not entered may have come to a path, or under it. */
  onLinkOrFolder(path: string): void;
}

/**
 * The snapshot's only editor. Each edit makes the event that describes it, so replaying the events gives the
 * snapshot, whatever the order of the edits, and wherever they pause.
 */
export class Tree {
  readonly table: Table;
  /** While set, edits make no events: a first listing, unless it was asked for. */
  isSilent = false;
  /** The rows that have a `REPORTED` flag. */
  #reportedRows: Row[] = [];
  readonly #handles: EntryHandles;
  readonly #hooks: TreeHooks;

  constructor(table: Table, handles: EntryHandles, hooks: TreeHooks) {
    this.table = table;
    this.#handles = handles;
    this.#hooks = hooks;
  }

  /** Puts a new row in a folder, where its name must be free. With `enter`, it returns the new `Folder`. */
  create(row: Row, folder: Folder, stat: Stat, enter: boolean): Folder | undefined {
    const kind = kindOf(stat);
    const entered = this.#add(row, folder, stat, enter);
    if (kind !== "file" && !enter) this.#hooks.onLinkOrFolder(childPath(folder.path, this.table.rows.name(row)));
    if (this.isSilent) return entered;
    const path = childPath(folder.path, this.table.rows.name(row));
    this.#hooks.report({ event: { type: "create", path, kind }, size: this.table.statOf(row).size });
    return entered;
  }

  /** Another file of the same kind has taken the name. */
  replace(old: Entry, stat: Stat): void {
    const { path, parent, name } = old;
    this.#drop(old);
    const row = this.table.rows.allocate(encodeName(name), stat);
    this.#add(row, parent as Folder, stat, false);
    const { size } = this.table.statOf(row);
    this.#report({ event: writeEvent(path, kindOf(stat), old.stat.size, size, true), size });
  }

  /** The same file has been seen again. */
  update(entry: Entry, stat: Stat, hint: number, renamed = false): void {
    if (this.refresh(entry, stat, hint, renamed)) this.#markReported(entry.row, ALL_REPORTED);
  }

  /** `update`, for a caller who drops the reported hints itself. Returns whether it reported a write. */
  refresh(entry: Entry, stat: Stat, hint: number, renamed: boolean): boolean {
    const before = entry.stat;
    const heard = entry.hasKernelWatch && !entry.handle?.wasPolled;
    const polled = !heard && (entry.handle !== undefined || entry.parent?.handle?.reach !== "named");
    entry.stat = stat;
    // A write that the kernel has heard leaves the handle as it is.
    if (hint === Hint.WROTE && !polled && stat.links === before.links) entry.handle?.noted?.();
    else if (!(entry instanceof Folder) && this.#handles.updateHandle(entry, (hint & (Hint.NAME | Hint.LOST)) !== 0))
      hint |= Hint.WROTE;
    const after = entry.stat;
    const { written, attributes } = compare(before, after, { hint, renamed, heard, polled });
    if (!written && !attributes) return false;
    const { path } = entry;
    const { size } = after;
    const kind = kindOf(stat);
    if (written) this.#report({ event: writeEvent(path, kind, before.size, size, false), size });
    if (attributes) this.#report({ event: { type: "attrib", path, kind }, size, distinct: attributes !== "times" });
    return written;
  }

  /** The name must be free. */
  *rename(entry: Entry, folder: Folder, name: string): Sliced {
    const { stat, path: from } = entry;
    if (kindOf(stat) === "directory") yield* this.#hooks.beforeDirectoryLeaves(entry);
    this.table.move(entry, folder, name);
    this.#report({ event: { type: "rename", path: entry.path, kind: kindOf(stat), from }, size: stat.size });
    this.#markReported(entry.row, Flag.UNLINK_REPORTED);
    if (kindOf(stat) !== "file") this.#hooks.onLinkOrFolder(entry.path);
  }

  /** A watched file has been renamed to a path that is not watched. */
  renameAway(entry: Entry, path: string): void {
    const { stat, path: from } = entry;
    this.#report({ event: { type: "rename", path, kind: kindOf(stat), from }, size: stat.size, leaves: true });
    this.#drop(entry);
  }

  /** Children go before their parents. Without `isReported`, the entry is only no longer watched. */
  *delete(entry: Entry, isReported = true): Sliced {
    const { stat } = entry;
    if (isReported && kindOf(stat) === "directory") yield* this.#hooks.beforeDirectoryLeaves(entry);
    if (entry instanceof Folder) while (entry.first) yield* this.delete(this.table.entry(entry.first), isReported);
    if (isReported) this.#report({ event: { type: "delete", path: entry.path, kind: kindOf(stat) }, size: stat.size });
    this.#drop(entry);
    if (shouldYield()) yield;
  }

  /** A write's hint can come after the scan that saw the write. Kept, it would give a second event for it. */
  *dropReportedHints(pending: PendingHints): Sliced {
    const { rows } = this.table;
    for (const row of this.#reportedRows) {
      const hints = rows.hasFlag(row, Flag.WRITE_REPORTED) ? Hint.WROTE | Hint.UNLINKED : Hint.UNLINKED;
      const folder = rows.hasFlag(row, ALL_REPORTED) && this.table.parentOf(row);
      if (folder && pending.has(folder)) pending.dropReported(folder, rows.name(row), hints);
      if (shouldYield()) yield;
    }
  }

  /** The events so far are about to go out, so a later hint needs an event of its own. */
  clearReported(): void {
    for (const row of this.#reportedRows) this.table.rows.setFlag(row, ALL_REPORTED, false);
    this.#reportedRows = [];
  }

  #markReported(row: Row, flags: number): void {
    if (this.isSilent) return;
    if (!this.table.rows.hasFlag(row, ALL_REPORTED)) this.#reportedRows.push(row);
    this.table.rows.setFlag(row, flags, true);
  }

  #report(report: Report): void {
    if (!this.isSilent) this.#hooks.report(report);
  }

  #add(row: Row, folder: Folder, stat: Stat, enter: boolean): Folder | undefined {
    this.#markReported(row, ALL_REPORTED);
    if (enter) return this.table.insertFolder(row, folder);
    this.table.insert(row, folder);
    if (folder.pathWatches || !this.#handles.coverRow(folder, stat))
      this.#handles.updateHandle(this.table.entry(row), false);
    return undefined;
  }

  #drop(entry: Entry): void {
    this.#handles.closeHandles(entry);
    this.table.remove(entry);
  }
}
