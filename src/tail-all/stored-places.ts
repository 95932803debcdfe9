import { targetOf } from "../sys/disk/files";
import { childPath, isWithin, splitPath } from "../sys/disk/names";
import { wallNow } from "../sys/time";
import { beforeAnyFile, type Checkpoint, toCheckpoint } from "../tail/checkpoint";
import { CheckpointFile } from "../tail/checkpoint-file";
import { type TailAllCheckpoint, toTailAllCheckpoint } from "./checkpoint";
import { absoluteGlob, type Pattern, parsePattern } from "./pattern";

/** The part of a checkpoint file that one `tailAll`'s patterns name. It leaves the rest as it is. */
export class StoredPlaces {
  readonly file: CheckpointFile;
  /** Undefined if no earlier run knew of any of these logs. */
  readonly checkpoint: TailAllCheckpoint | undefined;
  readonly #plain: ReadonlySet<string>;
  /** The patterns with wildcards, by their text made absolute. */
  readonly #globs: ReadonlyMap<string, readonly Pattern[]>;
  readonly #followed: readonly Pattern[];
  /** Plain paths that keep a place while they have no file, so that the next run reads the one that comes from its start. */
  readonly #awaited: readonly string[];

  constructor(path: string | URL, given: readonly string[]) {
    const parsed = given.map((text) => [absoluteGlob(text), parsePattern(text)] as const);
    const plain = parsed.flatMap(([, patterns]) => patterns.flatMap(({ plainPath }) => plainPath ?? []));
    this.file = new CheckpointFile(path, plain);
    const { globs, since = String(wallNow()), ...stored } = this.file.contents;
    this.#plain = new Set(plain);
    this.#globs = new Map(parsed.filter(([, patterns]) => patterns.some(({ plainPath }) => !plainPath)));
    this.#followed = parsed.flatMap(([glob, patterns]) => (globs.includes(glob) ? patterns : []));
    this.#awaited = plain.filter((log) => stored.logs[log] || !targetOf(log));
    const [logs, rotated] = [pick(stored.logs, this.#includes), pick(stored.rotated, this.#includesRotated)];
    const isKnown = Object.keys({ ...logs, ...rotated }).length + this.#followed.length > 0;
    this.checkpoint = isKnown ? toTailAllCheckpoint({ since, logs, rotated }) : undefined;
  }

  /** Whether an earlier run would have found a log at this path, or at any. If it has no place, it has appeared since. */
  wasFollowed(path: string | undefined): boolean {
    const { globs } = this.file.contents;
    if (path === undefined) return this.#plain.size === 0 && this.#globs.keys().every((glob) => globs.includes(glob));
    return this.checkpoint?.logs[path] !== undefined || this.#followed.some((pattern) => names(pattern, path));
  }

  /** The `held` logs keep the place that they have in the file, or their lack of one. */
  save({ since, logs, rotated }: TailAllCheckpoint, held: ReadonlySet<string>): void {
    const old = this.file.contents;
    const beforeAny = (log: string): Checkpoint =>
      old.logs[log]?.inode === "0"
        ? old.logs[log]
        : toCheckpoint({ positions: [beforeAnyFile(log, Number(since))], finished: [] });
    const absent = this.#awaited.filter((log) => !logs[log] && !rotated[log]);
    this.file.save({
      logs: {
        ...pick(old.logs, (log) => held.has(log) || !this.#includes(log)),
        ...Object.fromEntries(absent.map((log) => [log, beforeAny(log)])),
        ...pick(logs, (log) => !held.has(log)),
      },
      rotated: {
        ...pick(old.rotated, (log) => held.has(log) || !this.#includesRotated(log)),
        ...pick(rotated, (log) => !held.has(log)),
      },
      since,
      globs: [...new Set([...old.globs, ...this.#globs.keys()])],
    });
  }

  readonly #includes = (path: string): boolean =>
    this.#plain.has(path) || this.#globs.values().some((patterns) => patterns.some((one) => names(one, path)));

  /** A rotated file that has lost its name stands under that name and its inode number. */
  readonly #includesRotated = (key: string): boolean => this.#includes(key) || this.#includes(splitPath(key)[0]);
}

function names(pattern: Pattern, path: string): boolean {
  return isWithin(path, pattern.root) && pattern.matches(path.slice(childPath(pattern.root, "").length));
}

function pick<T>(places: Readonly<Record<string, T>>, isWanted: (path: string) => boolean): Record<string, T> {
  return Object.fromEntries(Object.entries(places).filter(([path]) => isWanted(path)));
}
