// Which logs have their files open, among those of all the `tailAll`s of a thread.

import { after, type Timeout } from "../loop/clock";
import { descriptorLimit } from "../sys/descriptors";
import { threadState } from "../sys/thread-state";

export interface Closable {
  /** Closes its files and keeps its place, if that loses nothing. Unless `atAnyCost`, not if it has inflated one. */
  suspend(atAnyCost: boolean): void;
}

/** The kqueue driver takes up to half, and a log that is being rotated needs several descriptors for a while. */
const SHARE_OF_LIMIT = 1 / 8;
/** Each open log has a buffer too. */
const MOST_FILES = 1024;
const RETRY_MS = 10;
/** The logs that cannot be closed may be waiting for one that cannot be opened, or for a consumer that has stalled. */
const RETRIES_BEFORE_OVERDRAFT = 25;
/** Beyond this many times the capacity, only one log at a time is let in, after another such wait. */
const OVERDRAFT = 1.5;

class OpenLogs {
  /** With how many files each has open. The one that was read longest ago is first. */
  readonly #logs = new Map<Closable, number>();
  #files = 0;
  readonly #waiters = new Set<() => void>();
  #retry: Timeout | undefined;
  #failures = 0;

  /** How many files may be open. */
  get capacity(): number {
    return Math.min(MOST_FILES, Math.ceil(descriptorLimit() * SHARE_OF_LIMIT));
  }

  get isFull(): boolean {
    return this.#files >= this.capacity;
  }

  /** Sets how many files a log has open, and makes it the last to be closed. */
  set(log: Closable, files: number): void {
    this.#files += files - (this.#logs.get(log) ?? 0);
    this.#logs.delete(log);
    if (files > 0) this.#logs.set(log, files);
  }

  /** Closes logs until one more fits. If none can be closed yet, returns false, and calls `retry` a little later. */
  makeRoom(retry: () => void): boolean {
    const { capacity } = this;
    const isOverdue = this.#failures >= RETRIES_BEFORE_OVERDRAFT;
    if (!this.#retry && this.#closeDownTo(capacity - 1, isOverdue)) {
      this.#failures = 0;
      return true;
    }
    if (isOverdue) {
      if (this.#files >= capacity * OVERDRAFT) this.#failures = 0;
      return true;
    }
    this.#waiters.add(retry);
    this.#retry ??= after(RETRY_MS, () => this.#wakeWaiters());
    return false;
  }

  /** For when the process has run out of descriptors all the same. */
  closeHalf(): void {
    this.#closeDownTo(this.#files / 2, false);
  }

  #closeDownTo(files: number, atAnyCost: boolean): boolean {
    for (const log of this.#logs.keys()) {
      if (this.#files <= files) break;
      log.suspend(atAnyCost);
    }
    return this.#files <= files;
  }

  #wakeWaiters(): void {
    const waiters = [...this.#waiters];
    this.#waiters.clear();
    this.#retry = undefined;
    this.#failures++;
    for (const retry of waiters) retry();
  }
}

export const openLogs: OpenLogs = threadState("open logs", () => new OpenLogs());
