import type { Handle } from "../../drivers/driver";
import type { PathWatch } from "../../drivers/path-watch";
import { childPath } from "../../sys/disk/names";
import { type Stat, sameFile } from "../../sys/disk/stat";
import { Children } from "./children";

/** A file as the consumer has been told of it. */
export class Entry {
  name: string;
  /** Undefined once it has left the snapshot. */
  parent: Folder | undefined = undefined;
  stat: Stat;
  /** Undefined where its folder's handle reports its changes. */
  handle: Handle | undefined = undefined;
  /** It is known to be gone, so a file with the same inode number is another. */
  dead = false;
  /** Belongs to `InodeIndex`. */
  nextInBucket: Entry | undefined = undefined;

  constructor(name: string, stat: Stat) {
    this.name = name;
    this.stat = stat;
  }

  get path(): string {
    return this.parent ? childPath(this.parent.path, this.name) : this.name;
  }

  /** Whether it is what a link leads to, or a watched path itself. */
  get isFollowed(): boolean {
    return this.parent?.pathWatches?.has(this.name) ?? false;
  }

  /** Whether its own handle, and so the kernel, hears every write to it. */
  get hasKernelWatch(): boolean {
    return this.handle !== undefined && this.handle.reach !== "polled";
  }

  is(stat: Stat | undefined): stat is Stat {
    return !this.dead && sameFile(this.stat, stat);
  }
}

/** How much of a folder has to be read: nothing, its names, or every child with a fresh handle. */
export const Scan = { NONE: 0, NAMES: 1, THOROUGH: 2 } as const;

/** A folder whose contents are watched. */
export class Folder extends Entry {
  readonly children = new Children<Entry>();
  /** By name: the hints that have come since the last look. */
  hints: Map<string, number> | undefined = undefined;
  scan: number = Scan.THOROUGH;
  /** By name: the way to what each followed link leads to. */
  pathWatches: Map<string, PathWatch> | undefined = undefined;
  /** The names that are there and left out. */
  ignored: Set<string> | undefined = undefined;
  /** The names that could not be looked at, with "." for the folder itself. */
  unreadable: Set<string> | undefined = undefined;

  get isAttached(): boolean {
    return this.parent !== undefined;
  }

  /** Whether these are exactly the names that it is known to have. */
  lists(names: readonly string[]): boolean {
    const present = names.filter((name) => this.children.has(name));
    const isLeftOut = (name: string): boolean => this.ignored?.has(name) || this.unreadable?.has(name) || false;
    return present.length === this.children.size && names.every((name) => this.children.has(name) || isLeftOut(name));
  }
}

/** Stands for the folder that watched paths lie in, and has only them as children. It is never listed. */
export class Anchor extends Folder {
  override scan: number = Scan.NONE;

  constructor(path: string) {
    super(path, { dev: -1, ino: -1, born: 0, mode: 0, uid: 0, gid: 0, links: 0, size: 0, mtime: 0, ctime: 0 });
  }

  override get isAttached(): boolean {
    return true;
  }
}
