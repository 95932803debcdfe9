import type { Row, Rows } from "./rows";

/**
 * A hash table whose buckets and chains lie in the rows themselves. It grows by linear hashing, one bucket for each
 * row that is added, since rehashing a million rows at once would hold the thread.
 */
export class RowIndex {
  readonly #rows: Rows;
  readonly #bucketWord: number;
  readonly #nextWord: number;
  readonly #hashOf: (row: Row) => number;
  #buckets = 1;
  /** The greatest power of two that is at most `#buckets`. */
  #half = 1;

  /** A row's hash must not change while it is in the index. */
  constructor(rows: Rows, bucketWord: number, nextWord: number, hashOf: (row: Row) => number) {
    this.#rows = rows;
    this.#bucketWord = bucketWord;
    this.#nextWord = nextWord;
    this.#hashOf = hashOf;
  }

  /** The start of a chain that has all the rows with this hash, and may have others. */
  first(hash: number): Row {
    return this.#rows.get(this.#bucketOf(hash), this.#bucketWord);
  }

  next(row: Row): Row {
    return this.#rows.get(row, this.#nextWord);
  }

  add(row: Row): void {
    if (this.#buckets < this.#rows.count) this.#split();
    this.#link(row);
  }

  delete(row: Row): void {
    let holder = this.#bucketOf(this.#hashOf(row));
    let word = this.#bucketWord;
    for (let at = this.#rows.get(holder, word); at !== row; at = this.next(at)) {
      holder = at;
      word = this.#nextWord;
    }
    this.#rows.set(holder, word, this.next(row));
  }

  #link(row: Row): void {
    const bucket = this.#bucketOf(this.#hashOf(row));
    this.#rows.set(row, this.#nextWord, this.#rows.get(bucket, this.#bucketWord));
    this.#rows.set(bucket, this.#bucketWord, row);
  }

  /** Adds a bucket, and shares out the rows of the one that stood in for it. */
  #split(): void {
    const bucket = this.#buckets - this.#half;
    let row = this.#rows.get(bucket, this.#bucketWord);
    this.#rows.set(bucket, this.#bucketWord, 0);
    if (++this.#buckets === 2 * this.#half) this.#half *= 2;
    while (row) {
      const next = this.next(row);
      this.#link(row);
      row = next;
    }
  }

  #bucketOf(hash: number): number {
    const bucket = hash & (2 * this.#half - 1);
    return bucket < this.#buckets ? bucket : bucket - this.#half;
  }
}
