import type { DriverSet } from "../../drivers/driver-set";
import { childPath, isWithin } from "../../sys/disk/names";
import { kindOf, type Stat, sameFile } from "../../sys/disk/stat";
import { quote } from "../../sys/errors";
import { Anchor, Folder } from "../snapshot/entry";
import type { Table } from "../snapshot/table";
import type { EntryHandles } from "./entry-handles";

/**
 * A link is not followed to a folder that is watched under this many paths. Packages that link to each other can be
 * reached by a number of paths that doubles with each package.
 */
const MOST_PATHS = 64;

/** Decides which folders are entered, so that links lead neither in circles nor to countless copies of a tree. */
export class Links {
  readonly #recursive: boolean;
  readonly #table: Table;
  readonly #handles: EntryHandles;
  readonly #drivers: DriverSet;
  #hasNotified = false;

  constructor(recursive: boolean, table: Table, handles: EntryHandles, drivers: DriverSet) {
    this.#recursive = recursive;
    this.#table = table;
    this.#handles = handles;
    this.#drivers = drivers;
  }

  /** Whether the contents of a folder's child are watched. */
  enters(folder: Folder, child: Stat): boolean {
    return kindOf(child) === "directory" && (folder instanceof Anchor || (this.#recursive && !isAbove(folder, child)));
  }

  /** Whether a followed link leads to a folder that holds the link, on disk or as it is spelled. */
  leadsToAncestor(folder: Folder, name: string, target: Stat): boolean {
    if (kindOf(target) !== "directory") return false;
    const realPath = folder.pathWatches?.get(name)?.realPath;
    for (let above = folder; above.parent && realPath; above = above.parent) {
      const realAbove = above.parent.pathWatches?.get(above.name)?.realPath;
      if (realAbove && isWithin(realAbove, realPath)) return true;
    }
    return isAbove(folder, target);
  }

  /** Returns whether a link is over the limit. If so, the way to its target is no longer watched. */
  refuseIfOverLimit(folder: Folder, name: string, target: Stat | undefined): boolean {
    if (!target || !this.#recursive || kindOf(target) !== "directory" || folder.peek(name)?.is(target)) return false;
    const folders = this.#table.withInode(target).filter((entry) => entry instanceof Folder);
    if (folders.toArray().length < MOST_PATHS) return false;
    this.#handles.dropPathWatch(folder, name);
    if (!this.#hasNotified) {
      const path = childPath(folder.path, name);
      const cause = `it leads to a folder that is watched under ${MOST_PATHS} paths already`;
      const advice = "Other such links stay links too. Leave them out with `ignore`.";
      this.#drivers.notify("unreadable", path, `Not following ${quote(path)}: ${cause}. ${advice}`);
    }
    this.#hasNotified = true;
    return true;
  }
}

/** Whether a folder, or one above it in the snapshot, is the given one. */
function isAbove(folder: Folder, stat: Stat): boolean {
  for (let above: Folder | undefined = folder; above; above = above.parent) if (sameFile(above.stat, stat)) return true;
  return false;
}
