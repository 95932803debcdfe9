import type { DriverSet } from "../drivers/driver-set";
import { keyOf, type Stat, sameFile } from "../sys/disk/stat";
import type { FollowedLog } from "../tail/log/followed-log";
import type { TailStart } from "../tail/read/start";
import { WaitingNames } from "./waiting-names";

/** Where to begin in a log that is there at the call. Undefined treats it as one that came later. */
export type From = (file: { path: string; stat: Stat }) => TailStart | undefined;

/** Keeps what the user's function has thrown from passing for an error in reading the log. */
export class FromFailed extends Error {}

/** What is known of the names that are no log's yet. */
export class Newcomers {
  /** A log that is not in the set can have rotated files that were modified after this, and no others that are unread. */
  since = 0;
  /** The same for single paths, where a checkpoint has a time of their own. */
  sinces: Map<string, number> = new Map();
  /** Set during the call, if there may be logs to ask `from` about. */
  isAtCall = false;
  /** Files that several logs may own. They are read under their own names, be those matched or not. */
  readonly disputed: Set<string> = new Set();
  readonly waiting: WaitingNames;
  readonly #from: From;
  /** The files at the call, as they were then and by `keyOf`, until they have been admitted. */
  readonly #atCall = new Map<string, Stat>();
  /** Names of which a notice has said that they are missing or unreadable, with the error's code. */
  readonly #said = new Map<string, string>();

  constructor(drivers: DriverSet, from: From, onDue: (path: string) => void) {
    this.waiting = new WaitingNames(drivers, onDue);
    this.#from = from;
  }

  see(stat: Stat | undefined): void {
    if (stat && this.isAtCall && !this.#atCall.has(keyOf(stat))) this.#atCall.set(keyOf(stat), stat);
  }

  /** For a file that was there at the call: where it begins, and its size then. One that had to wait begins as it would have. */
  startOf(path: string, now: Stat): { from: TailStart; size: number } | undefined {
    const stat = this.#atCall.get(keyOf(now));
    if (!stat || !sameFile(stat, now) || stat.size > now.size) return undefined;
    try {
      const from = this.#from({ path, stat });
      return from && { from, size: stat.size };
    } catch (cause) {
      throw new FromFailed(undefined, { cause });
    }
  }

  /** A file has a log. */
  settle({ path, stat }: { path: string; stat: Stat }): void {
    this.#atCall.delete(keyOf(stat));
    this.sinces.delete(path);
    this.disputed.delete(path);
  }

  /** Whether a name's trouble is another than the last time. Undefined stands for none. */
  isNews(path: string, code: string | undefined): boolean {
    const isNews = this.#said.get(path) !== code;
    if (code === undefined) this.#said.delete(path);
    else this.#said.set(path, code);
    return isNews;
  }

  forget(log: FollowedLog): void {
    this.since = Math.max(this.since, log.lastWritten);
  }
}
