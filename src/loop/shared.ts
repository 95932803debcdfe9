import { after, type Timeout } from "./clock";

export interface Closable {
  /** Whether it is of no more use, so that the next user needs a new one. */
  readonly hasFailed?: boolean;
  close(): void;
}

/**
 * Something that all of a thread's sources share. It is closed `lingerMs` after its last user leaves, so that one
 * source after another does not rebuild it.
 */
export class Shared<T extends Closable> {
  readonly #open: () => T;
  readonly #lingerMs: number;
  #value: T | undefined;
  #users = 0;
  #linger: Timeout | undefined;

  constructor(open: () => T, lingerMs: number) {
    this.#open = open;
    this.#lingerMs = lingerMs;
  }

  acquire(): T {
    if (this.#users === 0 && this.#value?.hasFailed) this.#close();
    this.#value ??= this.#open();
    this.#linger?.cancel();
    this.#users++;
    return this.#value;
  }

  release(): void {
    if (--this.#users > 0) return;
    this.#linger = after(this.#lingerMs, () => this.#close());
  }

  #close(): void {
    this.#value?.close();
    this.#value = undefined;
  }
}
