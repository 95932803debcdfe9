import { files } from "../sys/disk/files";
import { listLater, listNow, statLater } from "../sys/disk/portable-files";
import { isFresh, kindOf, type Stat, sameAccess, sameFile, sameState } from "../sys/disk/stat";
import { type Handle, Hint, type Interest, type WatchTarget } from "./driver";
import type { Finding, Polled, Rounds } from "./rounds";

/** A folder up to this `size` is listed within a slice. */
const SMALL_FOLDER_SIZE = 8192;

/** How a probe is polled. Thousands share one. */
export interface Lane {
  readonly rounds: Rounds;
  /** Whether it is on a local disk, where a stat is too quick to be worth sending to the thread pool. */
  readonly isLocal: boolean;
  /** Whether it is polled only because a kernel limit was reached. */
  readonly lags: boolean;
}

export interface ProbeListener {
  hear(hint: number): void;
  /** Told of each look that finds nothing. */
  unchanged?(): void;
}

/** One polled target, compared with what its watcher believes. */
export class Probe implements Handle, Polled {
  readonly target: WatchTarget;
  readonly #listener: ProbeListener;
  readonly #interest: Interest;
  readonly #lane: Lane;
  #failing = false;
  /** A folder's ctime at the last look, and whether another change could have left it as it was. */
  #folderTime: number | undefined;
  #wasFresh = false;
  /** A state of the file that the watcher has had a hint for and has not noted. It gets no second one. */
  #hinted: Stat | undefined;

  constructor(target: WatchTarget, interest: Interest, lane: Lane, listener: ProbeListener) {
    this.#listener = listener;
    this.target = target;
    this.#interest = interest;
    this.#lane = lane;
    const stat = interest === "children" ? target.stat() : undefined;
    if (stat) this.#noteFolderTime(stat);
    lane.rounds.add(this);
  }

  get reach(): "polled" {
    return "polled";
  }

  get lags(): boolean {
    return this.#lane.lags;
  }

  get isFolder(): boolean {
    return this.#interest === "children";
  }

  get size(): number | undefined {
    return this.#interest === "rows" ? this.target.rows?.().length : undefined;
  }

  noted(): void {
    this.#hinted = undefined;
  }

  /** Takes over from a kernel watch, which has hinted all that led up to `now`. */
  takeOver(now: Stat | undefined): void {
    if (now && !sameState(now, this.target.stat())) this.#rememberHint(now);
  }

  close(): void {
    this.#lane.rounds.delete(this);
  }

  hear(hint: number): void {
    this.#listener.hear(hint);
  }

  look(): Finding | Promise<Finding> {
    const { target } = this;
    try {
      const finding = this.#lane.isLocal
        ? this.#compare(files().stat(target.path(), target.follows()))
        : statLater(target.path(), target.follows()).then((now) => this.#compare(now));
      if (!(finding instanceof Promise)) return this.#conclude(finding, false);
      return finding.then(
        (hint) => this.#conclude(hint, false),
        () => this.#conclude(undefined, true),
      );
    } catch {
      return this.#conclude(undefined, true);
    }
  }

  /** Looks out of turn, if that is quick. */
  lookNow(): void {
    const finding = this.#lane.isLocal ? this.look() : undefined;
    if (typeof finding === "number") this.hear(finding);
  }

  /** A failure is hinted when it begins and ends. The watcher meets the same error when it looks, and says so. */
  #conclude(hint: Finding, isFailing: boolean): Finding {
    const wasFailing = this.#failing;
    this.#failing = isFailing;
    if (isFailing !== wasFailing) return (hint ?? 0) | Hint.NAME;
    if (hint === undefined && !isFailing) this.#listener.unchanged?.();
    return hint;
  }

  #compare(now: Stat | undefined): Finding | Promise<Finding> {
    // It may have been closed while the thread pool looked, and its target is then not to be asked.
    if (!this.#lane.isLocal && !this.#isOpen) return undefined;
    const known = this.target.stat();
    if (!known || !sameFile(known, now)) return known || now ? Hint.NAME | Hint.LEFT : undefined;
    if (this.#interest === "place") return undefined;
    if (this.#interest === "rows") return void this.target.pollRows?.();
    if (kindOf(now) === "file" && !sameState(known, now)) return this.#hintOnce(now);
    if (kindOf(now) === "file") return this.target.takeHiddenWrite?.() ? Hint.WROTE : undefined;
    if (!sameAccess(known, now)) return Hint.LOOK;
    return this.#interest === "children" ? this.#compareNames(now) : undefined;
  }

  get #isOpen(): boolean {
    return this.#lane.rounds.members.has(this);
  }

  #hintOnce(now: Stat): Finding {
    if (sameState(now, this.#hinted)) return undefined;
    this.#rememberHint(now);
    return Hint.LOOK;
  }

  #rememberHint(now: Stat): void {
    this.#hinted = isFresh(now.ctime) ? undefined : now;
  }

  #compareNames(now: Stat): Finding | Promise<Finding> {
    const before = this.#folderTime;
    const wasFresh = this.#wasFresh;
    this.#noteFolderTime(now);
    if (now.ctime !== before) return Hint.LISTING;
    const { isLocal } = this.#lane;
    // Some mounts do not keep a folder's times, and neither do /proc and /sys, so there the names are always compared.
    if (isLocal && !wasFresh) return undefined;
    const compare = (names: string[]): Finding =>
      !this.#isOpen || this.target.lists?.(names) ? undefined : Hint.LISTING;
    const path = this.target.path();
    // A mount that hangs can fill the thread pool.
    return isLocal && now.size <= SMALL_FOLDER_SIZE ? compare(listNow(path)) : listLater(path).then(compare);
  }

  #noteFolderTime({ ctime }: Stat): void {
    this.#folderTime = ctime;
    this.#wasFresh = isFresh(ctime);
  }
}
