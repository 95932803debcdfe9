// Storing the snapshot, and starting from a stored one. That start is a rescan, as after an overflow.

import { Hint } from "../../drivers/driver";
import { digestOf, releasingTogether } from "../../loop/held-files";
import { targetOf } from "../../sys/disk/files";
import { ancestorsOf, childPath, decodeName, encodeName } from "../../sys/disk/names";
import { blankStat, isFresh, kindOf, type NameBytes, type Stat, sameFile } from "../../sys/disk/stat";
import { quote } from "../../sys/errors";
import { wallNow } from "../../sys/time";
import type { Unsent } from "../outbox";
import type { Roots } from "../roots";
import { type Sliced, shouldYield } from "../slices";
import { type Entry, Folder, Scan } from "../snapshot/entry";
import { damaged, LONGEST_PATH, Mark, refusal, SnapshotReader, SnapshotWriter } from "../snapshot/format";
import { Flag, type Row } from "../snapshot/rows";
import type { Reconciler } from "./reconciler";
import { removeRoot } from "./root-changes";

/** `closedAt` is when the watch stopped hearing, by the wall clock. `start` is set until its digests are checked. */
export function store(reconciler: Reconciler, unsent: Unsent, closedAt?: number, start?: Resumption): Uint8Array {
  const { roots, anchors, drivers } = reconciler;
  const { table } = reconciler.tree;
  const digests = releasingTogether(() => digestsOfFresh(reconciler, closedAt));
  for (const [{ row }, digest] of start?.unchecked ?? []) digests.set(row, digest);
  // Drain after the digests. A write just before a digest is part of it, and only its hint can still report it.
  if (closedAt === undefined) drivers.drain();
  const written = reconciler.unreportedWrites();
  const { recursive, followSymlinks } = roots;
  const header = { paths: [...roots.paths], roots: [...roots.roots], recursive, followSymlinks, ...unsent };
  const writer = new SnapshotWriter(header, table.rows.count);
  const folders: Folder[] = [];
  const add = (row: Row, parent: number, name = table.rows.nameBytes(row)): void => {
    const entry = table.peek(row);
    const digest = digests.get(row);
    if (entry instanceof Folder) folders.push(entry);
    const marks =
      (entry instanceof Folder ? Mark.ENTERED : 0) |
      (written.has(row) ? Mark.WRITTEN : 0) |
      (digest === undefined ? 0 : Mark.DIGEST);
    writer.add({ parent, marks, digest: digest ?? 0, name, stat: table.statOf(row) });
  };
  for (const path of roots.roots) {
    const root = anchors.rootAt(path);
    if (root) add(root.row, 0, encodeName(path));
  }
  for (const [index, folder] of folders.entries()) {
    for (let row = folder.first; row; row = table.nextSibling(row)) add(row, index + 1);
  }
  return writer.finish();
}

/** A file that changed within the current tick of its filesystem's clock can change again and keep its times. */
function digestsOfFresh({ tree: { table } }: Reconciler, closedAt: number | undefined): Map<Row, number> {
  const now = closedAt ?? wallNow();
  const digests = new Map<Row, number>();
  for (const folder of [...table.entries()]) {
    for (let row = folder instanceof Folder ? folder.first : 0; row; row = table.nextSibling(row)) {
      const stat = table.statOf(row);
      // Prefer the poll's digest. A new one would include a write that the poll has yet to find, and so hide it.
      let digest = table.peek(row)?.digest;
      if (kindOf(stat) === "file" && isFresh(stat.ctime, now)) digest ??= digestOf(table.entry(row).path, stat);
      if (digest !== undefined) digests.set(row, digest);
    }
  }
  return digests;
}

/** A start from a stored snapshot. */
export class Resumption {
  readonly bytes: Uint8Array;
  readonly unsent: Unsent;
  /** The files whose stat may hide a write, with the digests that show it. */
  readonly unchecked = new Map<Entry, number>();
  readonly #reader: SnapshotReader;
  /** By stored device number: what it is now. */
  readonly #devices = new Map<number, number>();

  /** @throws a `TypeError` unless the bytes are a snapshot of these paths, with this reach. */
  constructor(bytes: Uint8Array, roots: Roots) {
    this.bytes = bytes;
    this.#reader = new SnapshotReader(bytes, blankStat());
    const { header } = this.#reader;
    this.unsent = header;
    const stored = new Set(header.paths);
    const [odd] = stored.symmetricDifference(roots.paths);
    if (odd !== undefined) {
      throw refusal(`is a snapshot of other paths: ${quote(odd)} is ${stored.has(odd) ? "only" : "not"} in it`);
    }
    for (const option of ["recursive", "followSymlinks"] as const) {
      if (header[option] !== roots[option]) throw refusal(`is a snapshot with ${option}: ${header[option]}`);
    }
    const isInPaths = (path: string): boolean => stored.has(path) || ancestorsOf(path).some((up) => stored.has(up));
    if (!header.events.every((event) => isInPaths(event.path) || (event.type === "rename" && isInPaths(event.from))))
      throw damaged("one of its events lies outside its paths");
  }

  /** Fills the empty snapshot, with no handle yet. @throws a `TypeError` for a record that makes no sense. */
  *load(reconciler: Reconciler): Sliced {
    const { roots, anchors, pending } = reconciler;
    for (const root of this.#reader.header.roots) roots.setRoot(root, true);
    const folders: Folder[] = [];
    while (this.#reader.next()) {
      this.#loadRecord(reconciler, folders);
      if (shouldYield()) yield;
    }
    // The snapshot may be from the middle of a `remove`, and a changed `ignore` may leave one uncovered.
    for (const root of [...roots.roots]) if (!roots.paths.has(root)) yield* removeRoot(reconciler, root);
    anchors.promoteUncovered(roots.paths);
    for (const root of roots.roots) pending.mark(...anchors.placeOf(root), Hint.NAME | Hint.UNSURE);
  }

  /** Ends the first pass. */
  *checkDigests({ tree }: Reconciler): Sliced {
    for (const [entry, digest] of this.unchecked) {
      const isOpen = entry.parent && !tree.table.rows.hasFlag(entry.row, Flag.WRITE_REPORTED);
      if (isOpen && (digestOf(entry.path, entry.stat) ?? digest) !== digest) tree.update(entry, entry.stat, Hint.WROTE);
      this.unchecked.delete(entry);
      if (shouldYield()) yield;
    }
  }

  #loadRecord({ roots, anchors, pending, tree: { table } }: Reconciler, folders: Folder[]): void {
    const { parent, marks, digest, stat } = this.#reader;
    let name: NameBytes = this.#reader.name;
    let folder = folders[parent - 1];
    const root = parent === 0 ? decodeName(name.bytes, name.start, name.end) : undefined;
    if (root !== undefined && roots.roots.has(root)) {
      const [anchor, own] = anchors.placeOf(root);
      [folder, name] = [anchor, encodeName(own)];
    }
    const isDirectory = kindOf(stat) === "directory";
    const isEntered = (marks & Mark.ENTERED) !== 0;
    if (!folder || table.find(folder, name) || folder.path.length + name.end - name.start > LONGEST_PATH)
      throw damaged("a record has no place in the tree");
    if (isEntered ? !isDirectory || (parent > 0 && !roots.recursive) : isDirectory && parent === 0)
      throw damaged("a record is of the wrong kind");
    stat.dev = this.#devices.get(stat.dev) ?? this.#findDevice(folder, name, stat);
    const row = table.rows.allocate(name, stat);
    if (isEntered) {
      const entered = table.insertFolder(row, folder);
      entered.requireScan(Scan.AFTER_LOSS);
      folders.push(entered);
    } else table.insert(row, folder);
    if (kindOf(stat) !== "file") return;
    if (marks & Mark.WRITTEN) pending.add(folder, table.rows.name(row), Hint.WROTE);
    else if (marks & Mark.DIGEST) this.unchecked.set(table.entry(row), digest);
  }

  /** A reboot or a remount can change a device's number. The first file that is still in its place shows the new one. */
  #findDevice(folder: Folder, { bytes, start, end }: NameBytes, stat: Stat): number {
    const path = childPath(folder.path, decodeName(bytes, start, end));
    const now = targetOf(path, kindOf(stat) !== "symlink");
    if (now && sameFile({ ...stat, dev: now.dev }, now)) this.#devices.set(stat.dev, now.dev);
    return this.#devices.get(stat.dev) ?? stat.dev;
  }
}
