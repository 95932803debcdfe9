// Silence is a claim. A chain of files counts as whole by the kernel's count, by unbroken names, or by times that
// leave no room for another file.

import { quote } from "../../sys/errors";
import { isStamped, type RotatedName, readFolderName } from "./names";
import type { Direction } from "./order";
import type { Scene, Sibling } from "./scene";
import { byNames } from "./sequence";

const ADVICE = "If rotated files are kept elsewhere, name them in the `rotated` option.";
const MESSAGES = {
  copied: "was copied to % and truncated. Any lines between the two are lost.",
  "no copy": "was truncated, and no copy of it was found. Any lines that had not been read are lost.",
  "older file gone": "was rotated, and an older file is gone, with any lines written to it late.",
  "checkpoint's file gone": `is not the file that was being read, nor is that beside it. Any lines past the last read or checkpoint are lost. ${ADVICE}`,
  unreadable: "was rotated through %, which cannot be read. Its lines are skipped.",
  count: `was rotated through more files than were found, and their lines are lost. ${ADVICE}`,
  unsettled: "was rotated, and the rotator kept renaming its files, so one may have been missed.",
  unlisted: "was rotated in a folder that may not be listed, so a file may have been missed.",
  hole: "may have been rotated through a file that is gone: the names skip one after %.",
  period: "may have been rotated through a file that is gone: the dates skip after %. Or nothing was logged then.",
  stranger: "may have been rotated through %, whose name does not show that. It is not read.",
  namesakes:
    "may have been rotated through a file that was not read: several folders have files of its name, and nothing shows which are its own.",
  room: `may have been rotated through a file that is gone: the files' times leave room for one. ${ADVICE}`,
};

/** Why lines may have been lost. */
export interface Doubt {
  readonly cause: keyof typeof MESSAGES;
  readonly path?: string;
}

export function messageOf({ cause, path = "" }: Doubt): string {
  return MESSAGES[cause].replace("%", () => quote(path));
}

export interface Chain {
  readonly self: Sibling | undefined;
  readonly between: readonly Sibling[];
  /** The current file under a rotated name. */
  readonly named: Sibling | undefined;
  /** Files that are not known to be the log's, nor copies of those. */
  readonly others: readonly Sibling[];
  readonly direction: Direction | 0;
}

/** One file of the chain. `left` is when it left the path, or a later time. */
type Step = Pick<Sibling, "path" | "born"> & { name?: RotatedName; left: number };

/** How long the path may lack a file in an ordinary rotation, and how long when something else is amiss too. */
export const ROTATION_MS = 500;
const SUSPECT_MS = 75;
/** Or this share of the old file's life, since a writer may reopen only for its next line. */
const SHARE_OF_LIFE = 0.1;
const LONG_ROOM_MS = 600_000;
const PROMPT_MS = 2000;

/** At most one, since one `gap` says it all. */
export function doubtOfChain(chain: Chain, scene: Scene): Doubt[] {
  const { self, between, named, others } = chain;
  const { last, current } = scene;
  const found = between.length + (current ? 1 : 0);
  // winston compresses a file under the log's own name, and renames it only then.
  const isUnderway = !current && others.some(({ name }) => name.family === "/");
  if (scene.arrivals > found + Number(isUnderway)) return [{ cause: "count" }];
  if (found === 0 || (scene.isCounted && scene.isListed && scene.arrivals === found)) return [];
  if (!scene.isSettled) return [{ cause: "unsettled" }];

  // Repointing a link leaves no time on the old target.
  const stepOf = (one: Sibling): Step => ({ ...one, left: scene.isRelinked ? one.written : one.ctime });
  const steps = between.map(stepOf);
  if (named) steps.push(stepOf(named));
  else if (current) steps.push({ path: current.path, born: current.born, left: 0 });
  const first = self && last ? { ...stepOf(self), born: self.born || last.born } : undefined;
  const doubts = [first ? undefined : doubtAfterLost(steps[0] as Step, chain, scene)];
  for (const [i, next] of steps.entries()) {
    const before = steps[i - 1] ?? first;
    if (before) doubts.push(doubtBetween(before, next, i === 0 && scene.wasAbsent, chain, scene));
  }
  return doubts.filter((doubt) => doubt !== undefined).slice(0, 1);
}

/** For when the newest known file is nowhere to be found, so that those after it may be gone as well. */
function doubtAfterLost(next: Step, chain: Chain, scene: Scene): Doubt | undefined {
  const { open, name, born = 0 } = scene.last ?? {};
  if (!open) return undefined;
  const lost = { path: "", born: open.isDeleted ? 0 : born, left: open.mtime };
  if (scene.isRelinked && name && byNames(name, next.name, chain.direction, scene) === "unbroken") return undefined;
  // Its ctime may be that of a later rotation, which shifted or deleted it.
  if (scene.isRelinked || (open.isDeleted && chain.between.length > 0)) return { cause: "room" };
  if (!scene.wasAbsent && next.born > open.ctime + SUSPECT_MS) return { cause: "room" };
  // If it outlived the next one's birth, it left the path at an unknown time, unless that file was renamed over it.
  const { ctime = 0, mtime = 0 } = scene.current?.open ?? {};
  const wasReplaced = ctime > mtime && Math.abs(ctime - open.ctime) < SUSPECT_MS;
  const isExplained = scene.wasAbsent || (open.isDeleted && (open.ctime <= next.born || wasReplaced));
  return doubtBetween(lost, next, isExplained, chain, scene);
}

/** `isExplained` says that the time between the two is no reason for doubt. */
function doubtBetween(before: Step, next: Step, isExplained: boolean, chain: Chain, scene: Scene): Doubt | undefined {
  const { path, name, born, left } = before;
  // Files of one name may have their dates in their folders' names, as cronolog's do.
  const [from, to] = name && !isStamped(name) ? [path, next.path].map(readFolderName) : [];
  const isFiled = from && to && from.date !== to.date;
  const names = isFiled ? byNames(from, to, 1, scene) : name && byNames(name, next.name, chain.direction, scene);
  if (names === "unbroken") return undefined;
  if (names === "hole") return { cause: "hole", path };
  const skipsPeriod = names === "skips a period";
  if (skipsPeriod && !next.born) return { cause: "period", path };
  // If shifting left the first number free, it had a file since, unless the rotator is only halfway.
  if (names === "first free" && next.born >= left) return { cause: "hole", path };
  // logrotate's numbers are found without a listing.
  if (!scene.isListed && name?.family !== "/.<n>") return { cause: "unlisted" };
  const stranger = chain.others.find((one) => {
    if (name && isStamped(name) && one.name.family !== name.family) return false;
    const made = one.born || one.written;
    return made >= left && made > born && one.ctime > left && made < next.born && one.written <= next.born;
  });
  if (stranger) return { cause: "stranger", path: stranger.path };
  // A link's old target has no time of leaving, so a quiet log always leaves room. But that target is still there,
  // and rotators delete the oldest first.
  const isOldTarget = scene.isRelinked || (name?.family === "/" && !scene.hasChangedFolder);
  if (isOldTarget && !skipsPeriod) return undefined;
  // A stall that hid a file would have had to last for most of the room, and to end just as the next file came.
  if (!scene.isResume && next.born - left > LONG_ROOM_MS && scene.now - next.born < PROMPT_MS) return undefined;
  const allowed = Math.max(
    names?.startsWith("skips") ? SUSPECT_MS : ROTATION_MS,
    born && (left - born) * SHARE_OF_LIFE,
  );
  if (isExplained || next.born - left <= allowed) return undefined;
  return skipsPeriod ? { cause: "period", path } : { cause: "room" };
}
