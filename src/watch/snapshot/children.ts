/** Up to here a linear search is as quick as hashing the name. */
const MOST_LISTED = 48;

/** A folder's entries by name. Most folders are small, and a Map of 20 takes ten times the memory of an array. */
export class Children<Child extends { readonly name: string }> {
  #all: Child[] | Map<string, Child> = [];

  get size(): number {
    return Array.isArray(this.#all) ? this.#all.length : this.#all.size;
  }

  get(name: string): Child | undefined {
    const all = this.#all;
    if (!Array.isArray(all)) return all.get(name);
    for (const child of all) if (child.name === name) return child;
    return undefined;
  }

  has(name: string): boolean {
    return this.get(name) !== undefined;
  }

  /** The name must be free. */
  add(child: Child): void {
    const all = this.#all;
    if (!Array.isArray(all)) all.set(child.name, child);
    else if (all.push(child) > MOST_LISTED) this.#all = new Map(all.map((each) => [each.name, each]));
  }

  delete(child: Child): void {
    const all = this.#all;
    if (Array.isArray(all)) all.splice(all.indexOf(child), 1);
    else all.delete(child.name);
  }

  /** A copy, so that children can be deleted on the way. */
  toArray(): Child[] {
    return [...this.#all.values()];
  }
}
