import { splitPath } from "../sys/disk/names";
import type { Position } from "../tail/checkpoint";
import { matches } from "../tail/fingerprint";
import type { OpenFile } from "../tail/open-file";
import { FRESH, type Start } from "../tail/read/start";
import type { Namesake } from "../tail/rotation/scene";
import type { Log } from "./log";
import type { LogSet, Parent } from "./log-set";
import { isRotationOf, originsOf } from "./names";
import { Namesakes } from "./namesakes";
import { statOf, withFile } from "./peek";
import { MOST_GUESSES, RotatedGlobs } from "./rotated-globs";

/** Rotated files that are not beside their log: where each log looks for them, whose they are, and what has been read. */
export class Elsewhere {
  readonly namesakes = new Namesakes();
  readonly globs: RotatedGlobs;
  readonly #logs: LogSet;

  /** `rotated` is the option. */
  constructor(logs: LogSet, rotated: readonly string[]) {
    this.#logs = logs;
    this.globs = new RotatedGlobs(rotated);
  }

  /**
   * If a name looks like that of a rotated file of a log in another folder, has that log look for its files there too.
   * `owner` is given if the file is known to be that log's.
   */
  learnFolderOf(path: string, owner?: Log): void {
    // Its own log may be beside it, and not have been found yet.
    if (!this.#logs.parentOf(path)?.isElsewhere || originsOf(path).some((origin) => statOf(origin.path))) return;
    if (owner && isRotationOf(path, owner.path)) this.namesakes.learn(owner.path, path);
    const { logs } = this.#logs.parentOf(path) as Parent;
    const searchers = logs.length <= MOST_GUESSES ? logs : logs.filter((log) => log === owner);
    for (const log of searchers) this.globs.learn(log, path, logs.length > 1 ? MOST_GUESSES : 1);
  }

  /** Where to begin in a file that may have been made of an earlier file of these logs. Undefined if one has that open. */
  startAfter(logs: readonly Log[], file: OpenFile): Start | undefined {
    const [{ path }] = logs as [Log];
    // A place just past a header would have every namesake's file pass for this log's.
    const isHeader = (position: Position): boolean =>
      this.namesakes.isShared(path) && withFile(path, ({ fd }) => matches(fd, position)) === true;
    const holds = (position: Position): boolean =>
      position.offset > 0 && matches(file.fd, position) && (position.offset === file.stat.size || !isHeader(position));
    const ends = this.#logs.owners.releasedBy(new Set(logs.map((log) => log.path))).map(({ position }) => position);
    for (const log of logs) {
      const { positions, finished } = log.progress(0);
      // Not the place in the file at the path, which may be just past a header that all the files have.
      if (log.hasSourceOf(file) || (log.isAtPath() ? positions.slice(0, -1) : positions).some(holds)) return undefined;
      ends.push(...finished);
    }
    return ends.filter(holds).sort((a, b) => b.offset - a.offset)[0] ?? FRESH;
  }

  namesakeOf(file: OpenFile, log: Log): Namesake {
    const parent = this.namesakes.isShared(log.path) ? this.#logs.parentOf(file.path) : undefined;
    const others = parent?.isRotation ? parent.logs.filter((other) => other !== log) : [];
    if (others.length === 0 || splitPath(file.path)[0] === splitPath(log.path)[0]) return undefined;
    // It may have been claimed while this log inflated it.
    const owner = this.#logs.owners.ownerOf(file);
    if (others.some((other) => other === owner || other.wasCopiedTo(file))) return "sure";
    if (this.startAfter(others, file) !== FRESH) return "sure";
    return parent?.logs.includes(log) && !this.namesakes.isOthersTarget(log.path, file.path) ? "possible" : "likely";
  }
}
