import { identityOf, type Position } from "../checkpoint";
import { FileGone, readRange, WINDOW } from "../file/contents";
import type { DiskFile } from "../file/disk-file";
import { digest, fingerprintOf, hasTail } from "../file/fingerprint";
import type { Log } from "../log/log";
import type { LogFile } from "../log/log-file";
import type { Holding } from "./registry";

/** Each place that is compared may take a pass over a compressed file. */
const MOST_COMPARED = 16;

/** The places of some logs, by their first bytes. It finds those that a file holds, whatever its inode. */
export class Places {
  /** By the length of the head, and by its digest. */
  readonly #byHead = new Map<number, Map<string, Holding[]>>();

  add(log: Log): void {
    const ends = log.backlog.finished.map((position) => ({ log, file: undefined, position }));
    const places = log.files.map((file) => ({ log, file, position: furthestIn(file, log.path) }));
    for (const holding of [...ends, ...places]) {
      const { headBytes, head } = holding.position;
      // Any file holds a blank place.
      if (headBytes === 0) continue;
      const byDigest = this.#byHead.get(headBytes) ?? new Map<string, Holding[]>();
      this.#byHead.set(headBytes, byDigest);
      if (!byDigest.get(head)?.push(holding)) byDigest.set(head, [holding]);
    }
  }

  get isEmpty(): boolean {
    return this.#byHead.size === 0;
  }

  /** The furthest first. Of very many that begin alike, only those are compared that `isLikely`. */
  heldBy(file: DiskFile, isLikely: (log: Log) => boolean): Holding[] {
    if (this.isEmpty) return [];
    const start = readRange(file, 0, WINDOW);
    const found: Holding[] = [];
    for (const [length, byDigest] of this.#byHead) {
      const alike = length <= start.length ? (byDigest.get(digest(start.subarray(0, length))) ?? []) : [];
      const compared = alike.length > MOST_COMPARED ? alike.filter(({ log }) => isLikely(log)) : alike;
      found.push(...compared.filter(({ position }) => position.offset <= file.size && hasTail(file, position)));
    }
    return found.sort((a, b) => extentOf(b) - extentOf(a));
  }
}

/** How many bytes a place stands for. */
export function extentOf({ position }: Holding): number {
  return Math.max(position.offset, position.headBytes);
}

/** All of a file that has left its log's path and is still open, since it may have been empty when it was last read. */
function furthestIn(own: LogFile, path: string): Position {
  const { file } = own;
  const position = own.readPosition();
  try {
    if (!file?.isOpen || file.isCompressed || file.isAt(path)) return position;
    return { ...position, ...identityOf(file), ...fingerprintOf(file, file.refresh().size) };
  } catch (error) {
    if (error instanceof FileGone) return position;
    throw error;
  }
}
