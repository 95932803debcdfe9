import { type Report, type WatchEvent, writeEvent } from "../events";

/** How many names that files have left are remembered, besides the watched paths themselves. */
const MOST_VACATED = 4096;

/**
 * Picks the types that were asked for. An editor that saves by renaming a file away and another to its name causes no
 * `write` if the consumer pulls in between. So where the arrival itself is not asked for, it is told as a `write`.
 */
export class TypeFilter {
  readonly #types: readonly WatchEvent["type"][];
  readonly #remembers: boolean;
  readonly #paths: ReadonlySet<string>;
  /** By path: the size of the file that left it. */
  readonly #vacatedPaths = new Map<string, number>();
  readonly #vacatedNames = new Map<string, number>();

  constructor(types: readonly WatchEvent["type"][], paths: ReadonlySet<string>) {
    this.#types = types;
    this.#remembers = types.includes("write") && !(types.includes("create") && types.includes("rename"));
    this.#paths = paths;
  }

  get vacated(): [path: string, size: number][] {
    return [...this.#vacatedPaths, ...this.#vacatedNames];
  }

  copy(): TypeFilter {
    const copy = new TypeFilter(this.#types, this.#paths);
    for (const [path, size] of this.vacated) copy.vacate(path, size);
    return copy;
  }

  /** False if `pick` would leave the event out, whatever came before it. */
  mayPick({ type }: WatchEvent): boolean {
    return this.#types.includes(type) || (this.#remembers && (type === "create" || type === "rename"));
  }

  /** The event to hand out for a report, if any. */
  pick({ event, size, isRestored }: Report): WatchEvent | undefined {
    const picked = this.#types.includes(event.type) ? event : undefined;
    if (!this.#remembers || event.kind !== "file" || isRestored) return picked;
    const { type, path } = event;
    if (type === "delete" || type === "rename") this.vacate(type === "rename" ? event.from : path, size);
    if (type !== "create" && type !== "rename") return picked;
    const previousSize = this.#vacatedPaths.get(path) ?? this.#vacatedNames.get(path);
    this.forget(path);
    return picked ?? (previousSize === undefined ? undefined : writeEvent(path, "file", previousSize, size, true));
  }

  vacate(path: string, size: number): void {
    if (this.#paths.has(path)) return void this.#vacatedPaths.set(path, size);
    const names = this.#vacatedNames.set(path, size);
    // Many at a time, since finding the first of a Map passes all that were deleted before it.
    if (names.size > 2 * MOST_VACATED) for (const oldest of names.keys().take(MOST_VACATED)) names.delete(oldest);
  }

  forget(path: string): void {
    this.#vacatedPaths.delete(path);
    this.#vacatedNames.delete(path);
  }
}
