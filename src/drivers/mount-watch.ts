import { after, type Timeout } from "../loop/clock";
import { reactor, type Subscription, subscribeToMounts } from "../loop/reactor";
import { MountTable } from "../sys/disk/mount-table";
import { hasCode } from "../sys/errors";
import { host } from "../sys/host";
import { threadState } from "../sys/thread-state";

/** Takes the mount points that have come or gone. The list is empty where that is not known. */
export type MountListener = (points: readonly string[]) => void;

/**
 * Waiting on Linux's table starts the helper thread, which inotify does without and a short script need not pay for.
 * So it begins this long after the first watch, and the table, which is open from the start, tells of the time between.
 */
const START_MS = 50;
const RETRY_MS = 1000;

/** The thread's one wait on the mount table, for as long as it has listeners. */
class MountWatch {
  readonly #listeners = new Set<MountListener>();
  #table: MountTable | undefined;
  #subscription: Subscription | undefined;
  #timer: Timeout | undefined;

  /** Calls back, in the middle of a drain, after each mount or unmount. */
  add(listener: MountListener): void {
    if (this.#listeners.add(listener).size === 1) this.#attempt(() => this.#open());
  }

  delete(listener: MountListener): void {
    if (!this.#listeners.delete(listener) || this.#listeners.size > 0) return;
    this.#timer?.cancel();
    this.#subscription?.cancel();
    this.#table?.close();
    this.#timer = this.#subscription = this.#table = undefined;
  }

  #open(): void {
    const { mountTable } = host();
    if (mountTable === undefined) return void this.#subscribe();
    this.#table ??= new MountTable(mountTable);
    this.#timer = after(START_MS, () => this.#attempt(() => this.#subscribe()));
  }

  #subscribe(): void {
    if (this.#subscription) return;
    const table = this.#table;
    if (table?.takeActivity()) this.#tell(table.takeChanges());
    // Linux gives one event for subscribing. It is taken here, where no watch can look at the disk meanwhile.
    let isStarting = true;
    const event = (): void => this.#attempt(() => this.#compare(isStarting));
    try {
      // A failure of the queue is for its other subscribers to report. An inotify watch goes on without it.
      this.#subscription = subscribeToMounts({ event, fail() {} }, table?.fd);
      if (table) drainReactor();
    } finally {
      isStarting = false;
    }
  }

  /** A mount and its unmount leave the table as it was, and a watch that looked between them on the wrong inode. */
  #compare(onlyIfChanged: boolean): void {
    const points = this.#table?.takeChanges() ?? [];
    if (points.length > 0 || !onlyIfChanged) this.#tell(points);
  }

  #tell(points: readonly string[]): void {
    for (const listener of this.#listeners) listener(points);
  }

  /** Work that fails for a shortage is made up for later. Without /proc, the watches go on and do not hear mounts. */
  #attempt(work: () => void): void {
    try {
      work();
    } catch (error) {
      if (!hasCode(error, "EMFILE", "ENFILE", "ENOMEM")) return;
      this.#timer?.cancel();
      this.#timer = after(RETRY_MS, () =>
        this.#attempt(() => {
          this.#open();
          this.#tell(this.#table?.takeChanges() ?? []);
        }),
      );
    }
  }
}

function drainReactor(): void {
  const shared = reactor.acquire();
  try {
    shared.drain();
  } finally {
    reactor.release();
  }
}

export const mountWatch: MountWatch = threadState("mounts", () => new MountWatch());
