import { Hint } from "../drivers/driver";
import type { DriverSet } from "../drivers/driver-set";
import { after } from "../loop/clock";
import type { Stat } from "../sys/disk/stat";
import { FileWatch } from "./file-watch";
import type { Log } from "./log";

/** Names that match and are no log's yet, each with what it waits for before it is looked at again. */
export class WaitingNames {
  readonly #drivers: DriverSet;
  readonly #onDue: (path: string) => void;
  /** What ends each name's wait. */
  readonly #cancels = new Map<string, (() => void)[]>();
  /** By a file's inode number or by a log. */
  readonly #byCause = new Map<string | Log, Set<string>>();

  constructor(drivers: DriverSet, onDue: (path: string) => void) {
    this.#drivers = drivers;
    this.#onDue = onDue;
  }

  has(path: string): boolean {
    return this.#cancels.has(path);
  }

  /** Until `announce` is called for a file's identity, or for a log. */
  waitFor(path: string, cause: string | Log): void {
    const names = this.#byCause.get(cause) ?? new Set();
    this.#byCause.set(cause, names.add(path));
    this.#add(path, () => names.delete(path) && names.size === 0 && this.#byCause.delete(cause));
  }

  /** Until its file changes. Unless `hearsWrites`, only its name counts. */
  waitForChange(path: string, stat: Stat, hearsWrites: boolean): void {
    const hear = (hint: number): void => void ((hearsWrites || hint !== Hint.WROTE) && this.#onDue(path));
    const watch = new FileWatch(this.#drivers, path, stat, hear);
    this.#add(path, () => watch.close());
  }

  waitMs(path: string, ms: number): void {
    this.#add(path, after(ms, () => this.#onDue(path)).cancel);
  }

  announce(cause: string | Log): void {
    for (const path of this.#byCause.get(cause) ?? []) this.#onDue(path);
  }

  delete(path: string): void {
    for (const cancel of this.#cancels.get(path) ?? []) cancel();
    this.#cancels.delete(path);
  }

  close(): void {
    for (const path of this.#cancels.keys()) this.delete(path);
  }

  #add(path: string, cancel: () => void): void {
    this.#cancels.set(path, [...(this.#cancels.get(path) ?? []), cancel]);
  }
}
