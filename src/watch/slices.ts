// Work that grows with the tree is written as generators, which yield when they have held the thread long enough.

import { afterTurn, type Timeout } from "../loop/clock";
import { releasingTogether } from "../loop/held-files";
import { monotonicNow } from "../sys/time";

/** Work that can pause. Between two slices the event loop turns, so hints arrive and the user's code runs. */
export type Sliced<Result = void> = Generator<Promise<unknown> | undefined, Result, undefined>;

/** The clock is read once in `steps`, and a slice counts from the first reading. So a small change is never split. */
const USUAL = { ms: 3, steps: 16 };

let length = USUAL;
let steps = 0;
let deadline = 0;
/** How many callers on the stack need their work done before they return. */
let blockingCalls = 0;

/** A seam for tests, which pause at every chance. Without an argument, it goes back to the usual length. */
export function useSliceLength(given: typeof USUAL = USUAL): void {
  length = given;
}

export function beginSlice(): void {
  steps = 0;
  deadline = 0;
}

/** Call it once for each step of work, since it counts them. */
export function shouldYield(): boolean {
  if (++steps < length.steps) return false;
  steps = 0;
  const now = monotonicNow();
  deadline ||= now + length.ms;
  return now >= deadline;
}

/** Waits for a promise, which must not reject. Undefined if the caller cannot wait, and has to do that work itself. */
export function* awaitUnlessBlocking<Result>(work: () => Promise<Result>): Sliced<Result | undefined> {
  let result: Result | undefined;
  if (blockingCalls === 0) yield work().then((value) => (result = value));
  return result;
}

function runBlocking(work: () => void): void {
  blockingCalls++;
  try {
    releasingTogether(work);
  } finally {
    blockingCalls--;
  }
}

/** Does all of the work now. */
export function complete(work: Sliced): void {
  runBlocking(() => {
    do beginSlice();
    while (!work.next().done);
  });
}

/** One watch's jobs, which run in order. All watches together get one slice for each turn of the event loop. */
export class Jobs {
  static readonly #waiting = new Set<Jobs>();
  static #turn: Timeout | undefined;
  readonly #queue: Sliced[] = [];
  #isRunning = false;
  readonly #onIdle: () => void;
  readonly #onError: (error: unknown) => void;

  /** `onIdle` is called when the last job has ended, unless that was within its own `start`. */
  constructor(onIdle: () => void, onError: (error: unknown) => void) {
    this.#onIdle = onIdle;
    this.#onError = onError;
  }

  get isBusy(): boolean {
    return this.#queue.length > 0;
  }

  /** Whether the caller is within a job, where it may neither `finish` nor `cancel`. */
  get isRunning(): boolean {
    return this.#isRunning;
  }

  /** Runs the job's first slice now, unless it has to wait for others. */
  start(job: Sliced): void {
    if (this.#queue.push(job) === 1) this.#runSlice();
  }

  /** Begins the job in a later turn. */
  defer(job: Sliced): void {
    if (this.#queue.push(job) === 1) this.#wait();
  }

  /** Does all that is left now. */
  finish(): void {
    if (!this.isBusy) return;
    runBlocking(() => {
      while (this.isBusy) this.#runSlice();
    });
    this.#onIdle();
  }

  /** Ends the jobs where they stand. */
  cancel(): void {
    for (const job of this.#queue.splice(0)) job.return();
  }

  #runSlice(): void {
    beginSlice();
    this.#isRunning = true;
    let awaited: Promise<unknown> | undefined;
    try {
      awaited = releasingTogether(() => this.#step());
    } catch (error) {
      this.cancel();
      this.#onError(error);
    }
    this.#isRunning = false;
    if (awaited) void awaited.then(() => this.#wait());
    else if (this.isBusy) this.#wait();
  }

  /** Runs jobs until one pauses, and returns what it waits for. */
  #step(): Promise<unknown> | undefined {
    for (let job = this.#queue[0]; job; job = this.#queue[0]) {
      const step = job.next();
      if (!step.done) return step.value;
      this.#queue.shift();
    }
    return undefined;
  }

  #wait(): void {
    Jobs.#waiting.add(this);
    Jobs.#turn ??= afterTurn(Jobs.#takeTurn);
  }

  static #takeTurn(): void {
    const [jobs] = Jobs.#waiting;
    Jobs.#waiting.delete(jobs as Jobs);
    Jobs.#turn = Jobs.#waiting.size > 0 ? afterTurn(Jobs.#takeTurn) : undefined;
    if (!jobs?.isBusy) return;
    jobs.#runSlice();
    if (!jobs.isBusy) jobs.#onIdle();
  }
}
