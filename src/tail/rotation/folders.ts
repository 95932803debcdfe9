// `rotated` may match the files of another log of the same name that nobody follows. Names and times cannot show that:
// a rotator that goes on to a new folder counts from 1 again, and late writers blur the times.

import { splitPath } from "../../sys/disk/names";
import { isStamped } from "./names";
import { isKeptTime, type Place, type Scene, type Sibling } from "./scene";

/** The files of folders that have a name in common, unless `self` shows which of those folders is the log's. */
export function inDoubtfulFolders(files: readonly Sibling[], self: Sibling | undefined, sought: Place): Sibling[] {
  const { id, open, isBlank, truncated } = sought;
  const doubtful = clashing(files);
  if (!self) return doubtful;
  // Every file begins with nothing, and a namesake's may begin with the header that a quiet log still holds.
  const holdsPlace = ({ holds }: Sibling): boolean => !isBlank && truncated !== "maybe" && holds.includes(id);
  const isOnlyHolder = holdsPlace(self) && !doubtful.some((one) => folderOf(one) !== folderOf(self) && holdsPlace(one));
  return isOnlyHolder || self.is.includes(id) || (open && isKeptTime(self.mtime, open.mtime)) ? [] : doubtful;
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
