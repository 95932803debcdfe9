import { files } from "../sys/disk/files";
import { childPath, splitPath } from "../sys/disk/names";
import { isSystemError } from "../sys/errors";
import { settledFolderTime } from "../tail/copy-check";
import { originsOf } from "./names";

interface Listing {
  /** The folder's ctime before it was last listed, unless a later change could have left that as it was. */
  time: number | undefined;
  /** All that its listings have shown, and the paths that those names may be made of. */
  readonly names: Set<string>;
  readonly origins: Set<string>;
}

const MOST_FOLDERS = 1024;

/** Lists a folder once after it has changed, where each of its small logs would otherwise look for a copy of itself. */
export class Listings {
  readonly #folders = new Map<string, Listing>();

  /** Whether a name beside a path may be made of it, as `app.log.1` is of `app.log`. */
  hasNameMadeOf(path: string): boolean {
    const [folder] = splitPath(path);
    const time = settledFolderTime(path);
    const known = this.#folders.get(folder);
    if (known && time !== undefined && known.time === time) return known.origins.has(path);
    const listing = known ?? { time, names: new Set(), origins: new Set() };
    let count = 0;
    try {
      files().scan(folder, (name) => {
        count++;
        if (listing.names.has(name)) return;
        listing.names.add(name);
        for (const origin of originsOf(childPath(folder, name))) listing.origins.add(origin.path);
      });
    } catch (error) {
      if (isSystemError(error)) return true;
      throw error;
    }
    listing.time = time;
    if (this.#folders.size > MOST_FOLDERS) this.#folders.clear();
    // Once most of its names are gone, the next listing starts afresh.
    if (listing.names.size > 2 * count) this.#folders.delete(folder);
    else this.#folders.set(folder, listing);
    return listing.origins.has(path);
  }
}
