import { Hint, type WatchTarget } from "../drivers/driver";
import type { DriverSet } from "../drivers/driver-set";
import { after } from "../loop/clock";
import { targetOf } from "../sys/disk/files";
import { type Stat, sameState } from "../sys/disk/stat";
import type { Log } from "../tail/log/log";

/** Names that match and are no log's yet, each with what it waits for before it is looked at again. */
export class WaitingNames {
  readonly #drivers: DriverSet;
  readonly #onDue: (path: string) => void;
  /** What ends each name's wait. */
  readonly #cancels = new Map<string, (() => void)[]>();
  readonly #byOwner = new Map<Log, Set<string>>();

  constructor(drivers: DriverSet, onDue: (path: string) => void) {
    this.#drivers = drivers;
    this.#onDue = onDue;
  }

  /** Until the log that has its file lets go of one. */
  waitFor(path: string, owner: Log): void {
    const names = this.#byOwner.get(owner) ?? new Set();
    this.#byOwner.set(owner, names.add(path));
    this.#add(path, () => names.delete(path) && names.size === 0 && this.#byOwner.delete(owner));
  }

  /** Until its file is no longer as `stat` has it. Unless `hearsWrites`, only its name counts. */
  waitForChange(path: string, stat: Stat, hearsWrites: boolean): void {
    const hear = (hint: number): void => void ((hearsWrites || hint & ~Hint.WROTE) && this.#onDue(path));
    const target: WatchTarget = { path: () => path, stat: () => stat, follows: () => true, hear };
    const result = this.#drivers.listen(target, "self");
    const handle = typeof result === "object" ? result : this.#drivers.poll(target, "self", result);
    this.#add(path, () => handle.close());
    if (!sameState(stat, targetOf(path))) this.#onDue(path);
  }

  waitMs(path: string, ms: number): void {
    this.#add(path, after(ms, () => this.#onDue(path)).cancel);
  }

  onRelease(owner: Log): void {
    for (const path of this.#byOwner.get(owner) ?? []) this.#onDue(path);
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
