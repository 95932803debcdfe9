import { afterTurn, inMicrotask, type Timeout } from "../../loop/clock";
import { inTurn } from "../../loop/turn";
import { systemNow } from "../../sys/time";
import { NotInflated } from "../file/contents";

/** Work in steps. It yields nothing to let the others take a step, or a promise or a condition to wait for that. */
export type Task<T = void> = Generator<Promise<unknown> | (() => boolean) | undefined, T, void>;

const SLICE_MS = 8;
/** One log's check takes fewer, and so is not cut up by a slow disk. */
const FEWEST_STEPS = 32;

/** Repeats `work` until all that it reads has been inflated. It must change nothing before its last read. */
export function* patiently<T>(work: () => T): Task<T> {
  for (;;) {
    try {
      return work();
    } catch (error) {
      if (!(error instanceof NotInflated)) throw error;
      yield error.ready;
    }
  }
}

/**
 * Runs one source's tasks, a step of each in turn. So thousands of checks reach each of their listings together, and
 * can share them.
 */
export class Tasks {
  readonly #ready = new Set<Task>();
  /** With its condition, unless it waits for a promise. */
  readonly #waiting = new Map<Task, (() => boolean) | undefined>();
  readonly #events: { onIdle(): void; fail(error: unknown): void };
  #isRunning = false;
  #isScheduled = false;
  #nextSlice: Timeout | undefined;
  #onClosed: (() => void) | undefined;

  constructor(events: { onIdle(): void; fail(error: unknown): void }) {
    this.#events = events;
  }

  get isIdle(): boolean {
    return !this.#isRunning && this.#ready.size + this.#waiting.size === 0;
  }

  get isRunning(): boolean {
    return this.#isRunning;
  }

  /** It takes its first step at the next `run`. */
  add(task: Task): void {
    if (!this.#onClosed) this.#ready.add(task);
  }

  runSoon(): void {
    if (this.#isScheduled || this.#isRunning) return;
    this.#isScheduled = true;
    inTurn(() =>
      inMicrotask(() => {
        this.#isScheduled = false;
        this.run();
      }),
    );
  }

  /** Runs for a slice of time, and goes on after the event loop has turned. */
  run(): void {
    if (this.#nextSlice || this.#ready.size + this.#waiting.size === 0) return;
    try {
      this.runFor(SLICE_MS);
    } catch (error) {
      this.#events.fail(error);
    }
  }

  /** @throws what a task throws. */
  runFor(ms: number): void {
    if (this.#isRunning || this.#onClosed) return;
    const end = systemNow() + ms;
    this.#isRunning = true;
    try {
      this.#wakeWaiting();
      for (
        let steps = 0;
        this.#ready.size > 0 && !this.#onClosed && (steps < FEWEST_STEPS || systemNow() < end);
        steps++
      ) {
        this.#step(this.#ready.values().next().value as Task);
        if (this.#ready.size === 0) this.#wakeWaiting();
      }
    } finally {
      this.#isRunning = false;
      if (this.#onClosed) this.#finishClosing();
    }
    if (this.#ready.size > 0) this.#nextSlice ??= afterTurn(() => this.#goOn());
    else if (this.isIdle && !this.#onClosed) this.#events.onIdle();
  }

  /** A callback of the user's may close the source in the middle of a step, which would go on opening files. */
  close(onClosed: () => void): void {
    this.#onClosed = onClosed;
    if (!this.#isRunning) this.#finishClosing();
  }

  #goOn(): void {
    this.#nextSlice = undefined;
    this.run();
  }

  #step(task: Task): void {
    this.#ready.delete(task);
    const { done, value } = task.next();
    if (done) return;
    if (typeof value === "function" && !value()) this.#waiting.set(task, value);
    else if (value instanceof Promise) {
      this.#waiting.set(task, undefined);
      value.then(() => {
        if (this.#waiting.delete(task)) this.#ready.add(task);
        this.runSoon();
      });
    } else this.#ready.add(task);
  }

  #wakeWaiting(): void {
    for (const [task, isDue] of this.#waiting) if (isDue?.() && this.#waiting.delete(task)) this.#ready.add(task);
  }

  #finishClosing(): void {
    this.#nextSlice?.cancel();
    const tasks = [...this.#ready, ...this.#waiting.keys()];
    this.#ready.clear();
    this.#waiting.clear();
    for (const task of tasks) task.return();
    this.#onClosed?.();
  }
}
