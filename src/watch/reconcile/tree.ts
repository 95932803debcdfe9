import { Hint } from "../../drivers/driver";
import { childPath, encodeName } from "../../sys/disk/names";
import { kindOf, type Stat } from "../../sys/disk/stat";
import { type Report, writeEvent } from "../events";
import { isSpent, type Sliced } from "../slices";
import { type Entry, Folder } from "../snapshot/entry";
import { Flag, type Row } from "../snapshot/rows";
import { Table } from "../snapshot/table";
import { compare } from "./compare";
import type { EntryHandles } from "./entry-handles";
import type { PendingHints } from "./pending-hints";

const ANSWERS_ALL = Flag.ANSWERS_WRITE | Flag.ANSWERS_UNLINK;

export interface TreeHooks {
  report(report: Report): void;
  /** Runs before a directory is deleted or renamed. */
  onLeaving(directory: Entry): Sliced;
  /** Runs when a link or a folder that is not entered may have come to a path, or under it. */
  onArrival(path: string): void;
}

/**
 * The snapshot's only editor. Each edit makes the event that describes it, so replaying the events gives the
 * snapshot, whatever the order of the edits, and wherever they pause.
 */
export class Tree {
  readonly table = new Table();
  /** While set, edits make no events: a first listing, unless it was asked for. */
  isSilent = false;
  /** The rows that have an `ANSWERS` flag. */
  #answering: Row[] = [];
  readonly #handles: EntryHandles;
  readonly #hooks: TreeHooks;

  constructor(handles: EntryHandles, hooks: TreeHooks) {
    this.#handles = handles;
    this.#hooks = hooks;
  }

  /** Puts a new row in a folder, where its name must be free. With `enter`, it returns the new `Folder`. */
  create(row: Row, folder: Folder, stat: Stat, enter: boolean): Folder | undefined {
    const kind = kindOf(stat);
    const entered = this.#add(row, folder, stat, enter);
    if (kind !== "file" && !enter) this.#hooks.onArrival(childPath(folder.path, this.table.rows.name(row)));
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
    if (this.refresh(entry, stat, hint, renamed)) this.#answer(entry.row, ANSWERS_ALL);
  }

  /** `update`, for a caller who drops the hints that are answered. Returns whether it reported a write. */
  refresh(entry: Entry, stat: Stat, hint: number, renamed: boolean): boolean {
    const before = entry.stat;
    const heard = entry.hasKernelWatch && !entry.handle?.wasPolled;
    const polled = !heard && (entry.handle !== undefined || entry.parent?.handle?.reach !== "named");
    entry.stat = stat;
    // A write that the kernel has heard leaves the handle as it is.
    if (hint === Hint.WROTE && !polled && stat.links === before.links) entry.handle?.noted?.();
    else if (!(entry instanceof Folder) && this.#handles.cover(entry, (hint & (Hint.NAME | Hint.LOST)) !== 0))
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
    if (kindOf(stat) === "directory") yield* this.#hooks.onLeaving(entry);
    this.table.move(entry, folder, name);
    this.#report({ event: { type: "rename", path: entry.path, kind: kindOf(stat), from }, size: stat.size });
    this.#answer(entry.row, Flag.ANSWERS_UNLINK);
    if (kindOf(stat) !== "file") this.#hooks.onArrival(entry.path);
  }

  /** A watched file has been renamed to a path that is not watched. */
  renameAway(entry: Entry, path: string): void {
    const { stat, path: from } = entry;
    this.#report({ event: { type: "rename", path, kind: kindOf(stat), from }, size: stat.size, leaves: true });
    this.#drop(entry);
  }

  /** Children go before their parents. Without `tell`, the entry is only no longer watched. */
  *delete(entry: Entry, tell = true): Sliced {
    const { stat } = entry;
    if (tell && kindOf(stat) === "directory") yield* this.#hooks.onLeaving(entry);
    if (entry instanceof Folder) while (entry.first) yield* this.delete(this.table.entry(entry.first), tell);
    if (tell) this.#report({ event: { type: "delete", path: entry.path, kind: kindOf(stat) }, size: stat.size });
    this.#drop(entry);
    if (isSpent()) yield;
  }

  /** A write's hint can come after the scan that saw the write. Kept, it would give a second event for it. */
  *dropAnsweredHints(pending: PendingHints): Sliced {
    const { rows } = this.table;
    for (const row of this.#answering) {
      const hints = rows.hasFlag(row, Flag.ANSWERS_WRITE) ? Hint.WROTE | Hint.UNLINKED : Hint.UNLINKED;
      const folder = rows.hasFlag(row, ANSWERS_ALL) && this.table.parentOf(row);
      if (folder && pending.has(folder)) pending.dropAnswered(folder, rows.name(row), hints);
      if (isSpent()) yield;
    }
  }

  /** The events so far are about to go out, so they answer no later hint. */
  forgetAnswered(): void {
    for (const row of this.#answering) this.table.rows.setFlag(row, ANSWERS_ALL, false);
    this.#answering = [];
  }

  #answer(row: Row, flags: number): void {
    if (this.isSilent) return;
    if (!this.table.rows.hasFlag(row, ANSWERS_ALL)) this.#answering.push(row);
    this.table.rows.setFlag(row, flags, true);
  }

  #report(report: Report): void {
    if (!this.isSilent) this.#hooks.report(report);
  }

  #add(row: Row, folder: Folder, stat: Stat, enter: boolean): Folder | undefined {
    this.#answer(row, ANSWERS_ALL);
    if (enter) return this.table.insertFolder(row, folder);
    const needsHandle = folder.pathWatches !== undefined || this.#handles.isNeeded(folder, stat);
    this.table.insert(row, folder);
    if (needsHandle) this.#handles.cover(this.table.entry(row), false);
    return undefined;
  }

  #drop(entry: Entry): void {
    this.#handles.uncover(entry);
    this.table.remove(entry);
  }
}
