import { ancestorsOf, isWithin, pathFrom, splitPath } from "../../sys/fs";
import { quoted } from "../text";
import type { Change, Changes } from "./changes";
import type { Program } from "./program";

const RUNS_IN_A_LOOP = 5;
/** What a run has sent through a pipe, as to `tee`, is written a little after its end. */
const PIPE_LAG_MS = 20;

/** Takes the changes that call for the next run. Returns what to tell the user, if there is a loop. */
type LoopFinder = (changes: readonly Change[], lastRun: Program["lastRun"]) => string | undefined;

/**
 * Finds the paths by which runs set themselves off. The kernel does not say who wrote a file, so the sign is a change
 * that comes during run after run, and about as long after each start. A person's saves are not that regular.
 */
export function loopFinder(watched: Changes, roots: readonly string[]): LoopFinder {
  /** The latest runs that show the sign, each with what changed during it. */
  let streak: { delay: number; paths: Set<string> }[] = [];

  /** One of several files stands for a folder that has no others, and a name that never comes twice for its like. */
  function globFor(path: string, isOneOfSeveral: boolean): string {
    const root = roots.find((one) => pathFrom(one, path) !== path) ?? splitPath(path)[0];
    const literal = (whole: string): string => `./${pathFrom(root, whole).replace(/[*?[\]{}\\\p{C}]/gu, "?")}`;
    const isWritten = (file: string): boolean => streak.some(({ paths }) => paths.has(file));
    for (const step of [path, ...ancestorsOf(path)].filter((one) => one.length > root.length).reverse()) {
      if (!streak.every(({ paths }) => paths.values().some((one) => isWithin(one, step)))) {
        const [folder, name] = splitPath(step);
        const [, stem = "", extension = ""] = /^([^-_.\d]*[-_.](?=.*[.\d]))?.*?(\.[a-z]+)?$/s.exec(name) ?? [];
        return `${literal(`${folder}/${stem}`)}*${extension}`;
      }
      if (isOneOfSeveral && watched.filesIn(step).every(isWritten)) return literal(step);
    }
    return literal(path);
  }

  return (changes, { startedAt, endedAt }) => {
    const during = changes.filter(({ firstAt }) => firstAt <= endedAt + PIPE_LAG_MS);
    const delay = Math.max(0, (during[0]?.firstAt ?? Number.NaN) - startedAt);
    const isAlike = Math.abs(delay - (streak.at(-1)?.delay ?? Number.NaN)) <= 250 + delay / 4;
    const paths = new Set(during.map(({ path }) => path));
    streak = [...(isAlike ? streak.slice(1 - RUNS_IN_A_LOOP) : []), { delay, paths }];
    if (streak.length < RUNS_IN_A_LOOP) return undefined;

    const [first = ""] = paths;
    const globs = new Set([...paths].slice(0, 100).map((path) => globFor(path, paths.size > 1)));
    const options = [...globs].slice(0, 5).map((glob) => `--ignore '${glob.replaceAll("'", "'\\''")}'`);
    const advice = roots.includes(first) ? "do not name it as a path" : `add ${options.join(" ")}`;
    return `Each run changes ${quoted(pathFrom(process.cwd(), first))}, which sets off the next. To stop that, ${advice}`;
  };
}
