import { EV_CLEAR } from "../kqueue/constants";
import { EVFILT_FS, VQ_MOUNT, VQ_UNMOUNT } from "../kqueue/mounts";
import { after, type Timeout } from "../loop/clock";
import { DirectReader } from "../loop/direct-reader";
import { subscribe } from "../loop/reactor";
import { hasCode } from "../sys/errors";
import { host } from "../sys/host";
import { MountTable } from "../sys/linux/mount-table";
import { threadState } from "../sys/thread-state";

/** Takes the mount points that have come or gone. The list is empty where that is not known. */
export type MountListener = (points: readonly string[]) => void;

const RETRY_MS = 1000;
/** Each wake-up uses up one of Bun's streams. After this many, however far apart, the helper thread waits instead. */
const MOST_STREAMS = 4;

/** The thread's one wait on the mount table, for as long as it has listeners. */
class MountWatch {
  readonly #listeners = new Set<MountListener>();
  #table: MountTable | undefined;
  #stopWaiting: (() => void) | undefined;
  #retry: Timeout | undefined;

  /** Calls back, in the middle of a drain, after each mount or unmount. */
  add(listener: MountListener): void {
    if (this.#listeners.add(listener).size === 1) this.#attempt(() => this.#wait());
  }

  delete(listener: MountListener): void {
    if (!this.#listeners.delete(listener) || this.#listeners.size > 0) return;
    this.#retry?.cancel();
    this.#stopWaiting?.();
    this.#table?.close();
    this.#retry = this.#stopWaiting = this.#table = undefined;
  }

  #wait(): void {
    const { mountTable } = host();
    if (mountTable !== undefined) this.#table ??= new MountTable(mountTable);
    this.#stopWaiting ??= this.#table ? this.#waitOnTable(this.#table) : this.#waitOnFilter();
  }

  /** An epoll cannot be read. Bun's loop waits until it is readable all the same, and the failed read is the wake-up. */
  #waitOnTable(table: MountTable): () => void {
    const drain = (): boolean => {
      const isActive = table.takeActivity();
      if (isActive) this.#attempt(() => this.#tell());
      return isActive;
    };
    const sink = { fd: table.fd, mostFailedStreams: MOST_STREAMS, drain, deliver: () => 0, overflow: drain };
    const reader = new DirectReader(sink, () => {
      reader.close();
      this.#stopWaiting = undefined;
      this.#retryLater();
    });
    reader.setWanted(true);
    return () => reader.close();
  }

  #waitOnFilter(): () => void {
    const registration = { ident: 0, filter: EVFILT_FS, flags: EV_CLEAR, fflags: VQ_MOUNT | VQ_UNMOUNT };
    // A failure of the queue is for its other subscribers to report.
    return subscribe(registration, { event: () => this.#tell(), fail() {} }).cancel;
  }

  /**
   * Tells the listeners even if the table is as it was. A watch that looked between a mount and its unmount would
   * otherwise stay on the wrong inode.
   */
  #tell(): void {
    const points = this.#table?.takeChanges() ?? [];
    for (const listener of this.#listeners) listener(points);
  }

  /** Work that fails for a shortage is made up for later. Without /proc, the watches go on and do not hear mounts. */
  #attempt(work: () => void): void {
    try {
      work();
    } catch (error) {
      if (hasCode(error, "EMFILE", "ENFILE", "ENOMEM")) this.#retryLater();
    }
  }

  #retryLater(): void {
    this.#retry?.cancel();
    this.#retry = after(RETRY_MS, () =>
      this.#attempt(() => {
        this.#wait();
        this.#tell();
      }),
    );
  }
}

export const mountWatch: MountWatch = threadState("mounts", () => new MountWatch());
