import { sameFile } from "../sys/disk/stat";
import type { Position } from "../tail/checkpoint";
import type { OpenFile } from "../tail/open-file";
import type { Log } from "./log";
import { inodeOf, type Owners } from "./owners";

/** The files that one log has claimed: those that it has open, and while it is closed, those of its positions. */
export class Claims {
  readonly #log: Log;
  readonly #owners: Owners;
  #open: OpenFile[] = [];
  /** Their files stay claimed until a reader has looked for them. */
  #stored: readonly Position[] = [];

  constructor(log: Log, owners: Owners) {
    this.#log = log;
    this.#owners = owners;
  }

  get openCount(): number {
    return this.#open.length;
  }

  get hasStored(): boolean {
    return this.#stored.length > 0;
  }

  /** The source of an inflated file is not held open, so a later file may have its inode number. */
  hasOpen(file: OpenFile): boolean {
    return this.#open.some((open) => sameFile(open.stat, file.stat) && !(open.birth && file.birth > open.birth));
  }

  add(file: OpenFile): void {
    this.#owners.claim(this.#log, inodeOf(file));
    if (!this.hasOpen(file)) this.#open.push(file);
  }

  /** The log has read a file to its end. */
  letGo(end: Position): void {
    this.#open = this.#open.filter((file) => !(inodeOf(file) === end.inode && file.birth === end.born));
    this.#stored = this.#stored.filter(({ inode }) => inode !== end.inode);
    this.#release(end, true);
  }

  /** The log is closed. Files that it had opened ahead have no position, and whoever finds one has it look again. */
  keepOnly(positions: readonly Position[]): void {
    for (const file of [...this.#open, ...this.#stored]) this.#owners.unclaim(this.#log, inodeOf(file));
    this.#open = [];
    this.#stored = positions.filter(({ inode }) => inode !== "0");
    for (const { inode } of this.#stored) this.#owners.claim(this.#log, inode);
  }

  /** Gives up the positions whose files are not open. Those may have moved to where another log will find them. */
  releaseStored(isEnd: boolean): void {
    const stored = this.#stored;
    this.#stored = [];
    for (const position of stored) if (!this.#isOpen(position)) this.#release(position, isEnd);
  }

  #isOpen({ inode }: Position): boolean {
    return this.#open.some((file) => inodeOf(file) === inode);
  }

  #release(position: Position, isEnd: boolean): void {
    if (!this.#isOpen(position)) this.#owners.unclaim(this.#log, position.inode);
    this.#owners.release({ position, from: this.#log.path, isEnd });
  }
}
