import { accumulator, type WatchEvent, type Watcher, type WatchOptions, watch } from "../../index";
import { isWithin } from "../../sys/fs";
import { type FileState, hasSameContents, stateOf } from "./file-state";
import type { Settings } from "./options";

/** A save is often several changes, and a checkout many, so a run waits until none has come for this long. */
const QUIET_MS = 50;
/** A file that is never quiet holds the others back for only so many times that. */
const LONGEST_WAIT = 20;

/** What one watcher takes in. */
export interface Target {
  readonly paths: readonly string[];
  /** Called anew for each rescan. */
  options(): WatchOptions;
  /** Whether a file is left out by rules that may have changed since it was listed. */
  isIgnoredNow?(path: string): boolean;
}

export interface Change {
  readonly path: string;
  readonly target: Target;
  /** The file at the last run. */
  readonly before: FileState | undefined;
  /** When it first changed since then, by the wall clock. */
  readonly firstAt: number;
  /** When it was last heard of, by `performance.now()`. */
  readonly heardAt: number;
}

/** Which files have changed since the last run, and when that calls for another. */
export class Changes implements Disposable {
  readonly #settings: Settings;
  readonly #countsFolders: boolean;
  readonly #watchers = new Map<Target, Watcher>();
  /** All that counts. Events do not say what a moved folder holds, or whether an `attrib` changed anything. */
  readonly #known = new Map<string, FileState>();
  readonly #pending = new Map<string, Change>();
  /** Names that a file has left without `--events` asking for that. One that comes there is a `write`. */
  readonly #vacated = new Set<string>();
  readonly #activity = accumulator("or");
  readonly #lulls: AsyncIterator<unknown>;
  #failure: { error: unknown } | undefined;

  /** `countsFolders` says whether a folder that comes or goes is a change by itself. */
  constructor(settings: Settings, countsFolders: boolean) {
    this.#settings = settings;
    this.#countsFolders = countsFolders;
    const quiet = Math.max(settings.debounce ?? 0, QUIET_MS);
    this.#lulls = this.#activity.batches({ quiet, wait: Math.min(quiet * LONGEST_WAIT, 2 ** 31 - 1) });
  }

  /** Resolves once it is armed and listed. */
  async add(target: Target): Promise<void> {
    const watcher = this.#open(target, { initial: true });
    const { value: listing } = await watcher.batches().next();
    for (const { path, kind } of listing ?? []) this.#known.set(path, look(path, kind));
    void this.#hear(target, () => watcher);
  }

  /** Applies new rules. Going on from a snapshot loses no change in between. */
  rescan(): void {
    for (const [target, old] of this.#watchers) {
      void this.#hear(target, () => this.#open(target, { since: old.snapshot(), allowMissing: true }));
      old.close();
    }
  }

  /** Waits for changes that call for a run, and for a lull after them. False once it is closed. */
  async next(): Promise<boolean> {
    while (!(await this.#lulls.next()).done) {
      const due = performance.now() - (this.#settings.debounce ?? 0);
      const changes = this.#net();
      if (changes.some(({ heardAt }) => heardAt <= due)) return true;
      if (changes.length > 0) this.#activity.push(1);
    }
    if (this.#failure) throw this.#failure.error;
    return false;
  }

  /** For a run that is starting, which sees all the changes so far. */
  take(): Change[] {
    const changes = this.#net();
    this.#pending.clear();
    return changes;
  }

  filesIn(folder: string): string[] {
    return this.#knownIn(folder).filter((path) => this.#known.get(path)?.kind !== "directory");
  }

  [Symbol.dispose](): void {
    this.#activity.close();
    for (const watcher of this.#watchers.values()) watcher.close();
    this.#watchers.clear();
  }

  #open(target: Target, start: WatchOptions): Watcher {
    const watcher = watch(target.paths, { ...target.options(), ...start });
    this.#watchers.set(target, watcher);
    return watcher;
  }

  async #hear(target: Target, open: () => Watcher): Promise<void> {
    try {
      for await (const events of open().batches()) for (const event of events) this.#apply(target, event);
    } catch (error) {
      this.#failure ??= { error };
      this[Symbol.dispose]();
    }
  }

  #apply(target: Target, event: WatchEvent): void {
    const { type, path, kind } = event;
    if (type === "delete") this.#note(target, type, path, undefined);
    else if (type === "rename") {
      for (const from of kind === "directory" ? this.#knownIn(event.from) : [event.from]) {
        const to = path + from.slice(event.from.length);
        const now = look(to, this.#known.get(from)?.kind ?? kind);
        this.#note(target, type, from, undefined);
        this.#note(target, type, to, now);
      }
    } else if (type === "create") this.#note(target, type, path, look(path, kind));
    else if (this.#settings.events?.includes(type) ?? true) {
      const [before, now] = [this.#known.get(path), look(path, kind)];
      const isTouched = now.isTouchedFolder && now.changedAt !== before?.changedAt;
      if (now.stamp !== before?.stamp) this.#note(target, type, path, now);
      else if (type === "write" ? !hasSameContents(path, before) : isTouched) this.#note(target, type, path, before);
    }
  }

  #note(target: Target, type: WatchEvent["type"], path: string, now: FileState | undefined): void {
    const { events } = this.#settings;
    const before = this.#known.get(path);
    if (now) this.#known.set(path, now);
    else this.#known.delete(path);
    if ((now ?? before)?.kind === "directory" && !this.#countsFolders) return;
    const isRefilled = this.#vacated.delete(path);
    if (events && !events.includes(isRefilled && !events.includes(type) ? "write" : type)) {
      if (!now) this.#vacated.add(path);
      return;
    }
    const first = this.#pending.get(path) ?? { before, firstAt: Date.now() };
    const firstAt = Math.min(first.firstAt, Math.floor((now !== before && now?.changedAt) || first.firstAt));
    this.#pending.set(path, { path, before: first.before, firstAt, target, heardAt: performance.now() });
    if (!this.#activity.closed) this.#activity.push(1);
  }

  /** Drops what came and went, a folder that was made anew, and what is ignored by now. */
  #net(): Change[] {
    for (const { path, before, target } of this.#pending.values()) {
      const now = this.#known.get(path);
      const isAsBefore = now ? now !== before && now.kind === "directory" && now.stamp === before?.stamp : !before;
      if (isAsBefore || (target.isIgnoredNow?.(path) && stateOf(path, false))) this.#pending.delete(path);
    }
    return [...this.#pending.values()];
  }

  #knownIn(folder: string): string[] {
    return [...this.#known.keys().filter((path) => isWithin(path, folder))];
  }
}

/** A link that the watcher follows has its target's kind. If the file has gone meanwhile, an event is on its way. */
function look(path: string, kind: WatchEvent["kind"]): FileState {
  return stateOf(path, kind !== "symlink") ?? { kind, stamp: "", changedAt: 0 };
}
