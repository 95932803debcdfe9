import { Hint } from "../../drivers/driver";
import { kindOf, type Stat } from "../../sys/disk/stat";
import { type Report, writeEvent } from "../events";
import { compare } from "../reconcile/compare";
import type { EntryHandles } from "../reconcile/entry-handles";
import { Entry, Folder } from "./entry";
import { InodeIndex } from "./inode-index";

/**
 * The snapshot's only editor. Each edit makes the event that describes it, so replaying the events gives the
 * snapshot, whatever the order of the edits.
 */
export class Tree {
  readonly index = new InodeIndex();
  /** Undefined while edits are silent: the first listing, unless it was asked for. */
  reports: Report[] | undefined;
  /** By entry: the hints that an event in `reports` already answers. */
  readonly answered = new Map<Entry, number>();
  readonly #handles: EntryHandles;
  readonly #onLeaving: (directory: Entry) => void;

  /** `onLeaving` is called before a directory is deleted or renamed. */
  constructor(handles: EntryHandles, onLeaving: (directory: Entry) => void) {
    this.#handles = handles;
    this.#onLeaving = onLeaving;
  }

  create(folder: Folder, name: string, stat: Stat, enter: boolean): Entry {
    const entry = this.#add(folder, name, stat, enter);
    this.reports?.push({ event: { type: "create", path: entry.path, kind: kindOf(stat) }, size: entry.stat.size });
    return entry;
  }

  /** Another file of the same kind has taken the name. */
  replace(old: Entry, stat: Stat): void {
    const { path, parent, name } = old;
    this.#drop(old);
    const { size } = this.#add(parent as Folder, name, stat, false).stat;
    this.reports?.push({ event: writeEvent(path, kindOf(stat), old.stat.size, size, true), size });
  }

  /** The same file has been seen again. */
  update(entry: Entry, stat: Stat, hint: number, renamed = false): void {
    const before = entry.stat;
    const heard = entry.hasKernelWatch;
    entry.stat = stat;
    if (!(entry instanceof Folder)) this.#handles.cover(entry, (hint & (Hint.NAME | Hint.LOST)) !== 0);
    const { written, attributes } = compare(before, entry.stat, { hint, renamed, heard });
    if (!written && !attributes) return;
    const { path } = entry;
    const { size } = entry.stat;
    const kind = kindOf(stat);
    if (written) {
      this.reports?.push({ event: writeEvent(path, kind, before.size, size, false), size });
      this.answered.set(entry, Hint.WROTE | Hint.UNLINKED);
    }
    if (attributes)
      this.reports?.push({ event: { type: "attrib", path, kind }, size, distinct: attributes !== "times" });
  }

  /** The name must be free. */
  rename(entry: Entry, folder: Folder, name: string): void {
    if (kindOf(entry.stat) === "directory") this.#onLeaving(entry);
    const from = entry.path;
    entry.parent?.children.delete(entry);
    entry.parent = folder;
    entry.name = name;
    folder.children.add(entry);
    const { stat } = entry;
    this.reports?.push({ event: { type: "rename", path: entry.path, kind: kindOf(stat), from }, size: stat.size });
    this.answered.set(entry, (this.answered.get(entry) ?? 0) | Hint.UNLINKED);
  }

  /** A watched file has been renamed to a path that is not watched. */
  renameAway(entry: Entry, path: string): void {
    const { stat, path: from } = entry;
    this.reports?.push({ event: { type: "rename", path, kind: kindOf(stat), from }, size: stat.size, leaves: true });
    this.#drop(entry);
  }

  /** Children go before their parents. */
  delete(entry: Entry): void {
    if (kindOf(entry.stat) === "directory") this.#onLeaving(entry);
    if (entry instanceof Folder) for (const child of entry.children.toArray()) this.delete(child);
    const { stat } = entry;
    this.reports?.push({ event: { type: "delete", path: entry.path, kind: kindOf(stat) }, size: stat.size });
    this.#drop(entry);
  }

  #add(folder: Folder, name: string, stat: Stat, enter: boolean): Entry {
    const entry = enter ? new Folder(name, stat) : new Entry(name, stat);
    entry.parent = folder;
    folder.children.add(entry);
    this.index.add(entry);
    if (!enter) this.#handles.cover(entry, false);
    if (this.reports) this.answered.set(entry, Hint.WROTE | Hint.UNLINKED);
    return entry;
  }

  #drop(entry: Entry): void {
    this.#handles.uncover(entry);
    this.index.delete(entry);
    entry.parent?.children.delete(entry);
    entry.parent = undefined;
  }
}
