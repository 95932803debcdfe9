import { isWithin, splitPath } from "../../sys/disk/names";
import type { Kind } from "../../sys/disk/stat";
import { type Report, writeEvent } from "../events";

/** A file that the consumer knows under some path. */
interface Before {
  readonly kind: Kind;
  readonly size: number;
}

/** The file that a path has now. */
interface After {
  readonly kind: Kind;
  size: number;
  /** The record of the path under which the consumer knows this file. Undefined for a new one. */
  readonly origin: PathChange | undefined;
  written: boolean;
  attributes: "distinct" | "times" | undefined;
  /** Its path is not watched, so it is worth telling only as a rename. */
  outside: boolean;
}

/** The difference between what the consumer knows of a path and what is there. */
interface PathChange {
  path: string;
  before: Before | undefined;
  after: After | undefined;
  /** The record of the path that the file of `before` has been renamed to. */
  movedTo: PathChange | undefined;
  readonly first: number;
  last: number;
  isEmitting: boolean;
}

/**
 * Holds events back until their path has been quiet, and then tells only the net change. It is pure: time is an
 * argument. Replaying its events gives the same listing as replaying those that went in, because an event that
 * another depends on goes out with it, early if need be.
 */
export class Debouncer {
  readonly #quietMs: number;
  readonly #maxWaitMs: number;
  /** By folder, then by name. */
  readonly #byFolder = new Map<string, Map<string, PathChange>>();
  /** The same records, in the order of their first change and of their last. */
  readonly #byFirst = new Set<PathChange>();
  readonly #byLast = new Set<PathChange>();
  #out: Report[] = [];

  constructor(quietMs: number, maxWaitMs: number = Number.POSITIVE_INFINITY) {
    this.#quietMs = quietMs;
    this.#maxWaitMs = maxWaitMs;
  }

  add({ event, size, leaves = false, distinct = false }: Report, now: number): void {
    const { path, kind } = event;
    if (event.type === "rename") {
      if (kind === "directory") this.#renameFolder(event.from, path, now);
      else this.#renameFile(event.from, path, { kind, size }, leaves, now);
      return;
    }
    const known =
      event.type === "create" ? undefined : { kind, size: event.type === "write" ? event.previousSize : size };
    const record = this.#touch(path, known, now);
    const replaces = event.type === "write" && event.cause === "replace";
    if (event.type === "delete") this.#put(record, undefined);
    else if (event.type === "create" || replaces) this.#put(record, fileOf(kind, size, undefined));
    else if (record.after) {
      if (event.type === "write") Object.assign(record.after, { size, written: true });
      else if (record.after.attributes !== "distinct") record.after.attributes = distinct ? "distinct" : "times";
    }
  }

  /** The events that are due, or as many as there was time for when `mustStop` says so. */
  take(now: number, mustStop?: () => boolean): Report[] {
    for (let next = this.#next(); next && next.due <= now; next = this.#next()) {
      this.#emit(next.record);
      if (mustStop?.()) break;
    }
    const reports = this.#out;
    this.#out = [];
    return reports;
  }

  /** The events at or under `top` that `picks` is true for, due or not, with those that they depend on. */
  takeEarly(top: string, picks: (path: string, kind: Kind) => boolean): Report[] {
    const below = this.#byFolder.entries().flatMap(([folder, names]) => (isWithin(folder, top) ? names.values() : []));
    for (const record of [this.#get(top), ...below]) {
      const file = record?.after ?? record?.before;
      if (record && file && picks(record.path, file.kind)) this.#emit(record);
    }
    return this.#out.splice(0);
  }

  /** All that it holds, as it would go out if nothing more were added. It goes on holding it. */
  held(): Report[] {
    const copy = new Debouncer(0);
    const copies = new Map([...this.#byLast].map((record) => [record, { ...record }]));
    // A record that has gone out stays the origin of its file, but is never changed again.
    const copyOf = (record: PathChange | undefined): PathChange | undefined => record && (copies.get(record) ?? record);
    for (const record of copies.values()) {
      record.movedTo = copyOf(record.movedTo);
      record.after &&= { ...record.after, origin: copyOf(record.after.origin) };
      copy.#byFirst.add(record);
      copy.#byLast.add(record);
      copy.#index(record);
    }
    return [...this.#out, ...copy.take(Number.POSITIVE_INFINITY)];
  }

  /** When `take` will next have something, if nothing more is added. */
  get due(): number | undefined {
    return this.#next()?.due;
  }

  #next(): { record: PathChange; due: number } | undefined {
    const [quietest] = this.#byLast;
    const [oldest] = this.#byFirst;
    if (!quietest || !oldest) return undefined;
    const quiet = { record: quietest, due: quietest.last + this.#quietMs };
    const overdue = { record: oldest, due: oldest.first + this.#maxWaitMs };
    return quiet.due <= overdue.due ? quiet : overdue;
  }

  #renameFile(from: string, to: string, file: Before, leaves: boolean, now: number): void {
    const source = this.#touch(from, file, now);
    const { after } = source;
    this.#put(source, undefined);
    this.#put(this.#touch(to, undefined, now), after && { ...after, outside: leaves });
  }

  /** It changes the paths of other events, so it goes out at once, unless the consumer has yet to hear of the folder. */
  #renameFolder(from: string, to: string, now: number): void {
    const known = this.#get(from);
    if (known?.before && known.after?.origin !== known) this.#emit(known);
    this.#emit(this.#get(to));
    const record = this.#get(from);
    if (record && !record.before) this.#touch(from, undefined, now);
    else {
      this.#emitParents(to);
      this.#out.push({ event: { type: "rename", path: to, kind: "directory", from }, size: 0 });
    }
    for (const moved of this.#byFirst) {
      if (!isWithin(moved.path, from)) continue;
      this.#unindex(moved);
      moved.path = to + moved.path.slice(from.length);
      this.#index(moved);
    }
  }

  #emit(record: PathChange | undefined): void {
    if (!record || record.isEmitting || !this.#byFirst.has(record)) return;
    record.isEmitting = true;
    if (record.after) this.#emitParents(record.path);
    const { path, before, after } = record;
    if (before && after?.origin === record) this.#emitEdits(path, before, after);
    else if (before && after?.kind === before.kind && after.kind !== "directory" && !after.outside) {
      this.#out.push({ event: writeEvent(path, after.kind, before.size, after.size, true), size: after.size });
    } else {
      this.#emitRemoval(record);
      if (after) this.#emitArrival(path, after);
    }
    record.before = undefined;
    this.#forget(record);
  }

  /** Parents are created before their children. */
  #emitParents(path: string): void {
    const parent = this.#get(splitPath(path)[0]);
    if (parent?.after?.origin !== parent) this.#emit(parent);
  }

  #emitRemoval(record: PathChange): void {
    const { movedTo } = record;
    if (record.before && movedTo && !record.after && !this.#isUnderEmitting(movedTo.path)) this.#emit(movedTo);
    const { path, before } = record;
    if (!before) return;
    record.before = undefined;
    if (before.kind === "directory") {
      for (const child of [...(this.#byFolder.get(path)?.values() ?? [])]) {
        this.#emitRemoval(child);
        if (!child.after && !child.isEmitting) this.#forget(child);
      }
    }
    this.#out.push({ event: { type: "delete", path, kind: before.kind }, size: before.size });
  }

  #emitArrival(path: string, after: After): void {
    const { origin, kind } = after;
    // If the old name has a new file, as after an editor's backup, that is a save and this is a new file.
    if (origin?.before && !origin.after) {
      const event = { type: "rename", path, kind, from: origin.path } as const;
      this.#out.push({ event, size: origin.before.size, leaves: after.outside });
      if (!after.outside) this.#emitEdits(path, origin.before, after);
      origin.before = undefined;
      if (!origin.isEmitting) this.#forget(origin);
    } else if (!after.outside) {
      this.#out.push({ event: { type: "create", path, kind }, size: after.size });
    }
  }

  #emitEdits(path: string, before: Before, { kind, size, written, attributes }: After): void {
    if (written) this.#out.push({ event: writeEvent(path, kind, before.size, size, false), size });
    if (attributes === "distinct" || (attributes && !written))
      this.#out.push({ event: { type: "attrib", path, kind }, size, distinct: attributes === "distinct" });
  }

  #isUnderEmitting(path: string): boolean {
    const [parent] = splitPath(path);
    return (this.#get(path)?.isEmitting ?? false) || (parent !== path && this.#isUnderEmitting(parent));
  }

  /** The record for a path, with its quiet time started anew. `known` is the file that the path had until now. */
  #touch(path: string, known: Before | undefined, now: number): PathChange {
    let record = this.#get(path);
    if (!record) {
      record = { path, before: known, after: undefined, movedTo: undefined, first: now, last: now, isEmitting: false };
      if (known) record.after = fileOf(known.kind, known.size, record);
      this.#byFirst.add(record);
      this.#index(record);
    }
    record.last = now;
    this.#byLast.delete(record);
    this.#byLast.add(record);
    return record;
  }

  #put(record: PathChange, after: After | undefined): void {
    if (record.after?.origin) record.after.origin.movedTo = undefined;
    record.after = after;
    if (after?.origin && after.origin !== record) after.origin.movedTo = record;
    if (!after && !record.before) this.#forget(record);
  }

  #get(path: string): PathChange | undefined {
    const [folder, name] = splitPath(path);
    return this.#byFolder.get(folder)?.get(name);
  }

  #index(record: PathChange): void {
    const [folder, name] = splitPath(record.path);
    this.#byFolder.set(folder, (this.#byFolder.get(folder) ?? new Map()).set(name, record));
  }

  #unindex(record: PathChange): void {
    const [folder, name] = splitPath(record.path);
    const names = this.#byFolder.get(folder);
    if (names?.delete(name) && names.size === 0) this.#byFolder.delete(folder);
  }

  #forget(record: PathChange): void {
    if (!this.#byFirst.delete(record)) return;
    this.#byLast.delete(record);
    this.#unindex(record);
  }
}

function fileOf(kind: Kind, size: number, origin: PathChange | undefined): After {
  return { kind, size, origin, written: false, attributes: undefined, outside: false };
}
