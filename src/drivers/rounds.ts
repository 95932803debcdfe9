import { after, afterTurn, type Timeout } from "../loop/clock";
import { systemNow } from "../sys/time";
import { Hint } from "./driver";

/** A hint, or undefined if nothing has changed. */
export type Finding = number | undefined;

/** Something that is looked at once a round. */
export interface Polled {
  readonly isFolder: boolean;
  /** How many files a look covers, if not one. */
  readonly size?: number | undefined;
  /** A promise if the look is made on Bun's thread pool. It never throws or rejects. */
  look(): Finding | Promise<Finding>;
  hear(hint: number): void;
}

/** How long looking may hold the event loop. */
export const SLICE_MS = 2;
/** How many looks are on the thread pool at once. */
const MOST_PENDING = 8;
/** An extra pass may itself find one half of a rename, and is then repeated. Busy folders must not keep it going. */
const MOST_EXTRA_PASSES = 2;
/** The CPU time that a look on the thread pool is taken to cost there, where we cannot time it. */
const POOL_LOOK_MS = 0.02;
/** The same for waking up, which is most of the cost where hundreds of sources each poll a file or two. */
const WAKE_MS = 0.05;
/** The part of a core that stretched rounds spend on looking. Compiling and collecting garbage come on top, within 5%. */
const DUTY = 0.02;

/** Until when the looking that has been done is paid for. All of a thread's stretched rounds share the one duty. */
let restUntil = 0;

/** Looks at each of its members in turn, in slices, for as long as it has any. */
export class Rounds {
  readonly #members = new Set<Polled>();
  /** Those members that are folders. */
  readonly #folders = new Set<Polled>();
  readonly #intervalMs: number;
  readonly #isStretched: boolean;
  /** What has been found and not yet delivered. */
  readonly #hints = new Map<Polled, number>();
  /** The time spent on looking since the last rest. */
  #spentMs = 0;
  #isRunning = false;
  #timer: Timeout | undefined;

  /** Stretched rounds rest between slices, and so take as long as their members need. */
  constructor(intervalMs: number, isStretched: boolean) {
    this.#intervalMs = intervalMs;
    this.#isStretched = isStretched;
  }

  get members(): ReadonlySet<Polled> {
    return this.#members;
  }

  get size(): number {
    return this.#members.values().reduce((sum, { size = 1 }) => sum + size, 0);
  }

  add(member: Polled): void {
    this.#members.add(member);
    if (member.isFolder) this.#folders.add(member);
    if (!this.#isRunning) void this.#run();
  }

  delete(member: Polled): void {
    this.#members.delete(member);
    this.#folders.delete(member);
    this.#hints.delete(member);
  }

  /** About how long a round takes, if a look holds this thread for `lookMs`. */
  lengthMs(lookMs: number = POOL_LOOK_MS): number {
    return this.#isStretched ? Math.max(this.#intervalMs, (this.size * lookMs) / DUTY) : this.#intervalMs;
  }

  /** A round out of turn, without rests. */
  async runNow(): Promise<void> {
    await this.#lookAt(this.#members, nextTurn);
    await this.#deliver();
  }

  /** Called once it has no members. */
  close(): void {
    this.#timer?.cancel();
  }

  async #run(): Promise<void> {
    this.#isRunning = true;
    for (let due = systemNow() + this.#intervalMs; this.#members.size > 0; ) {
      await this.#waitUntil(Math.max(due, this.#restEnd()));
      const start = systemNow();
      // A stretched round can take many seconds, so it delivers as it goes.
      await this.#lookAt(this.#members, () => (this.#isStretched ? this.#deliverAndRest() : nextTurn()));
      await this.#deliver();
      due = (this.#isStretched ? start : systemNow()) + this.#intervalMs;
    }
    this.#isRunning = false;
  }

  async #lookAt(members: ReadonlySet<Polled>, betweenSlices: () => Promise<void>): Promise<void> {
    let pending = 0;
    let onSettled = (): void => {};
    const untilPending = async (most: number): Promise<void> => {
      while (pending > most) await new Promise<void>((resolve) => (onSettled = resolve));
    };
    // Those that are added meanwhile wait for the next round, or this one might never end.
    let left = members.size;
    let sliceMs = 0;
    let last = systemNow();
    for (const member of members) {
      if (left-- === 0) break;
      if (this.#hints.has(member)) continue;
      const finding = member.look();
      if (finding instanceof Promise) {
        pending++;
        sliceMs += POOL_LOOK_MS;
        void finding.then((hint) => {
          this.#note(member, hint);
          pending--;
          onSettled();
        });
      } else this.#note(member, finding);
      const now = systemNow();
      sliceMs += now - last;
      last = now;
      if (pending < MOST_PENDING && sliceMs < SLICE_MS) continue;
      await untilPending(MOST_PENDING - 1);
      if (sliceMs >= SLICE_MS) {
        this.#spentMs += sliceMs;
        sliceMs = 0;
        await betweenSlices();
      }
      last = systemNow();
    }
    this.#spentMs += sliceMs;
    await untilPending(0);
  }

  #note(member: Polled, hint: Finding): void {
    if (hint !== undefined && this.#members.has(member)) this.#hints.set(member, hint | (this.#hints.get(member) ?? 0));
  }

  async #deliver(): Promise<void> {
    // A file may have moved to a place that is not being looked at now. Both halves of a rename go out together.
    for (let pass = 0, seen = 0; pass < MOST_EXTRA_PASSES; pass++) {
      const moves = this.#hints.values().reduce((sum, hint) => sum + (hint & (Hint.NAME | Hint.LISTING) ? 1 : 0), 0);
      if (moves <= seen) break;
      seen = moves;
      await this.#lookAt(this.#isStretched ? this.#folders : this.#members, nextTurn);
    }
    for (const [member, hint] of this.#hints) {
      this.#hints.delete(member);
      member.hear(hint);
    }
  }

  async #deliverAndRest(): Promise<void> {
    await this.#deliver();
    await this.#waitUntil(this.#restEnd());
  }

  #restEnd(): number {
    const spentMs = this.#spentMs;
    this.#spentMs = 0;
    if (!this.#isStretched || spentMs === 0) return 0;
    restUntil = Math.max(restUntil, systemNow() - spentMs) + (spentMs + WAKE_MS) / DUTY;
    return restUntil;
  }

  #waitUntil(time: number): Promise<void> {
    return new Promise((resolve) => {
      if (this.#members.size === 0) resolve();
      else this.#timer = after(Math.max(0, time - systemNow()), resolve);
    });
  }
}

export function nextTurn(): Promise<void> {
  return new Promise((resolve) => afterTurn(resolve));
}
