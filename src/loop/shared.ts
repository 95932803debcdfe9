import { after, type Timeout } from "./clock";

export interface Closable {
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
    this.#value ??= this.#open();
    this.#linger?.cancel();
    this.#users++;
    return this.#value;
  }

  release(): void {
    if (--this.#users > 0) return;
    this.#linger = after(this.#lingerMs, () => {
      this.#value?.close();
      this.#value = undefined;
    });
  }
}
