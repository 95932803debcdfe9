// Where among the siblings a known file has ended up: renamed, compressed or copied.

import { oldestFirst } from "./order";
import { isKeptTime, isTrusted, type Place, type Scene, type Sibling } from "./scene";

export function locate(place: Place, unread: readonly Sibling[], scene: Scene): Sibling | undefined {
  const { id, open, truncated } = place;
  const itself = scene.siblings.find(({ is, holds }) => is.includes(id) && (open || holds.includes(id)));
  if (itself && truncated === "no") return itself;
  // Another log may begin with the same lines, so a name that only ours would have goes first.
  const [trusted, others] = [true, false].map((wanted) => unread.filter((one) => isTrusted(one, scene) === wanted));
  const find = (some: Sibling[] = []): Sibling | undefined =>
    open ? findCompressed(place, open.mtime, oldestFirst(some)) : findCopy(place, oldestFirst(some), scene);
  return find(trusted) ?? find(others) ?? findInSameSecond(place, oldestFirst(trusted ?? []));
}

/** Whether it is one of the files before the newest known one, or was made of one. */
export function isRead(sibling: Sibling, { read, since }: Scene): boolean {
  return read.some((end) => {
    if (sibling.is.includes(end.id) && (end.open || sibling.holds.includes(end.id))) return true;
    const mayBeCopy = isRewritten(sibling, end) || (!end.open && sibling.mtime <= since);
    return mayBeCopy && isTwin(sibling, end, end.open?.mtime ?? end.since);
  });
}

/** Whether it may be a rotated file under a new inode: compressed, or moved by copying as logrotate's `renamecopy` does. */
function isRewritten({ name, isDeclared }: Sibling, place: Place): boolean {
  return name.compression !== undefined || (isDeclared && !place.isBlank && place.open?.isDeleted !== false);
}

/** Whether it holds just what comes before a place. Only the time can tell for one that shows no bytes. */
function isTwin({ size, holds, mtime }: Sibling, end: Place, modified: number): boolean {
  if (size !== undefined && size !== end.size) return false;
  return size ? holds.includes(end.id) : isKeptTime(mtime, modified);
}

function findCompressed(end: Place, modified: number, siblings: readonly Sibling[]): Sibling | undefined {
  const packed = siblings.filter((sibling) => isRewritten(sibling, end));
  const twins = packed.filter((sibling) => isTwin(sibling, end, modified));
  return (
    twins.find(({ mtime }) => isKeptTime(mtime, modified)) ??
    twins[0] ??
    // Its writer may have gone on after the compressor had finished.
    packed.findLast(({ size, mtime, startOf }) => size && mtime < modified && startOf.includes(end.id))
  );
}

function findCopy(place: Place, siblings: readonly Sibling[], scene: Scene): Sibling | undefined {
  const copies = siblings.filter((sibling) => mayBeCopy(sibling, place, scene));
  const whole = copies.filter(({ holds }) => holds.includes(place.id));
  // Somebody may have made a copy of their own before the rotator did.
  const longest = whole.find((one) => !one.size || !whole.some((other) => isOutgrown(one, other)));
  if (longest || place.truncated !== "yes") return longest;
  // What was written between the copy and the truncation may have been seen in the file itself.
  return copies.filter(({ startOf }) => startOf.includes(place.id)).sort((a, b) => (b.size ?? 0) - (a.size ?? 0))[0];
}

function mayBeCopy(sibling: Sibling, place: Place, scene: Scene): boolean {
  const { size, mtime, born, startOf } = sibling;
  const { since, truncated, isBlank } = place;
  // Without a truncation, a plain file that begins the same is another one with the same header.
  if (size === undefined || (truncated === "no" && !isRewritten(sibling, place))) return false;
  if (mtime < since && !isKeptTime(mtime, since)) return false;
  // The copy of what is in the file now is waiting for its own truncation.
  if (truncated !== "no" && scene.current && startOf.includes(scene.current.id)) return false;
  const isYoung = born === 0 || born >= since;
  if (!isBlank && truncated !== "maybe") return isTrusted(sibling, scene) || (isYoung && size > 0);
  // The fingerprint proves nothing, so the name and the times have to.
  return isTrusted(sibling, scene) && isYoung && (mtime > since || size === 0);
}

/** bzip2 keeps only whole seconds, so what an empty file went on to hold may seem to be from before it was empty. */
function findInSameSecond(
  { isBlank, open, truncated, since }: Place,
  siblings: readonly Sibling[],
): Sibling | undefined {
  if (!isBlank || open || truncated !== "no") return undefined;
  return siblings.find(
    ({ name, size, mtime }) => name.compression && size && mtime % 1000 === 0 && isKeptTime(mtime, since),
  );
}

/** Whether `other` begins with all of `one`, and goes on. */
export function isOutgrown(one: Sibling, other: Sibling): boolean {
  return one.startOf.includes(other.id) && (one.size ?? 0) < (other.size ?? 0);
}
