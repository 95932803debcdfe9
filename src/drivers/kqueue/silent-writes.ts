// FreeBSD posts nothing for two kinds of write:
// - One whose writer's offset ends no higher than it began. After a truncation, an O_APPEND writer begins at the old end
//   and finishes near the new one, so its first write is silent, however much later it comes.
// - A clone of blocks, as `cp` and `cat src > f` make on ZFS. Only the writer's close is posted.

import type { Stats } from "node:fs";
import { NOTE_ATTRIB, NOTE_CLOSE_WRITE, NOTE_WRITE } from "../../kqueue/constants";
import { nodeFs } from "../../sys/builtins";
import { Hint, type WatchTarget } from "../driver";
import type { Finding, Polled, Rounds } from "../rounds";

/** An empty file that was modified this long after its birth has been truncated. */
const NEWBORN_MS = 1000;
const MOST_REMEMBERED = 1024;

/** By file, the latest last: how far its writers' offsets may reach. They outlast a handle, and so must this. */
const largestSizes = new Map<string, number>();

/** Hints those writes: by polling a truncated file until it is past every writer's offset, and by checking at a close. */
export class SilentWrites implements Polled {
  readonly isFolder = false;
  readonly #fd: number;
  readonly #target: WatchTarget;
  readonly #rounds: Rounds;
  /** With the birth time, or a new file that got an old inode number would be polled. */
  readonly #key: string;
  /** The file as of the last note or hint. */
  #seen: Stats;
  /** No writer's offset is known to lie beyond this. */
  #largestSize: number;
  /** Set by a NOTE_ATTRIB that may have been the truncation before a clone of the old size, until a write is hinted. */
  #mayBeCloned = false;

  /** `largestSize` covers the time in which the file had no descriptor. */
  constructor(fd: number, largestSize: number, target: WatchTarget, rounds: Rounds) {
    this.#fd = fd;
    this.#target = target;
    this.#rounds = rounds;
    this.#seen = nodeFs().fstatSync(fd);
    const { dev, ino, birthtimeMs, mtimeMs, size } = this.#seen;
    this.#key = `${dev}:${ino}:${birthtimeMs}`;
    // Nothing tells how large a file was that was emptied before we first saw it.
    const wasEmptied = size === 0 && birthtimeMs > 0 && mtimeMs - birthtimeMs > NEWBORN_MS;
    const remembered = largestSizes.get(this.#key) ?? (wasEmptied ? Number.POSITIVE_INFINITY : 0);
    this.#largestSize = Math.max(largestSize, remembered, size);
    if (size < this.#largestSize) rounds.add(this);
  }

  get largestSize(): number {
    return this.#largestSize;
  }

  /** Takes each of the kernel's events for the file. Returns whether it shows a write that was not posted. */
  observe(notes: number): boolean {
    const before = this.#seen;
    const now = this.#update();
    // Notes merge. If it was written and then truncated, it may have been larger than we ever saw it.
    if (now.size < before.size || (now.size === before.size && notes & NOTE_ATTRIB && notes & NOTE_WRITE)) {
      this.#rounds.add(this);
      this.#remember();
    }
    if (notes & NOTE_ATTRIB) this.#mayBeCloned ||= now.size === before.size && !isChmodOrTouch(before, now);
    else this.#mayBeCloned ||= now.size !== before.size || now.mtimeMs !== before.mtimeMs;
    const isCloned = this.#mayBeCloned && (notes & NOTE_CLOSE_WRITE) !== 0;
    if (isCloned || notes & NOTE_WRITE) this.#mayBeCloned = false;
    return isCloned;
  }

  look(): Finding {
    return this.#statNow().size > this.#seen.size ? Hint.WROTE : undefined;
  }

  hear(hint: number): void {
    this.#update();
    this.#target.hear(hint);
  }

  /** Hints a write that neither a round nor a close has shown yet. */
  flush(): void {
    if (this.observe(NOTE_CLOSE_WRITE)) this.#target.hear(Hint.WROTE);
  }

  close(): void {
    this.#remember();
    this.#rounds.delete(this);
  }

  #update(): Stats {
    this.#seen = this.#statNow();
    if (this.#seen.size > this.#largestSize) {
      this.#largestSize = this.#seen.size;
      this.#rounds.delete(this);
    }
    return this.#seen;
  }

  #remember(): void {
    largestSizes.delete(this.#key);
    largestSizes.set(this.#key, this.#largestSize);
    if (largestSizes.size > MOST_REMEMBERED) largestSizes.delete(largestSizes.keys().next().value as string);
  }

  #statNow(): Stats {
    try {
      return nodeFs().fstatSync(this.#fd);
    } catch {
      // Its filesystem is gone, which NOTE_REVOKE says.
      return this.#seen;
    }
  }
}

/** `touch` gives all three times one value. A clone leaves the time of access alone. */
function isChmodOrTouch(before: Stats, now: Stats): boolean {
  if (now.mtimeMs !== before.mtimeMs) return now.mtimeMs === now.atimeMs && now.mtimeMs === now.ctimeMs;
  return now.mode !== before.mode || now.uid !== before.uid || now.gid !== before.gid;
}
