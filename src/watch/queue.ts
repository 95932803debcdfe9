/** First in, first out. An array's own `shift` takes time that grows with its length. */
export class Queue<T> {
  /** Read-only. A getter would be one more function to compile on the path of every event. */
  length = 0;
  #items: (T | undefined)[] = [];
  #start = 0;

  push(item: T): void {
    this.#items[this.#start + this.length++] = item;
  }

  shift(): T | undefined {
    if (this.length === 0) return undefined;
    const item = this.#items[this.#start];
    this.#items[this.#start++] = undefined;
    this.length--;
    if (this.#start > KEPT_ROOM && this.#start > 16 * this.length) this.#compact();
    else if (this.length === 0) this.#start = 0;
    return item;
  }

  toArray(): T[] {
    return this.#items.slice(this.#start, this.#start + this.length) as T[];
  }

  #compact(): void {
    this.#items = this.toArray();
    this.#start = 0;
  }
}

/** A queue that stays shorter than this allocates nothing. */
const KEPT_ROOM = 1024;
