import { after } from "../../loop/clock";
import { keyOf, type Stat } from "../../sys/disk/stat";
import { hasCode, isDenied } from "../../sys/errors";
import { monotonicNow, wallNow } from "../../sys/time";
import type { DiskFile, Opener } from "../file/disk-file";
import { isStamped, type RotatedName, withoutCompression } from "../rotation/names";
import { isKeptTime } from "../rotation/scene";
import { type Candidate, type Group, isRecent, Look } from "./search";
import { patiently, type Task } from "./tasks";

/** An entry that is there. Unless it is old or cannot be read, its file is held, so that it can no longer slip away. */
export interface Held extends Candidate {
  readonly stat: Stat;
  readonly isOld: boolean;
  /** Whoever takes it sets this to undefined. */
  file: DiskFile | undefined;
}

const MOST_LISTINGS = 8;
/** How long a rotator may pause in the middle of shifting the names. */
const PAUSE_MS = 1000;
const RELIST_MS = 2;
/** A compressed file that is older than this is not waited for, however it grows. */
const COMPRESSING_MS = 60_000;

const sleep = (ms: number): Promise<void> => new Promise((resolve) => after(ms, resolve));

/** The files that may hold some of a group's logs. */
export class Siblings {
  isListed = true;
  /** The folders in which the rotator was still at work, so that a file may be missing or a number out of date. */
  unsettled: ReadonlySet<string> = new Set();
  readonly #group: Group;
  readonly #opener: Opener;
  readonly #since: number;
  readonly #byFile = new Map<string, Held>();
  /** What the last listing showed. */
  #listed = new Set<Held>();

  constructor(group: Group, opener: Opener) {
    this.#group = group;
    this.#opener = opener;
    this.#since = Math.min(...group.searches.map(({ since }) => since));
  }

  /** With those that were deleted after they had been opened, unless they are there compressed. */
  get all(): Held[] {
    const compressed = [...this.#listed].filter(({ file }) => file?.isCompressed);
    const isLeftOver = ({ file }: Held): boolean =>
      !file?.isOpen ||
      (!file.isCompressed && compressed.some(({ stat }) => isKeptTime(stat.mtime, file.refresh().mtime)));
    const unlisted = [...this.#byFile.values()].filter((held) => !this.#listed.has(held) && !isLeftOver(held));
    return [...this.#listed, ...unlisted];
  }

  /** A rotator may be shifting the names meanwhile, so it lists until two listings agree, or the rotator has had its time. */
  *gather(): Task {
    const { listings } = this.#group;
    let [before, deadline] = [new Map<string, string>(), Number.POSITIVE_INFINITY];
    for (let count = 1; ; count++) {
      const moment = listings.now();
      // The other groups get here too before any of them lists.
      yield;
      const texts = yield* this.#hold(yield* new Look(this.#group).take(moment));
      const changed = [...texts.keys(), ...before.keys()].filter((folder) => texts.get(folder) !== before.get(folder));
      before = texts;
      if (count === 1 || (changed.length > 0 && count % MOST_LISTINGS > 0)) continue;
      this.unsettled = new Set([...changed, ...halfShifted([...this.#listed])]);
      deadline = Math.min(deadline, monotonicNow() + 2 * PAUSE_MS);
      if (this.unsettled.size === 0 || monotonicNow() >= deadline) return;
      yield sleep(RELIST_MS);
    }
  }

  /** Measures the compressed files among these. Returns false, after a wait, if a compressor may still be writing one. */
  *inflate(held: readonly Held[]): Task<boolean> {
    const compressed = held.flatMap(({ file }) => (file?.isCompressed ? file : []));
    // A few at a time are inflated, on other threads, while the first is waited for.
    for (const file of compressed) patiently(() => file.size).next();
    for (const file of compressed) {
      const isWritten = yield* patiently(
        () => file.stallMs > 0 && (!file.birth || wallNow() - file.birth < COMPRESSING_MS),
      );
      if (!isWritten) continue;
      const { rawSize } = file.inflated;
      do yield sleep(10 * RELIST_MS);
      while (file.refresh().size === rawSize && file.stallMs > 0);
      return false;
    }
    return true;
  }

  close(): void {
    for (const { file } of this.#byFile.values()) file?.dispose();
  }

  /** Returns a text for each folder that is the same for two looks only if no name has moved. */
  *#hold({ entries, isListed }: Look): Task<Map<string, string>> {
    const texts = new Map<string, string>();
    const listed = new Map<string, Held>();
    // A file with two names goes by the one with a stamp, which comes last.
    const byName = (a: Candidate, b: Candidate): number =>
      Number(isStamped(a.name)) - Number(isStamped(b.name)) || (a.path < b.path ? -1 : 1);
    for (const [nth, entry] of [...entries.values()].sort(byName).entries()) {
      const { path, folder, name, stat, isOwn } = entry;
      if (nth % 16 === 15) yield;
      // A file that is being compressed is there twice, and only the plain one is whole.
      if (stat && name.compression && entries.get(withoutCompression(path))?.stat) continue;
      const isOld = stat !== undefined && !isOwn && !isRecent(stat, this.#since);
      const held = stat && (isOld ? { ...entry, stat, isOld, file: undefined } : this.#open({ ...entry, stat }));
      if (held) listed.set(keyOf(held.stat), held);
      const line = held ? `${held.stat.ino} ${path}` : this.#group.listings.now();
      if (!isOld) texts.set(folder, `${texts.get(folder)}\0${line}`);
    }
    this.isListed = isListed;
    this.#listed = new Set(listed.values());
    return texts;
  }

  /** Undefined if the name no longer stands for that file. */
  #open(entry: Candidate & { stat: Stat }): Held | undefined {
    const { path, stat } = entry;
    const known = this.#byFile.get(keyOf(stat))?.file;
    // The number of a file that was closed for room may have gone to another.
    if (known && !known.isOpen) known.dispose();
    let file = known?.isOpen ? known : undefined;
    try {
      if (file) file.stat = stat;
      file ??= this.#opener.open(path, stat);
      if (!file || keyOf(file.stat) !== keyOf(stat)) return void file?.dispose();
      file.moveTo(path);
    } catch (error) {
      if (!isDenied(error) && !hasCode(error, "EISDIR", "EINVAL")) throw error;
    }
    const held = { ...entry, stat: file?.stat ?? stat, isOld: false, file };
    this.#byFile.set(keyOf(stat), held);
    return held;
  }
}

/** Shifting begins with the oldest file, so one number is free between those that have just moved and the rest. */
function halfShifted(listed: readonly Held[]): string[] {
  const keyAt = (folder: string, { family, date, counter = 0 }: RotatedName, down = 0): string =>
    `${folder} ${family} ${date} ${counter - down}`;
  const times = new Map(listed.map(({ folder, name, stat }) => [keyAt(folder, name), stat.mtime]));
  const isAboveFree = ({ folder, name, isOld, stat: { mtime, ctime } }: Held): boolean => {
    // A file that was written since it got its name, as a busy log of a like name is, has not just moved.
    const hasMoved = !isOld && Math.abs(wallNow() - ctime) < PAUSE_MS && (ctime > mtime || name.kinship === "telling");
    // Below the number 1, the rest is the log itself.
    const hasRest = name.counter === 2 || (times.get(keyAt(folder, name, 2)) ?? 0) >= mtime;
    return hasMoved && !times.has(keyAt(folder, name, 1)) && hasRest;
  };
  return listed.filter(isAboveFree).map(({ folder }) => folder);
}
