import type { Inode, Stat } from "../../sys/disk/stat";
import type { Entry } from "./entry";

/**
 * The entries by inode number, which finds the old name of a renamed file and the other names of a linked one.
 * It is a hash table chained through the entries, at a seventh of the memory of a Map.
 */
export class InodeIndex {
  #buckets: (Entry | undefined)[] = [undefined];
  #size = 0;

  has({ ino }: Stat): boolean {
    let entry = this.#buckets[this.#bucketOf(ino)];
    while (entry && entry.stat.ino !== ino) entry = entry.nextInBucket;
    return entry !== undefined;
  }

  *find(stat: Stat): Generator<Entry, undefined> {
    for (let entry = this.#buckets[this.#bucketOf(stat.ino)]; entry; entry = entry.nextInBucket) {
      if (entry.is(stat)) yield entry;
    }
  }

  add(entry: Entry): void {
    if (++this.#size > this.#buckets.length) this.#grow();
    this.#link(entry);
  }

  delete(entry: Entry): void {
    const bucket = this.#bucketOf(entry.stat.ino);
    let before = this.#buckets[bucket];
    if (before === entry) this.#buckets[bucket] = entry.nextInBucket;
    else {
      while (before && before.nextInBucket !== entry) before = before.nextInBucket;
      if (before) before.nextInBucket = entry.nextInBucket;
    }
    entry.nextInBucket = undefined;
    this.#size--;
  }

  #link(entry: Entry): void {
    const bucket = this.#bucketOf(entry.stat.ino);
    entry.nextInBucket = this.#buckets[bucket];
    this.#buckets[bucket] = entry;
  }

  #grow(): void {
    const old = this.#buckets;
    this.#buckets = new Array<Entry | undefined>(old.length * 2).fill(undefined);
    for (let entry of old) {
      while (entry) {
        const next: Entry | undefined = entry.nextInBucket;
        this.#link(entry);
        entry = next;
      }
    }
  }

  /** Some filesystems hand out inode numbers in strides, so the bits are mixed first. */
  #bucketOf(ino: Inode): number {
    const bits = typeof ino === "number" ? ino ^ (ino / 2 ** 32) : Number(BigInt.asIntN(32, ino ^ (ino >> 32n)));
    return (Math.imul(bits, 0x9e3779b1) >>> 1) >>> Math.clz32(this.#buckets.length);
  }
}
