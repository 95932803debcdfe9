// `rotated` may match the files of another log of the same name. Their names are just like ours, so their folder and
// their contents have to tell.

import { splitPath } from "../../sys/disk/names";
import { locate } from "./locate";
import { isStamped, readFolderName } from "./names";
import { isKeptTime, type Place, type Scene, type Sibling } from "./scene";

export interface OwnFiles {
  /** The siblings, less those that are a namesake's or may be. */
  readonly files: readonly Sibling[];
  /** Where the newest known file is now, or its copy. */
  readonly self: Sibling | undefined;
  /** Whether some were left out because nothing shows which folder is the log's. */
  readonly isAmbiguous: boolean;
}

/** `sought` is the newest known file, unless it is still at the path. */
export function withoutNamesakes(unread: readonly Sibling[], sought: Place | undefined, scene: Scene): OwnFiles {
  const find = (files: readonly Sibling[]): Sibling | undefined => sought && locate(sought, files, scene);
  const holdsPlace = ({ holds }: Sibling): boolean => sought?.isBlank === false && holds.includes(sought.id);
  const isProven = (self: Sibling, files: readonly Sibling[]): boolean => {
    const { id, open, isBlank } = sought as Place;
    if (self.is.includes(id) || (open && isKeptTime(self.mtime, open.mtime))) return true;
    // Two logs may begin with the same lines.
    return !isBlank && !find(clashing(files, scene).filter((one) => folderOf(one) !== folderOf(self)));
  };
  let files = unread.filter((one) => one.namesake !== "sure" || holdsPlace(one));
  let self = find(files);
  if (!self || !isProven(self, files)) {
    files = files.filter(({ namesake }) => !namesake);
    self = find(files);
  }
  const disputed = new Set(clashing(files, scene).map(folderOf));
  const isDisputed = (one: Sibling): boolean => disputed.has(folderOf(one)) && isElsewhere(one, scene);
  if (self && (!isDisputed(self) || isProven(self, files))) {
    const rivals = ofRivalFolders(self, files, scene);
    return { files: files.filter((one) => !rivals.has(one)), self, isAmbiguous: false };
  }
  const undisputed = files.filter((one) => !isDisputed(one));
  const isAmbiguous = undisputed.length < files.length && (self !== undefined || !scene.isUnmoved);
  return { files: undisputed, self: find(undisputed), isAmbiguous };
}

/** Whether it lies in a folder that only `rotated` leads to. A dated one is the rotator's, whatever is in it. */
function isElsewhere(one: Sibling, { last, current, isRelinked, hasChangedFolder }: Scene): boolean {
  const isBeside = [last, current].some((place) => place && folderOf(place) === folderOf(one));
  return !isBeside && !isRelinked && !hasChangedFolder && readFolderName(one.path) === undefined;
}

/** Those whose rotated name is in another folder too. One rotator does that only while it copies a file across. */
function clashing(files: readonly Sibling[], scene: Scene): Sibling[] {
  const named = files.filter(({ name }) => isStamped(name) && name.kinship !== "none");
  const groups = Map.groupBy(named, ({ name }) => `${name.family} ${name.date} ${name.counter}`);
  const isCopyOf = (one: Sibling, other: Sibling): boolean =>
    Boolean(one.size) && one.startOf.includes(other.id) && isKeptTime(one.mtime, other.mtime);
  const clash = (one: Sibling, other: Sibling): boolean =>
    folderOf(one) !== folderOf(other) &&
    (isElsewhere(one, scene) || isElsewhere(other, scene)) &&
    !(isCopyOf(one, other) && isCopyOf(other, one));
  return [...groups.values()].flatMap((group) => group.filter((one) => group.some((other) => clash(one, other))));
}

/** A rotator may go on to a new folder. The files there then come after all in the old one, and before the current one. */
function ofRivalFolders(self: Sibling, files: readonly Sibling[], scene: Scene): Set<Sibling> {
  const family = files.filter(({ name }) => isStamped(name) && name.family === self.name.family);
  const byFolder = Map.groupBy(family, folderOf);
  const ours = byFolder.get(folderOf(self)) ?? [];
  const from = ours.reduce((latest, { written }) => Math.max(latest, written), 0);
  const until = (scene.last?.truncated === "no" && scene.current?.born) || Number.POSITIVE_INFINITY;
  const isRival = (theirs: Sibling[]): boolean =>
    theirs !== ours &&
    isElsewhere(theirs[0] as Sibling, scene) &&
    (theirs.some(({ written }) => written < from || written > until) ||
      clashing([...ours, ...theirs], scene).length > 0);
  return new Set([...byFolder.values()].filter(isRival).flat());
}

function folderOf({ path }: Sibling | Place): string {
  return splitPath(path)[0];
}
