import { type Row, type Rows, startOf, Word } from "./rows";

/** The buckets grow fourfold when they hold two rows each. */
const GROWTH_BITS = 2;

/** A hash table of the rows that are in a folder, chained through the rows themselves. */
export class RowIndex {
  readonly #rows: Rows;
  readonly #hashWord: number;
  readonly #nextWord: number;
  /** 1 if each folder's rows hash apart from the others', and else 0. */
  readonly #perFolder: number;
  #buckets = new Int32Array(1 << GROWTH_BITS);

  /** A row's hash and folder must not change while it is in the index. */
  constructor(rows: Rows, hashWord: number, nextWord: number, isPerFolder: boolean) {
    this.#rows = rows;
    this.#hashWord = hashWord;
    this.#nextWord = nextWord;
    this.#perFolder = Number(isPerFolder);
  }

  /** The first row with this hash after the given one, or of all if that is 0. It may lie in another folder. */
  next(after: Row, hash: number, folder: Row): Row {
    const rows = this.#rows;
    let row = after ? rows.get(after, this.#nextWord) : (this.#buckets[this.#bucketOf(hash, folder)] as number);
    while (row) {
      const words = rows.pageOf(row);
      const at = startOf(row);
      if (words[at + this.#hashWord] === hash) break;
      row = words[at + this.#nextWord] as number;
    }
    return row;
  }

  /** Call it before a row gets its folder. */
  makeRoom(): void {
    while (this.#rows.count > 2 * this.#buckets.length) this.#grow();
  }

  #grow(): void {
    const rows = this.#rows;
    this.#buckets = new Int32Array(this.#buckets.length << GROWTH_BITS);
    // In the order of memory, which takes a few nanoseconds for each row.
    for (let row = 1; row < rows.count; row++) if (rows.get(row, Word.PARENT)) this.add(row);
  }

  add(row: Row): void {
    const words = this.#rows.pageOf(row);
    const at = startOf(row);
    const bucket = this.#bucketOf(words[at + this.#hashWord] as number, words[at + Word.PARENT] as number);
    words[at + this.#nextWord] = this.#buckets[bucket] as number;
    this.#buckets[bucket] = row;
  }

  delete(row: Row): void {
    const rows = this.#rows;
    const bucket = this.#bucketOf(rows.get(row, this.#hashWord), rows.get(row, Word.PARENT));
    const next = rows.get(row, this.#nextWord);
    let before = this.#buckets[bucket] as number;
    if (before === row) this.#buckets[bucket] = next;
    else {
      while (rows.get(before, this.#nextWord) !== row) before = rows.get(before, this.#nextWord);
      rows.set(before, this.#nextWord, next);
    }
  }

  #bucketOf(hash: number, folder: Row): number {
    return (hash + folder * this.#perFolder) & (this.#buckets.length - 1);
  }
}
