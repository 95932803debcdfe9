// Who gets a descriptor, among all of a thread's watches: folders first, then the files that changed last.

import { closeReleased, heldCount, releasingTogether } from "../../loop/held-files";
import { reactor } from "../../loop/reactor";
import { nativeKernel } from "../../sys/bsd/kevent";
import { close, descriptorLimit, openToWatch } from "../../sys/descriptors";
import { type SystemError, systemError } from "../../sys/errors";
import { host } from "../../sys/host";
import { threadState } from "../../sys/thread-state";
import { monotonicNow, wallNow } from "../../sys/time";

/** A file that has a descriptor, and can do without. */
export interface Holder {
  /** When it was last written, by the wall clock. */
  readonly changedAt: number;
  /** Gets ready to be polled. */
  startPolling(): void;
  /** Gives the descriptor up. Hints that the kernel has queued for it are lost. */
  stopListening(): void;
}

/** How many numbers below the host's `spawnLimit` are left to the application. */
export const LEFT_FOR_SPAWNING = 2048;
/** After a refusal, how long those that are polled and idle do not ask again. */
const BACK_OFF_MS = 1000;

class DescriptorBudget {
  #limit = 0;
  /** How many descriptors this thread may hold. */
  #share = 0;
  /** The same, by the system's table of open files as last read. */
  #systemShare = Number.POSITIVE_INFINITY;
  /** We hold no number from here up. The kernel hands out the lowest free one, so this binds all threads together. */
  #ceiling = 0;
  /** How many files keep a descriptor however many folders there are, so that a file at work is always heard at once. */
  #reserve = 0;
  /** How many files are evicted at a time at most, since closing any takes a sweep through the process's descriptors. */
  #batch = 0;
  readonly #holders = new Set<Holder>();
  /** No holder changed before this time. */
  #idlest = Number.POSITIVE_INFINITY;
  /** How many files and folders are polled for want of a descriptor. */
  #waiting = 0;
  #refusedAt = Number.NEGATIVE_INFINITY;

  /** Reads the limit, which the process may have changed. */
  refresh(): void {
    this.#limit = descriptorLimit();
    this.#ceiling = Math.min(this.#limit * 0.75, host().spawnLimit - LEFT_FOR_SPAWNING);
    this.#share = Math.min(this.#limit / 2, this.#ceiling * 0.95);
    this.#batch = Math.ceil(this.#share / 32);
    this.#reserve = Math.min(64, this.#batch);
  }

  /** Why there is no room, and what to do about it. */
  refusal(): SystemError {
    if (this.#systemShare < this.#share) return systemError("ENFILE", "open");
    const { spawnLimit, descriptorAdvice } = host();
    const advice =
      this.#share < this.#limit / 2
        ? `The rest of the descriptors below ${spawnLimit} are left to the application, which can pass no others to a child.`
        : `The rest of the ${this.#limit} descriptors are left to the application. ${descriptorAdvice}`;
    return systemError("EMFILE", "open", { advice });
  }

  /** Whether a folder, or a file that has just changed, may open a descriptor. Files idle since that time make room. */
  admits(isFile: boolean, idleSince: number = Number.POSITIVE_INFINITY): boolean {
    return this.#hasRoom(isFile) || (this.#evict(idleSince, isFile ? 0 : this.#reserve) && this.#hasRoom(isFile));
  }

  /**
   * Whether a file that has just been found may open one. It displaces only files that have been idle for twice as
   * long, or a tree that is listed oldest first would have every file opened and closed again.
   */
  admitsFound(changedAt: number): boolean {
    return !this.turnsAway(changedAt) && this.admits(true, twiceAsOld(changedAt));
  }

  /** Whether `admitsFound` is sure to say no. */
  turnsAway(changedAt: number): boolean {
    return this.#waiting > 0 && this.#idlest > twiceAsOld(changedAt) && !this.#hasPlenty();
  }

  /** Whether one that is polled and idle may open one, since room has come free. */
  admitsIdle(isFolder: boolean): boolean {
    if (!(isFolder || this.#hasPlenty()) || monotonicNow() - this.#refusedAt < BACK_OFF_MS) return false;
    const isAdmitted = isFolder ? this.admits(false) : this.#hasRoom(true);
    if (!isAdmitted) this.noteRefusal();
    return isAdmitted;
  }

  noteRefusal(): void {
    this.#refusedAt = monotonicNow();
  }

  addHolder(holder: Holder): void {
    this.#holders.add(holder);
    this.#idlest = Math.min(this.#idlest, holder.changedAt);
  }

  deleteHolder(holder: Holder): void {
    this.#holders.delete(holder);
  }

  countWaiting(change: 1 | -1): void {
    this.#waiting += change;
  }

  #hasRoom(isFile: boolean): boolean {
    const reserved = Math.min(this.#holders.size, this.#reserve);
    const usesReserve = isFile && reserved < this.#reserve;
    // Read each time, since others may be starting too. We leave a quarter of it, and beyond that as much as we hold.
    const table = nativeKernel()?.fileTable();
    if (table) this.#systemShare = table.size * 0.75 - table.inUse;
    if (!usesReserve && heldCount() - reserved >= Math.min(this.#share, this.#systemShare)) return false;
    return lowestFree() < this.#ceiling - (usesReserve ? 0 : this.#reserve);
  }

  /** Whether there is more room than an eviction makes. That much is kept for the next that change. */
  #hasPlenty(): boolean {
    return heldCount() < Math.min(this.#share, this.#systemShare) - 2 * this.#batch;
  }

  /** Has the idlest of the files that changed no later than `time` polled, leaving `kept`. False if there were none. */
  #evict(time: number, kept: number): boolean {
    const { size } = this.#holders;
    const count = Math.ceil(Math.min(this.#batch, size / 8, size - kept));
    if (count <= 0 || this.#idlest > time) return false;
    const times = Float64Array.from(this.#holders, (holder) => holder.changedAt).sort();
    const latest = Math.min(time, times[count - 1] as number);
    const evicted = this.#holders
      .values()
      .filter((holder) => holder.changedAt <= latest)
      .take(count)
      .toArray();
    this.#idlest = times[0] as number;
    if (evicted.length === 0) return false;
    releasingTogether(() => {
      for (const holder of evicted) holder.startPolling();
      // A write from before the poll's first look would show nowhere if its hint went with the descriptor.
      reactor.acquire().drain();
      reactor.release();
      for (const holder of evicted) holder.stopListening();
      closeReleased();
    });
    return true;
  }
}

function twiceAsOld(time: number): number {
  return Math.min(2 * time - wallNow(), wallNow());
}

/** At least this many descriptors are in use. */
function lowestFree(): number {
  try {
    const fd = openToWatch("/dev/null");
    close(fd);
    return fd;
  } catch {
    return Number.POSITIVE_INFINITY;
  }
}

export const budget: DescriptorBudget = threadState("descriptor budget", () => new DescriptorBudget());
