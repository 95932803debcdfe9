import { encodeName } from "../../sys/disk/names";
import { blankStat, highHalf, lowHalf, type NameBytes, type Stat, sameState } from "../../sys/disk/stat";
import { type Sliced, shouldYield } from "../slices";
import { Anchor, Entry, Folder } from "./entry";
import { RowIndex } from "./row-index";
import { Flag, hashInode, hashName, type Row, Rows, startOf, Word } from "./rows";

/** How many `Entry` objects that nothing needs are kept, for files that are likely to change again. */
const MOST_SPARE_ENTRIES = 16384;

/**
 * What we know of the disk: the files by folder and name, and by inode. Each is a row. It gets an `Entry` only when
 * asked for one, and keeps that while it is a folder or has a handle.
 */
export class Table {
  readonly rows = new Rows();
  /** Counts the moves of folders, each of which outdates the paths that entries remember. */
  moves = 0;
  readonly #byName = new RowIndex(this.rows, Word.NAME_HASH, Word.NEXT_BY_NAME, true);
  readonly #byInode = new RowIndex(this.rows, Word.INODE_HASH, Word.NEXT_BY_INODE, false);
  readonly #entries = new Map<Row, Entry>();
  /** The entries that were made since the last `trim`. */
  #recent: Entry[] = [];
  readonly #scratch = blankStat();

  /** 0 if the folder has no such child. */
  find(folder: Folder, name: NameBytes): Row {
    if (folder.size === 0) return 0;
    const { rows } = this;
    const hash = hashName(name);
    let row = 0;
    do row = this.#byName.next(row, hash, folder.row);
    while (row && !(rows.get(row, Word.PARENT) === folder.row && rows.hasName(row, name)));
    return row;
  }

  /** The row's entry, if it has one now. */
  peek(row: Row): Entry | undefined {
    return this.#entries.get(row);
  }

  /** `name` saves decoding it, where the caller has it. */
  entry(row: Row, name?: string): Entry {
    let entry = this.#entries.get(row);
    if (entry) return entry;
    entry = new Entry(this, row, this.parentOf(row), name ?? this.rows.name(row));
    this.#entries.set(row, entry);
    this.#recent.push(entry);
    return entry;
  }

  /** All the entries that there are now, and so all that have handles. */
  entries(): Iterable<Entry> {
    return this.#entries.values();
  }

  parentOf(row: Row): Folder {
    return this.#entries.get(this.rows.get(row, Word.PARENT)) as Folder;
  }

  /** With `Folder.first`, this walks a folder's children. */
  nextSibling(row: Row): Row {
    return this.rows.get(row, Word.NEXT_SIBLING);
  }

  /** Valid until the next call of this or of `isUnchanged`. */
  statOf(row: Row): Stat {
    return this.rows.readStat(row, this.#scratch);
  }

  isUnchanged(row: Row, stat: Stat): boolean {
    return sameState(this.statOf(row), stat) && !this.rows.hasFlag(row, Flag.DEAD);
  }

  /** False if no file has this inode number. */
  mayHaveInode({ ino }: Stat): boolean {
    return this.#byInode.next(0, hashInode(lowHalf(ino), highHalf(ino)), 0) !== 0;
  }

  /** False if no file has the inode number of a row that is in no folder yet, and none has its name in this one. */
  mayClash(row: Row, folder: Folder): boolean {
    const words = this.rows.pageOf(row);
    const at = startOf(row);
    if (this.#byInode.next(0, words[at + Word.INODE_HASH] as number, 0)) return true;
    const hash = words[at + Word.NAME_HASH] as number;
    return this.#byName.next(0, hash, folder.row) !== 0 && this.find(folder, this.rows.nameBytes(row)) !== 0;
  }

  /** The entries that are this file: the old name of a renamed one, and the other names of a linked one. */
  *withInode(stat: Stat): Generator<Entry, undefined> {
    const hash = hashInode(lowHalf(stat.ino), highHalf(stat.ino));
    for (let row = this.#byInode.next(0, hash, 0); row; row = this.#byInode.next(row, hash, 0)) {
      const entry = this.entry(row);
      if (entry.is(stat)) yield entry;
    }
  }

  /** Puts a row from `rows.allocate` in a folder, where its name must be free. */
  insert(row: Row, folder: Folder): void {
    this.#byName.makeRoom();
    this.#byInode.makeRoom();
    this.#link(row, folder);
    this.#byInode.add(row);
  }

  /** The same, for a folder whose contents are watched. */
  insertFolder(row: Row, parent: Folder): Folder {
    this.insert(row, parent);
    const folder = new Folder(this, row, parent, this.rows.name(row));
    this.#entries.set(row, folder);
    return folder;
  }

  addAnchor(path: string): Anchor {
    const row = this.rows.allocate(encodeName(""), blankStat());
    const anchor = new Anchor(this, row, undefined, path);
    this.#entries.set(row, anchor);
    return anchor;
  }

  /** The name must be free. */
  move(entry: Entry, folder: Folder, name: string): void {
    this.#unlink(entry);
    this.rows.rename(entry.row, encodeName(name));
    this.#link(entry.row, folder);
    if (entry instanceof Folder) this.moves++;
    entry.movedTo(folder, name);
  }

  /** A folder must be empty. */
  remove(entry: Entry): void {
    const { row } = entry;
    if (entry.parent) {
      this.#unlink(entry);
      this.#byInode.delete(row);
    }
    this.#entries.delete(row);
    entry.removed();
    this.rows.free(row);
  }

  /** Lets go of the entry that was made last, unless it has got a handle. Nobody may be holding it. */
  release(entry: Entry): void {
    if (entry.handle || this.#recent.at(-1) !== entry) return;
    this.#recent.pop();
    this.#entries.delete(entry.row);
  }

  get needsTrim(): boolean {
    return this.#recent.length > MOST_SPARE_ENTRIES;
  }

  /** Lets go of the entries that nothing needs. Nobody may be holding one, as its row would get a second. */
  *trim(): Sliced {
    const recent = this.#recent;
    this.#recent = [];
    for (const entry of recent) {
      if (!entry.handle) this.#entries.delete(entry.row);
      if (shouldYield()) yield;
    }
  }

  #link(row: Row, folder: Folder): void {
    const { rows } = this;
    const words = rows.pageOf(row);
    const at = startOf(row);
    words[at + Word.PARENT] = folder.row;
    words[at + Word.PREVIOUS_SIBLING] = folder.last;
    words[at + Word.NEXT_SIBLING] = 0;
    if (folder.last) rows.set(folder.last, Word.NEXT_SIBLING, row);
    else folder.first = row;
    folder.last = row;
    folder.size++;
    this.#byName.add(row);
  }

  #unlink({ row, parent }: Entry): void {
    const { rows } = this;
    const folder = parent as Folder;
    const previous = rows.get(row, Word.PREVIOUS_SIBLING);
    const next = rows.get(row, Word.NEXT_SIBLING);
    if (previous) rows.set(previous, Word.NEXT_SIBLING, next);
    else folder.first = next;
    if (next) rows.set(next, Word.PREVIOUS_SIBLING, previous);
    else folder.last = previous;
    folder.size--;
    this.#byName.delete(row);
    rows.set(row, Word.PARENT, 0);
  }
}
