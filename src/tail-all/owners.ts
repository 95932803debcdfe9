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

/** Stands for a file whatever it is called. A reboot may change the device, so that is left to `Log.holds`. */
export function fileId(file: OpenFile | Position): string {
  return "stat" in file ? `${file.stat.ino} ${file.birth}` : `${file.inode} ${file.born}`;
}

/** Which log each file belongs to, so that no two read it. */
export class Owners {
  readonly #followed = new Map<string, Log>();
  /** Apart, since a log may take over a copy or a compressed file that was passed over. */
  readonly #rotated = new Map<string, Log>();
  readonly #released = new Map<string, Released>();

  claim(log: Log, identity: string): void {
    this.#claims(log).set(identity, log);
  }

  unclaim(log: Log, identity: string): void {
    if (this.#claims(log).get(identity) === log) this.#claims(log).delete(identity);
  }

  isClaimed(position: Position): boolean {
    return this.#followed.has(fileId(position)) || this.#rotated.has(fileId(position));
  }

  ownerOf(file: OpenFile): Log | undefined {
    const identity = fileId(file);
    return [this.#followed.get(identity), this.#rotated.get(identity)].find((log) => log?.holds(file));
  }

  /** Keeps a file's place for whoever finds it next. */
  release(released: Released): void {
    const { position } = released;
    this.#released.delete(fileId(position));
    this.#released.set(fileId(position), released);
  }

  releasedPlaceOf(file: OpenFile): Released | undefined {
    const released = this.#released.get(fileId(file));
    return released && (compressionOf(file.path) || continues(file, released.position)) ? released : undefined;
  }

  /** The places of the files that were released in a path's folder. */
  releasedBeside(path: string): Released[] {
    const [folder] = splitPath(path);
    return [...this.#released.values()].filter(({ from }) => splitPath(from)[0] === folder);
  }

  /** Call it once the names that have changed have been looked at. */
  forgetOld(): void {
    for (const identity of this.#released.keys()) {
      if (this.#released.size <= MOST_RELEASED) return;
      this.#released.delete(identity);
    }
  }

  #claims(log: Log): Map<string, Log> {
    return log.isRotated ? this.#rotated : this.#followed;
  }
}
