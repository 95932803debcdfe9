export interface Closable {
  close(): void;
  /** Instead of `close`: has it closed when the thread ends. */
  closeWithThread(): void;
}

/**
 * Something that all of a thread's sources share. On the main thread it is closed `lingerMs` after its last user
 * leaves, so that one source after another does not rebuild it. A Worker keeps it to the end, because that is the
 * only way to have it closed when the Worker is terminated.
 */
export class Shared<T extends Closable> {
  readonly #open: () => T;
  readonly #lingerMs: number;
  #value: T | undefined;
  #users = 0;
  #linger: ReturnType<typeof setTimeout> | undefined;

  constructor(open: () => T, lingerMs: number) {
    this.#open = open;
    this.#lingerMs = lingerMs;
  }

  acquire(): T {
    if (!this.#value) {
      this.#value = this.#open();
      if (!Bun.isMainThread) this.#value.closeWithThread();
    }
    clearTimeout(this.#linger);
    this.#users++;
    return this.#value;
  }

  release(): void {
    if (--this.#users > 0 || !Bun.isMainThread) return;
    this.#linger = setTimeout(() => {
      this.#value?.close();
      this.#value = undefined;
    }, this.#lingerMs).unref();
  }
}
