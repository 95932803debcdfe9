import type { DriverSet } from "../../drivers/driver-set";
import { after, type Timeout } from "../../loop/clock";
import { childPath } from "../../sys/disk/names";
import { hasCode, isDenied, type SystemError } from "../../sys/errors";
import { type Folder, Scan } from "../snapshot/entry";
import type { PendingHints } from "./pending-hints";

/** The folders with hints that could not be followed up, because they or some of their names cannot be read. */
export class BlockedFolders {
  readonly folders = new Set<Folder>();
  readonly #drivers: DriverSet;
  readonly #pending: PendingHints;
  #retry: Timeout | undefined;

  constructor(drivers: DriverSet, pending: PendingHints) {
    this.#drivers = drivers;
    this.#pending = pending;
  }

  /** The name "." stands for the folder itself. */
  add(folder: Folder, name: string, error: SystemError): void {
    this.folders.add(folder);
    folder.unreadable ??= new Set();
    if (!folder.unreadable.has(name)) {
      this.#drivers.sayUnreadable(name === "." ? folder.path : childPath(folder.path, name), error.message);
    }
    folder.unreadable.add(name);
    // A change of permissions is heard. The end of an I/O error, or of a shortage of descriptors, is not.
    if (isDenied(error) || hasCode(error, "ENAMETOOLONG")) return;
    this.#retry ??= after(this.#drivers.pollInterval, () => {
      this.#retry = undefined;
      for (const blocked of this.folders) {
        if (blocked.isAttached) this.#pending.markScan(blocked, Scan.NONE);
        else this.folders.delete(blocked);
      }
    });
  }

  close(): void {
    this.#retry?.cancel();
  }
}
