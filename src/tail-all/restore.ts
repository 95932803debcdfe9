import { splitPath } from "../sys/disk/names";
import type { Position } from "../tail/checkpoint";
import { WINDOW } from "../tail/fingerprint";
import type { OpenFile } from "../tail/open-file";
import { compressionOf } from "../tail/rotation/names";
import type { Stored, StoredLog } from "./checkpoint";
import type { Finder } from "./finder";
import type { Log } from "./log";
import type { LogSet } from "./log-set";
import { isPlaceIn } from "./owners";
import { withFile } from "./peek";
import type { Arrival } from "./series";

/** Puts a checkpoint's logs into the set, closed. Their paths have to be looked at next, and `names`, which match now. */
export function restore(stored: Stored, logs: LogSet, finder: Finder, names: readonly string[]): Arrival[] {
  const added: [log: Log, isDone: boolean][] = [];
  logs.since = stored.since;
  // A log before the links to it, and before the names that are made of its own.
  const inOrder = stored.logs.toSorted(
    (a, b) => Number(isLink(a)) - Number(isLink(b)) || a.path.length - b.path.length,
  );
  for (const entry of inOrder) {
    const { path, progress, isDone } = entry;
    const only = progress.positions.length === 1 ? progress.positions[0] : undefined;
    // A rotated file that has lost its name stands under that name and its inode number.
    if (!finder.matches(path) && !(entry.isRotated && finder.matches(splitPath(path)[0]))) {
      for (const position of progress.positions) logs.owners.release({ position, from: path, isEnd: isDone });
    } else if (only?.inode === "0") logs.setSince(path, only.since);
    else if (!only || !logs.owners.isClaimed(only)) {
      // A checkpoint that is made of those of `tail` has a log for each name, be it a link, rotated or compressed.
      const isPacked = !entry.isRotated && only !== undefined && compressionOf(path) !== undefined;
      const isRotated = entry.isRotated || isPacked || (only !== undefined && logs.parentOf(path)?.isRotation);
      added.push([logs.add(path, progress, isRotated ? "rotated" : "log"), isDone || isPacked]);
    }
  }
  // First, or an empty log that was copied to another folder and truncated would pass for unchanged.
  for (const name of names) logs.elsewhere.learnFolderOf(name);
  return added.map(([log, isDone]) => listen(log, isDone, logs));
}

function isLink({ path, progress }: StoredLog): boolean {
  return splitPath(path)[1] !== splitPath((progress.positions.at(-1) as Position).path)[1];
}

/** A log whose file is still at its path, and has not grown, need not be opened. */
function listen(log: Log, isDone: boolean, logs: LogSet): Arrival {
  const { positions } = log.progress(0);
  const position = positions.at(-1) as Position;
  const mayHideCopy = !log.isRotated && position.headBytes < WINDOW && logs.mayHaveCopy(position.path);
  const look = (file: OpenFile) => ({ stat: file.stat, isSame: positions.length === 1 && isPlaceIn(file, position) });
  const { stat, isSame } = withFile(log.path, look) ?? {};
  const isRead = compressionOf(log.path) ? isDone : stat?.size === position.offset;
  if (isSame && !mayHideCopy) log.listen(stat, isRead ? "read" : "unread");
  else log.listen(undefined, isDone ? "read" : "behind");
  return { log, stat, born: position.born, modified: isSame && stat ? stat.mtime : position.since };
}
