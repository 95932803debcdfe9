import { after, type Timeout } from "../loop/clock";
import { hold, release } from "../loop/held-files";
import { readAt } from "../sys/descriptors";
import { listLater, statLater } from "../sys/disk/portable-files";
import { isFresh, kindOf, type Stat, sameAccess, sameFile, sameState } from "../sys/disk/stat";
import { type Driver, type Handle, Hint, type Interest, type WatchTarget } from "./driver";

/** How many looks are under way at once. */
const LANES = 8;
const DIGEST_BYTES = 1 << 20;

/** Looks at every target in turn, on Bun's thread pool, so that a slow mount does not hold up the event loop. */
export class PollDriver implements Driver {
  readonly #probes = new Set<Probe>();
  readonly #intervalMs: number;
  #timer: Timeout | undefined;

  constructor(intervalMs: number) {
    this.#intervalMs = intervalMs;
  }

  watch(target: WatchTarget, interest: Interest): Handle {
    const probe = new Probe(target, interest, this.#probes);
    this.#schedule();
    return probe;
  }

  drain(): void {}

  close(): void {
    this.#timer?.cancel();
  }

  #schedule(): void {
    if (this.#probes.size > 0) this.#timer ??= after(this.#intervalMs, () => this.#sweep());
  }

  async #sweep(): Promise<void> {
    const hints = new Map<Probe, number>();
    await this.#lookAtAll(hints);
    // A file may have moved to a place that had been looked at already. Both halves of a rename go out together.
    if (hints.values().some((hint) => hint & (Hint.NAME | Hint.LISTING))) await this.#lookAtAll(hints);
    for (const [probe, hint] of hints) if (this.#probes.has(probe)) probe.target.hear(hint);
    this.#timer = undefined;
    this.#schedule();
  }

  async #lookAtAll(hints: Map<Probe, number>): Promise<void> {
    const line = [...this.#probes].filter((probe) => !hints.has(probe)).values();
    const lane = async (): Promise<void> => {
      for (const probe of line) {
        const hint = this.#probes.has(probe) ? await probe.look() : undefined;
        if (hint !== undefined) hints.set(probe, hint);
      }
    };
    await Promise.all(Array.from({ length: LANES }, lane));
  }
}

class Probe implements Handle {
  readonly reach = "polled";
  readonly target: WatchTarget;
  readonly #interest: Interest;
  readonly #open: Set<Probe>;
  #failing = false;
  #folderTime: number | undefined;
  /** Of the contents, for as long as a write could leave the file's times as they are. */
  #digest: bigint | number | undefined;

  constructor(target: WatchTarget, interest: Interest, open: Set<Probe>) {
    this.target = target;
    this.#interest = interest;
    this.#open = open.add(this);
    this.#folderTime = target.stat()?.ctime;
  }

  noted(): void {
    const stat = this.target.stat();
    this.#digest =
      stat && kindOf(stat) === "file" && isFresh(stat.ctime) ? digestOf(this.target.path(), stat) : undefined;
  }

  close(): void {
    this.#open.delete(this);
  }

  async look(): Promise<number | undefined> {
    const wasFailing = this.#failing;
    let hint: number | undefined;
    try {
      hint = await this.#compare();
      this.#failing = false;
    } catch {
      // The watcher meets the same error when it looks, and says so.
      this.#failing = true;
    }
    return this.#failing === wasFailing ? hint : (hint ?? 0) | Hint.NAME;
  }

  async #compare(): Promise<number | undefined> {
    const target = this.target;
    const now = await statLater(target.path(), target.follows());
    const known = target.stat();
    if (!known || !sameFile(known, now)) return known || now ? Hint.NAME | Hint.LEFT : undefined;
    if (this.#interest === "place") return undefined;
    if (kindOf(now) === "file") return sameState(known, now) ? this.#compareContents(now) : Hint.LOOK;
    if (!sameAccess(known, now)) return Hint.LOOK;
    if (this.#interest !== "children") return undefined;
    const before = this.#folderTime;
    this.#folderTime = now.ctime;
    // Some mounts do not keep a folder's times, so the names are compared too.
    return now.ctime === before && target.lists?.(await listLater(target.path())) ? undefined : Hint.LISTING;
  }

  #compareContents(now: Stat): number | undefined {
    const before = this.#digest;
    if (before === undefined || !this.#open.has(this)) return undefined;
    const fresh = isFresh(now.ctime);
    const digest = digestOf(this.target.path(), now);
    this.#digest = fresh ? digest : undefined;
    return digest === undefined || digest === before ? undefined : Hint.WROTE;
  }
}

function digestOf(path: string, stat: Stat): bigint | number | undefined {
  try {
    const held = hold(path, stat);
    try {
      const bytes = Buffer.allocUnsafe(Math.min(stat.size, DIGEST_BYTES) + 1);
      return Bun.hash(bytes.subarray(0, readAt(held.fd, bytes, 0)));
    } finally {
      release(held);
    }
  } catch {
    // It is gone or unreadable, which its next stat shows.
    return undefined;
  }
}
