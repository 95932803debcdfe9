// FreeBSD posts a write only if its writer's offset ends higher than it began. After a truncation, an O_APPEND writer
// begins at the old end and finishes near the new one, so its first write posts nothing, however much later it comes.

import { nodeFs } from "../../sys/builtins";
import { Hint, type WatchTarget } from "../driver";
import type { Finding, Polled, Rounds } from "../rounds";
import type { VnodeWatch } from "./vnode-watch";

/** An empty file that was modified this long after its birth has been truncated. */
const NEWBORN_MS = 1000;

/** Polls a file's size from when it is truncated until it is larger than before, and so past every writer's offset. */
export class SilentAppends implements Polled {
  readonly isFolder = false;
  readonly #vnode: VnodeWatch;
  readonly #target: WatchTarget;
  readonly #rounds: Rounds;
  #size: number;
  /** The largest size that it is known to have had before a truncation, or -1 once it has outgrown that. */
  #formerSize = -1;

  /** `size` is the largest that the file is known to have had. It may have been truncated while it was polled. */
  constructor(vnode: VnodeWatch, size: number, target: WatchTarget, rounds: Rounds) {
    this.#vnode = vnode;
    this.#target = target;
    this.#rounds = rounds;
    this.#size = size;
    this.observe(Hint.LOOK);
    if (this.#size === 0 && wasEmptied(vnode.fd)) this.#startPolling();
  }

  /** No writer's offset is known to lie beyond this. */
  get largestSize(): number {
    return Math.max(this.#formerSize, this.#size);
  }

  /** Takes each of the kernel's hints about the file. */
  observe(hint: number): void {
    const size = this.#sizeNow();
    // Notes merge. If it was written and then truncated, it may have been larger than we ever saw it.
    const mayHaveShrunk = size === this.#size && hint & Hint.TOUCHED && hint & Hint.WROTE;
    if (size < this.#size || mayHaveShrunk) this.#startPolling();
    this.#setSize(size);
  }

  look(): Finding {
    return this.#sizeNow() > this.#size ? Hint.WROTE : undefined;
  }

  hear(hint: number): void {
    this.#setSize(this.#sizeNow());
    this.#target.hear(hint);
  }

  /** Hints an append that no round has found yet. */
  flush(): void {
    if (this.#formerSize >= 0 && this.look() !== undefined) this.hear(Hint.WROTE);
  }

  close(): void {
    this.#formerSize = -1;
    this.#rounds.delete(this);
  }

  #startPolling(): void {
    this.#formerSize = this.largestSize;
    this.#rounds.add(this);
  }

  #setSize(size: number): void {
    this.#size = size;
    if (this.#formerSize >= 0 && size > this.#formerSize) this.close();
  }

  #sizeNow(): number {
    return this.#vnode.stat()?.size ?? this.#size;
  }
}

/** For a truncation from before the watch. */
function wasEmptied(fd: number): boolean {
  const { birthtimeMs, mtimeMs } = nodeFs().fstatSync(fd);
  return birthtimeMs > 0 && mtimeMs - birthtimeMs > NEWBORN_MS;
}
