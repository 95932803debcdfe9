import { type Handle, Hint, type Spot } from "../../drivers/driver";
import type { Sensors } from "../../drivers/driver-set";
import { Trail } from "../../drivers/path-watch";
import { files } from "../../sys/disk/files";
import { childPath } from "../../sys/disk/names";
import { kindOf, type Stat } from "../../sys/disk/stat";
import { type Entry, Folder } from "../snapshot/entry";
import type { Inbox } from "./pending-hints";

/** Keeps every entry of the snapshot within earshot of some handle. */
export class Coverage {
  readonly #sensors: Sensors;
  readonly #inbox: Inbox;
  /** The entries that are polled only because the kernel refused them last time. */
  readonly #refused = new WeakMap<Entry, string>();

  constructor(sensors: Sensors, inbox: Inbox) {
    this.#sensors = sensors;
    this.#inbox = inbox;
  }

  /** Gives a folder a fresh handle. Register first and list afterwards, and nothing falls between. */
  coverFolder(folder: Folder): void {
    this.#attach(folder);
  }

  /** Whether a folder's handle is missing or second best. */
  isLacking(entry: Entry): boolean {
    return !entry.handle || this.#refused.has(entry);
  }

  /**
   * Gives or takes the handle of an entry that is not a `Folder`, as it needs one. A change between the entry's
   * `stat` and a new handle would go unheard, so that is read again.
   */
  cover(entry: Entry, afresh: boolean): void {
    if (!needsHandle(entry)) {
      // What the handle has heard and not yet said would go with it.
      if (entry.isHeard) this.#sensors.drain();
      this.#replace(entry, undefined);
    } else if (afresh || this.isLacking(entry)) {
      this.#attach(entry);
      if (entry.isHeard) this.#readAgain(entry);
    }
    entry.handle?.noted?.();
  }

  /** The trail for a name whose link is followed. */
  trail(folder: Folder, name: string): Trail {
    folder.trails ??= new Map();
    let trail = folder.trails.get(name);
    if (!trail) {
      const path = (): string => childPath(folder.path, name);
      trail = new Trail(this.#sensors, path, (hint) => this.#inbox.mark(folder, name, hint));
      folder.trails.set(name, trail);
    }
    return trail;
  }

  dropTrail(folder: Folder, name: string): void {
    folder.trails?.get(name)?.close();
    folder.trails?.delete(name);
  }

  /** Closes the handles of one entry. */
  uncover(entry: Entry): void {
    this.#replace(entry, undefined);
    if (entry instanceof Folder) for (const name of entry.trails?.keys() ?? []) this.dropTrail(entry, name);
  }

  #attach(entry: Entry): void {
    const spot = new EntrySpot(entry, this.#inbox);
    const focus = entry instanceof Folder ? "children" : "self";
    const result = this.#sensors.listen(spot, focus);
    const before = this.#refused.get(entry);
    this.#refused.delete(entry);
    // What its folder's handle has heard of it counts only while it has none of its own.
    if (focus === "self" && !entry.isHeard && entry.parent?.handle?.reach === "named") this.#sensors.drain();
    if (typeof result !== "string") return void this.#replace(entry, result);
    if (result !== "polled") this.#refused.set(entry, result);
    // A folder's own notice comes when it cannot be listed.
    if (result === "denied" && before !== result && focus === "self") this.#sensors.sayUnreadable(entry.path);
    if (result === "denied" && focus === "children" && !needsHandle(entry)) this.#replace(entry, undefined);
    else if (entry.handle?.reach !== "polled") this.#replace(entry, this.#sensors.poll(spot, focus));
    if (result === "gone" && before !== result) this.#inbox.hear(entry, Hint.NAME);
  }

  #replace(entry: Entry, handle: Handle | undefined): void {
    entry.handle?.close();
    entry.handle = handle;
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
    this.#inbox.hear(entry, Hint.NAME | Hint.UNSURE);
  }
}

/** A folder's handle hears only what is done through the names in that folder. */
function needsHandle(entry: Entry): boolean {
  const { parent, stat } = entry;
  return parent?.handle?.reach !== "named" || entry.isFollowed || (stat.links > 1 && kindOf(stat) === "file");
}

class EntrySpot implements Spot {
  readonly #entry: Entry;
  readonly #inbox: Inbox;

  constructor(entry: Entry, inbox: Inbox) {
    this.#entry = entry;
    this.#inbox = inbox;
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

  hear(hint: number, name?: string): void {
    this.#inbox.hear(this.#entry, hint, name);
  }
}
