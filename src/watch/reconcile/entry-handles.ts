import { type Handle, Hint, type WatchTarget } from "../../drivers/driver";
import type { DriverSet } from "../../drivers/driver-set";
import { PathWatch } from "../../drivers/path-watch";
import { files } from "../../sys/disk/files";
import { childPath } from "../../sys/disk/names";
import { kindOf, type Stat } from "../../sys/disk/stat";
import { type Entry, Folder } from "../snapshot/entry";
import type { PendingHints } from "./pending-hints";

/** Makes sure that each entry has a kernel watch or a poll: its own, or its folder's. */
export class EntryHandles {
  readonly #drivers: DriverSet;
  readonly #pending: PendingHints;
  /** The entries that are polled only because the kernel refused them last time. */
  readonly #refused = new WeakMap<Entry, string>();
  readonly #namesOnly: boolean;

  constructor(drivers: DriverSet, pending: PendingHints, namesOnly: boolean) {
    this.#namesOnly = namesOnly;
    this.#drivers = drivers;
    this.#pending = pending;
  }

  /** Whether a child needs a handle of its own. A folder's hears only what is done through the names in that folder. */
  isNeeded(folder: Folder, child: Stat): boolean {
    const isFile = kindOf(child) === "file";
    return !(isFile && this.#namesOnly) && (folder.handle?.reach !== "named" || (isFile && child.links > 1));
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
    const target = new EntryTarget(entry, this.#pending, this.#namesOnly);
    const interest = entry instanceof Folder ? "children" : "self";
    const result = this.#drivers.listen(target, interest);
    const before = this.#refused.get(entry);
    this.#refused.delete(entry);
    // Once it has its own handle, its folder's hints about it are dropped. A write from before would go with them.
    if (interest === "self" && !entry.hasKernelWatch && entry.parent?.handle?.reach === "named") this.#drivers.drain();
    if (typeof result !== "string") return void entry.setHandle(result);
    if (result !== "polled") this.#refused.set(entry, result);
    // A folder's own notice comes when it cannot be listed.
    if (result === "denied" && before !== result && interest === "self") this.#drivers.sayUnreadable(entry.path);
    if (result === "denied" && interest === "children" && !this.#needsHandle(entry)) entry.setHandle(undefined);
    else if (entry.handle?.reach !== "polled") entry.setHandle(this.#drivers.poll(target, interest, result));
    if (result === "gone" && before !== result) this.#pending.hear(entry, Hint.NAME);
  }

  /** The path watch for a name whose link is followed. */
  pathWatch(folder: Folder, name: string): PathWatch {
    folder.pathWatches ??= new Map();
    let pathWatch = folder.pathWatches.get(name);
    if (!pathWatch) {
      const path = (): string => childPath(folder.path, name);
      pathWatch = new PathWatch(this.#drivers, path, (hint) => this.#pending.mark(folder, name, hint));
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

  #needsHandle(entry: Entry): boolean {
    return entry.isFollowed || this.isNeeded(entry.parent as Folder, entry.stat);
  }

  #readAgain(entry: Entry): void {
    try {
      const now = files().stat(entry.path, entry.isFollowed);
      if (entry.is(now)) {
        entry.stat = now;
        return;
      }
    } catch {
      // The next look meets the same error, and reports it.
    }
    this.#pending.hear(entry, Hint.NAME | Hint.UNSURE);
  }
}

class EntryTarget implements WatchTarget {
  readonly namesOnly: boolean;
  readonly #entry: Entry;
  readonly #pending: PendingHints;

  constructor(entry: Entry, pending: PendingHints, namesOnly: boolean) {
    this.namesOnly = namesOnly;
    this.#entry = entry;
    this.#pending = pending;
  }

  path(): string {
    return this.#entry.path;
  }

  stat(): Stat {
    return this.#entry.stat;
  }

  follows(): boolean {
    return this.#entry.isFollowed;
  }

  lists(names: readonly string[]): boolean {
    return this.#entry instanceof Folder && this.#entry.lists(names);
  }

  takeHiddenWrite(): boolean {
    return this.#entry.takeHiddenWrite(true);
  }

  handleAt(path: string): Handle | undefined {
    let entry: Entry | undefined = this.#entry;
    for (const name of path.split("/")) entry = entry instanceof Folder ? entry.peek(name) : undefined;
    return entry?.handle;
  }

  hear(hint: number, name?: string): void {
    this.#pending.hear(this.#entry, hint, name);
  }
}
