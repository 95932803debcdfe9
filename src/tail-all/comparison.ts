// A file that was made of another has no identity in common with that, so its contents have to tell what has been read.

import { splitPath } from "../sys/disk/names";
import { FileGone } from "../tail/file/contents";
import type { DiskFile } from "../tail/file/disk-file";
import { beginsWith, hasHead, matches } from "../tail/file/fingerprint";
import { Archive } from "../tail/log/archive";
import { FollowedLog } from "../tail/log/followed-log";
import type { Log } from "../tail/log/log";
import { passOver, placeAt, placeAtStart, type StartPosition } from "../tail/log/place";
import { seriesOf } from "../tail/rotation/names";
import { isKeptTime } from "../tail/rotation/scene";
import { suggestions } from "../tail/set/assign";
import { Places } from "../tail/set/places";
import type { Holding, Registry } from "../tail/set/registry";
import { isRecent } from "../tail/set/search";
import { patiently, type Task } from "../tail/set/tasks";

/** The logs to compare with: all of the file's series, or only the rotated files that have left their names. */
export type Among = "series" | "displaced";

/** Compares new files with the logs as they were at the first comparison. */
export class Comparison {
  readonly #registry: Registry;
  readonly #known = new Map<string, { places: Places; suggestedBy(folder: string): Log[] }>();

  constructor(registry: Registry) {
    this.#registry = registry;
  }

  /** The rotated file that it was made of, if that went before it was read to its end. */
  *lostSourceOf(file: DiskFile): Task<Archive | undefined> {
    const { displaced, logs } = this.#registry;
    const mayHold = ({ only, isDone }: Archive): boolean =>
      only.isLost && !isDone && isRecent(file.stat, only.position().since);
    if (!displaced.values().some(mayHold)) return undefined;
    // A place at a file's very start has only the head to go by, which many files may share, so the time must agree too.
    const isSource = ({ log, file: own, position }: Holding): boolean =>
      logs.has(log) && own?.isLost === true && (position.offset > 0 || isKeptTime(file.stat.mtime, position.since));
    const log = (yield* this.#heldBy(file, "displaced")).find(isSource)?.log;
    return log instanceof Archive ? log : undefined;
  }

  /** Past what has been or will be read of it by the logs beside it, and by those of the name `elsewhere`. */
  *startIn(file: DiskFile, among: Among, elsewhere: string | undefined): Task<StartPosition> {
    const { path } = file;
    const isKin = ({ log }: Holding): boolean =>
      splitPath(log.path)[0] === splitPath(path)[0] || splitPath(log.path)[1] === elsewhere;
    const holdings = (yield* this.#heldBy(file, among)).filter(isKin);
    const isSource = ({ file: own }: Holding): boolean => own?.file?.isGone === false && beginsWith(own.file, file);
    // A place just past a header would have every namesake's file pass for one that was read.
    const isHeader = ({ log, position }: Holding): boolean => {
      const current = log instanceof FollowedLog ? log.backlog.newest?.file : undefined;
      return position.offset < file.size && current?.isGone === false && matches(current, position);
    };
    return yield* patiently(() => {
      if (holdings.some(isSource)) return passOver(file, path);
      const end = holdings.find((one) => !one.file?.file && one.position.offset > 0 && !isHeader(one))?.position;
      if (!end) return placeAtStart(file, path);
      return end.offset === file.size
        ? passOver(file, path)
        : placeAt(file, path, { offset: end.offset, skip: end.skip });
    });
  }

  *#heldBy(file: DiskFile, among: Among): Task<Holding[]> {
    const registry = this.#registry;
    const [folder, name] = splitPath(file.path);
    const key = among === "series" ? `/${seriesOf(name)}` : among;
    if (!this.#known.has(key)) {
      const logs = among === "series" ? registry.inSeries(seriesOf(name)) : [...registry.displaced];
      const places = new Places();
      for (const log of logs) yield void places.add(log);
      this.#known.set(key, { places, suggestedBy: suggestions(logs.filter((log) => log instanceof FollowedLog)) });
    }
    const { places, suggestedBy } = this.#known.get(key) as { places: Places; suggestedBy(folder: string): Log[] };
    const likely = [...suggestedBy(folder), ...registry.parentsOf(file.path).map(({ log }) => log)];
    const isLikely = (log: Log): boolean =>
      likely.includes(log) ||
      (log instanceof FollowedLog ? log.home === folder : file.path.startsWith(log.path.replace(/\d+$/, "")));
    return yield* patiently(() => places.heldBy(file, isLikely));
  }
}

/** Whether all that a plain file holds is the start of a log's file, as that is or as it was before a truncation. */
export function isCopyOf(log: FollowedLog, file: DiskFile): boolean {
  const { size } = file;
  const source = log.backlog.newest?.file;
  try {
    if (size === 0 || (source && !source.isCompressed && beginsWith(source, file))) return true;
  } catch (error) {
    if (!(error instanceof FileGone)) throw error;
  }
  const { positions, finished } = log.backlog.progress(0);
  return [...positions, ...finished].some((end) => end.headBytes > 0 && size <= end.offset && hasHead(file, end));
}
