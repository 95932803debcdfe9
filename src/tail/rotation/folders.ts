// `rotated` may match the files of another log of the same name. Names and times cannot show that: a rotator that goes
// on to a new folder counts from 1 again, and late writers blur the times. It takes the kernel's count, or
// somebody who follows the other log too.

import { splitPath } from "../../sys/disk/names";
import { locate } from "./locate";
import { isStamped } from "./names";
import { isKeptTime, type Place, type Scene, type Sibling } from "./scene";

export interface OwnFiles {
  /** The siblings, less those that are taken for a namesake's. */
  readonly files: readonly Sibling[];
  /** Where the newest known file is now, or its copy. */
  readonly self: Sibling | undefined;
  /** Those that may be the log's or a namesake's. To pass one over is a reason for doubt. */
  readonly disputed: readonly Sibling[];
}

/** `sought` is the newest known file, unless it is still at the path. */
export function withoutNamesakes(unread: readonly Sibling[], sought: Place | undefined, scene: Scene): OwnFiles {
  const find = (files: readonly Sibling[]): Sibling | undefined => sought && locate(sought, files, scene);
  // Every file begins with nothing, and a namesake's may begin with the header that a quiet log still holds.
  const holdsPlace = ({ holds }: Sibling): boolean =>
    sought !== undefined && !sought.isBlank && sought.truncated !== "maybe" && holds.includes(sought.id);
  const isProven = (self: Sibling, files: readonly Sibling[]): boolean => {
    const { id, open } = sought as Place;
    if (self.is.includes(id) || (open && isKeptTime(self.mtime, open.mtime))) return true;
    return holdsPlace(self) && !clashing(files).some((one) => folderOf(one) !== folderOf(self) && holdsPlace(one));
  };
  const candidates = unread.filter((one) => one.namesake !== "sure" || holdsPlace(one));
  const first = find(candidates);
  const proven = first && isProven(first, candidates) ? first : undefined;
  const isHome = (one: Sibling): boolean => proven !== undefined && folderOf(one) === folderOf(proven);
  const theirs = new Set(unread.filter((one) => !candidates.includes(one)).map(folderOf));
  const isTheirs = (one: Sibling): boolean => one.namesake === "likely" || theirs.has(folderOf(one));
  // Without a proven file, a folder with a namesake's files is left only for one without: the two may share it.
  const apart = candidates.filter((one) => isHome(one) || !isTheirs(one));
  const kept = proven || find(apart) ? apart : candidates.filter(({ namesake }) => namesake !== "likely");
  const guess = proven ?? find(kept);
  const disputed = clashing(kept).filter((one) => !isHome(one) && (one.namesake || !proven));
  const files = kept.filter((one) => !(one.namesake && disputed.includes(one)));
  return { files, self: proven ?? find(files), disputed: guess || !scene.isUnmoved ? disputed : [] };
}

/** The kernel's count can show that the files in the folder of the log's own are all, and the rest a namesake's. */
export function withinCount(between: Sibling[], self: Sibling | undefined, scene: Scene): Sibling[] {
  const { isCounted, last, current, currentHasLeft, isRelinked, hasChangedFolder } = scene;
  // A link need not have pointed to each of its log's files.
  if (isRelinked || hasChangedFolder) return between;
  const isExact = isCounted && current && !currentHasLeft && last?.truncated === "no";
  const beside = between.filter((one) => self && folderOf(one) === folderOf(self));
  return self && isExact && scene.arrivals === beside.length + 1 ? beside : between;
}

/** The rotated files of each folder that has a name in common with another. */
function clashing(files: readonly Sibling[]): Sibling[] {
  const named = files.filter(({ name }) => isStamped(name) && name.kinship !== "none");
  const groups = Map.groupBy(named, ({ name }) => `${name.family} ${name.date} ${name.counter}`);
  const folders = [...groups.values()].map((group) => new Set(group.map(folderOf))).filter(({ size }) => size > 1);
  const all = new Set(folders.flatMap((some) => [...some]));
  return named.filter((one) => all.has(folderOf(one)));
}

function folderOf({ path }: Sibling): string {
  return splitPath(path)[0];
}
