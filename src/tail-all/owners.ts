import { splitPath } from "../sys/disk/names";
import type { Position } from "../tail/checkpoint";
import { continues } from "../tail/checkpoint";
import type { OpenFile } from "../tail/open-file";
import { compressionOf } from "../tail/rotation/names";
import type { Log } from "./log";

/** How far a file was read by a log that no longer has it. */
export interface Released {
  readonly position: Position;
  /** That log's path. */
  readonly from: string;
  /** Whether the file had been read to its end. */
  readonly isEnd: boolean;
}

/** A name is found soon after its file is released, or never, since the patterns do not match it. */
const MOST_RELEASED = 1024;

/** Claims are filed under it. It is used again, and on other devices, so `Log.holds` has the last word. */
export function inodeOf(file: OpenFile | Position): string {
  return "stat" in file ? String(file.stat.ino) : file.inode;
}

/** Whether a position was taken in a file, by its identity and contents. A compressed file's contents are not at hand. */
export function isPlaceIn(file: OpenFile, position: Position): boolean {
  if (!compressionOf(file.path)) return continues(file, position);
  if (inodeOf(file) !== position.inode) return false;
  if (file.birth && position.born) return file.birth < position.born + 0.01;
  return file.path === position.path || file.stat.mtime === position.since;
}

/** Which log each file belongs to, so that no two read it. */
export class Owners {
  readonly #claims = new Map<string, Log[]>();
  /** Oldest first. A place outlives its inode number, since the file's contents may turn up in a compressed one. */
  readonly #released = new Set<Released>();
  readonly #lastReleased = new Map<string, Released>();
  readonly #onRelease: (inode: string) => void;

  constructor(onRelease: (inode: string) => void) {
    this.#onRelease = onRelease;
  }

  claim(log: Log, inode: string): void {
    const logs = this.#claims.get(inode) ?? [];
    // A log that follows a path comes first, since it may take over a copy or a compressed file that was passed over.
    if (!logs.includes(log)) this.#claims.set(inode, log.isRotated ? [...logs, log] : [log, ...logs]);
  }

  unclaim(log: Log, inode: string): void {
    const others = (this.#claims.get(inode) ?? []).filter((other) => other !== log);
    if (others.length > 0) this.#claims.set(inode, others);
    else this.#claims.delete(inode);
  }

  /** Whether a log has a place in the same file. */
  isClaimed({ device, inode, born }: Position): boolean {
    const isSame = (other: Position): boolean =>
      other.device === device && other.inode === inode && other.born === born;
    return (this.#claims.get(inode) ?? []).some((log) => log.progress(0).positions.some(isSame));
  }

  ownerOf(file: OpenFile): Log | undefined {
    return this.#claims.get(inodeOf(file))?.find((log) => log.holds(file));
  }

  /** Keeps a file's place for whoever finds it next. */
  release(released: Released): void {
    const { position } = released;
    const known = this.#lastReleased.get(position.inode);
    // A log that ends still has the place of the last file that it let go, and knows less of it by then.
    const isRepeated = known?.position.born === position.born && known.position.tail === position.tail;
    const latest = isRepeated && known.isEnd && !released.isEnd ? known : released;
    if (isRepeated) this.#released.delete(known);
    this.#released.add(latest);
    this.#lastReleased.set(position.inode, latest);
    this.#onRelease(position.inode);
  }

  releasedPlaceOf(file: OpenFile): Released | undefined {
    const released = this.#lastReleased.get(inodeOf(file));
    return released && isPlaceIn(file, released.position) ? released : undefined;
  }

  /** The places of the files that were released in a path's folder. */
  releasedBeside(path: string): Released[] {
    const [folder] = splitPath(path);
    return [...this.#released].filter(({ from }) => splitPath(from)[0] === folder);
  }

  /** The places of the files that the logs at these paths have released. */
  releasedBy(logs: ReadonlySet<string>): Released[] {
    return [...this.#released].filter(({ from }) => logs.has(from));
  }

  /** Call it once the names that have changed have been looked at. */
  forgetOld(): void {
    for (const released of this.#released) {
      if (this.#released.size <= MOST_RELEASED) return;
      const { inode } = released.position;
      this.#released.delete(released);
      if (this.#lastReleased.get(inode) === released) this.#lastReleased.delete(inode);
    }
  }
}
