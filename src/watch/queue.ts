/** First in, first out. An array's own `shift` takes time that grows with its length. */
export class Queue<T> {
  #items: (T | undefined)[] = [];
  #start = 0;
  #end = 0;

  get length(): number {
    return this.#end - this.#start;
  }

  push(item: T): void {
    this.#items[this.#end++] = item;
  }

  shift(): T | undefined {
    if (this.#start === this.#end) return undefined;
    const item = this.#items[this.#start];
    this.#items[this.#start++] = undefined;
    if (this.#start === this.#end) this.clear();
    else if (this.#start > KEPT_ROOM && this.#start > 16 * this.length) this.#compact();
    return item;
  }

  toArray(): T[] {
    return this.#items.slice(this.#start, this.#end) as T[];
  }

  clear(): void {
    if (this.length > 0 || this.#items.length > KEPT_ROOM) this.#items = [];
    this.#start = 0;
    this.#end = 0;
  }

  #compact(): void {
    this.#items = this.toArray();
    this.#start = 0;
    this.#end = this.#items.length;
  }
}

/** A queue that stays shorter than this allocates nothing. */
const KEPT_ROOM = 1024;
