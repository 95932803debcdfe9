// Works out which operations were done to a file, from inotify's hints and a look before and after.
//
// inotify has one event for a write and a truncation, and one for chmod, link and unlink. Where the evidence fits
// several histories, all their operations are reported, except for these, which look just like commoner ones:
// - A file that is truncated and written back longer, with the same bytes at its old end, counts as appended to.
// - A truncation to the same, non-zero size counts as an overwrite.
// Linux says nothing of writes through mmap, and a change of the access time alone looks like a read. It tells of an
// unmount only once the file is closed, so NOTE_REVOKE is left to `unmounts.ts`.

/** What inotify has said of one inode since the last look. */
export function noHints() {
  return {
    /** Operations that need no working out. */
    certain: new Set(),
    modified: false,
    attributes: false,
    moved: false,
    /** The bit of the first rename from or to its name. */
    firstMove: 0,
    /** Events were lost, so anything may have happened. */
    overflowed: false,
    /** For a folder: the renames that have only one end in it, by cookie. */
    crossings: new Map(),
    /** Counts from the tally, for a file. */
    writes: 0,
    attributeChanges: 0,
    linkChanges: 0,
    replacements: 0,
  };
}

/** `before` and `after` each have `stat`, `takenAt` and, for a readable file, `end`: its last bytes. */
export function infer(hints, before, after, bytesAt) {
  const operations = new Set([...hints.certain, ...hints.crossings.values()]);
  const add = (...names) => {
    for (const name of names) operations.add(name);
  };
  if (hints.moved) add("rename");
  if (after.stat.isDirectory()) inferForFolder(add, hints, before.stat, after.stat);
  else {
    if (hints.modified) add(...contentChanges(hints, before, after, bytesAt));
    inferFromAttributes(add, hints, before.stat, after.stat);
  }
  if (hints.overflowed && mayHaveChanged(before, after)) {
    add("setAttributes", "rename");
    if (after.stat.isDirectory()) add("moveSubfolder");
    else add("append", "link", "unlink");
  }
  return operations;
}

function inferForFolder(add, hints, before, after) {
  const isRemoved = before.nlink > 0 && after.nlink === 0;
  // rmdir posts nothing to the folder itself, but a rename over it does.
  if (isRemoved) add(hints.attributes && !attributesDiffer(before, after) ? "renameOver" : "unlink");
  if (isRemoved ? attributesDiffer(before, after) : hints.attributes || hints.modified) add("setAttributes");
}

function contentChanges({ writes }, before, after, bytesAt) {
  const [was, is] = [before.stat, after.stat];
  const isSingle = writes <= 1;
  if (is.size < was.size || is.size === 0) return isSingle ? ["truncate"] : ["truncate", "append"];
  if (is.size === was.size) {
    if (!isSingle) return ["truncate", "append"];
    // A write sets both times, so this was utimes() for the modification time alone, or came before a chmod.
    return is.mtimeMs === is.ctimeMs ? ["overwrite"] : ["overwrite", "setAttributes"];
  }
  const gained = after.end?.subarray(Math.max(0, after.end.length - (is.size - was.size)));
  if (gained?.every((byte) => byte === 0)) {
    const isHole = is.blocks === was.blocks && is.size > is.blocks * 512;
    return isSingle && isHole ? ["truncate"] : ["truncate", "append"];
  }
  const oldEnd = before.end && bytesAt(was.size);
  return !oldEnd || oldEnd.equals(before.end) ? ["append"] : ["truncate", "append"];
}

function inferFromAttributes(add, hints, before, after) {
  const gained = after.nlink - before.nlink;
  if (!hints.attributes && gained === 0) return;
  const differs = attributesDiffer(before, after) || (!hints.modified && before.mtimeMs !== after.mtimeMs);
  // Through a name in another folder, chmod looks like a change of the link count.
  const hasOtherName = hints.moved || before.nlink !== 1 || after.nlink > 1;
  const unexplained = hints.linkChanges > Math.abs(gained) && before.nlink > 0 && !(hasOtherName && differs);
  if (gained > 0 || unexplained) add("link");
  if (gained < 0 || unexplained) add(hints.replacements > 0 ? "renameOver" : "unlink");
  const isOnlyLinks = gained !== 0 || (unexplained && !hasOtherName);
  if (hints.attributeChanges > 0 || differs || !isOnlyLinks) add("setAttributes");
}

function attributesDiffer(before, after) {
  return before.mode !== after.mode || before.uid !== after.uid || before.gid !== after.gid;
}

/** Every operation sets the change time, but one within a clock tick of the last may set it to the same. */
function mayHaveChanged(before, after) {
  const TICK_MS = 10;
  return before.stat.ctimeMs !== after.stat.ctimeMs || before.takenAt - before.stat.ctimeMs <= TICK_MS;
}
