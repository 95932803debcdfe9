import type { Log } from "./log";

/** In how many folders a log looks that may as well be a namesake's. Each check inflates their recent files. */
export const MOST_GUESSES = 8;

/** Where each log's follower looks for its rotated files: the `rotated` option, and the folders that have been learnt. */
export class RotatedGlobs {
  readonly #given: readonly string[];
  /** A follower keeps its array, and sees what is put into it. */
  readonly #byLog = new WeakMap<Log, string[]>();

  constructor(given: readonly string[]) {
    this.#given = given;
  }

  of(log: Log): string[] {
    const globs = this.#byLog.get(log) ?? [...this.#given];
    this.#byLog.set(log, globs);
    return globs;
  }

  /** Has a log look beside `path`. Only the `kept` latest folders stay, since a rotator may make one each day. */
  learn(log: Log, path: string, kept: number): void {
    const globs = this.of(log);
    const glob = globBeside(path, log.path);
    const learnt = globs.splice(this.#given.length).filter((other) => other !== glob);
    globs.push(...[...learnt, glob].slice(-kept));
  }
}

/** A glob for the files that are beside `path`, relative to a log's folder. */
function globBeside(path: string, log: string): string {
  const [to, from] = [path.split("/").slice(0, -1), log.split("/").slice(0, -1)];
  let shared = 0;
  while (shared < from.length && from[shared] === to[shared]) shared++;
  const down = to.slice(shared).map((step) => step.replace(/[\\*?[\]{}!]/g, "\\$&"));
  return [...from.slice(shared).map(() => ".."), ...down, "*"].join("/");
}
