import { lstatSync, readdirSync, readFileSync, statSync } from "node:fs";
import { pathBytes } from "../../src/index";
import { decodeName } from "../../src/sys/disk/names";

const kindOf = (stats) =>
  stats.isFile() ? "file" : stats.isDirectory() ? "directory" : stats.isSymbolicLink() ? "symlink" : "other";

/** What is on disk at and under a path: a map from path to kind. */
export function listDisk(root, depth = Number.POSITIVE_INFINITY, listing = new Map(), stat = statSync) {
  const stats = stat(pathBytes(root), { throwIfNoEntry: false });
  if (!stats) return listing;
  listing.set(root, kindOf(stats));
  if (!stats.isDirectory() || depth === 0) return listing;
  for (const name of readdirSync(pathBytes(root), "buffer")) {
    listDisk(`${root}/${decodeName(Buffer.from(name), 0, name.length)}`, depth - 1, listing, lstatSync);
  }
  return listing;
}

/** A consumer's idea of the disk. It throws on any event that does not fit what came before. */
export class Replay {
  constructor(roots, listing) {
    this.roots = roots;
    this.listing = listing;
  }

  apply(event) {
    const { type, path, kind, from } = event;
    const require = (condition, what) => {
      if (!condition) throw new Error(`${JSON.stringify(event)}: ${what}`);
    };
    const known = type === "rename" ? from : path;
    if (type !== "create") require(this.listing.get(known) === kind, `the consumer has ${this.listing.get(known)}`);
    if (type === "create" || type === "rename") {
      require(!this.listing.has(path), "the name is taken");
      const isPlaced =
        this.roots.includes(path) || this.listing.get(path.slice(0, path.lastIndexOf("/"))) === "directory";
      require(isPlaced || this.roots.includes(from), "its folder does not exist");
      if (isPlaced) this.listing.set(path, kind);
    }
    if (type !== "delete" && type !== "rename") return;
    this.listing.delete(known);
    if (kind !== "directory") return;
    for (const [inner, innerKind] of [...this.listing].filter(([other]) => other.startsWith(`${known}/`))) {
      require(type === "rename", `${inner} is still in it`);
      this.listing.delete(inner);
      this.listing.set(path + inner.slice(from.length), innerKind);
    }
  }
}

/** A listing, and what each of its files holds. */
export function readDisk(root, depth = Number.POSITIVE_INFINITY) {
  const listing = listDisk(root, depth);
  const files = [...listing.keys()].filter((path) => listing.get(path) === "file");
  return { listing, texts: new Map(files.map((path) => [path, readFileSync(pathBytes(path), "latin1")])) };
}

/** A consumer that keeps a copy of each file, and reads it again only after an event for it. */
export class Mirror {
  #replay;
  #texts;

  constructor(root, { listing, texts } = { listing: new Map(), texts: new Map() }) {
    this.#replay = new Replay([root], listing);
    this.#texts = texts;
  }

  /** Takes events out of their array, and returns its copy, to be compared with `disk`. */
  catchUp(events, disk) {
    const texts = this.#texts;
    for (const event of events.splice(0)) {
      this.#replay.apply(event);
      const { type, path, from, kind } = event;
      if (type === "delete") texts.delete(path);
      else if (type === "rename") this.#move(from, path);
      else if (kind === "file" && type !== "attrib") texts.set(path, undefined);
    }
    // A file that is not on the disk under this name is read once its rename has come.
    for (const [path, text] of texts) if (text === undefined) texts.set(path, disk.texts.get(path));
    return { listing: this.#replay.listing, texts };
  }

  #move(from, to) {
    for (const [old, text] of [...this.#texts]) {
      if (old !== from && !old.startsWith(`${from}/`)) continue;
      const path = to + old.slice(from.length);
      this.#texts.delete(old);
      if (this.#replay.listing.has(path)) this.#texts.set(path, text);
    }
  }
}
