import { after, inMicrotask, type Timeout } from "./clock";
import type { Reader } from "./feed";
import { inTurn } from "./turn";

interface Request {
  readonly reader: Reader<unknown>;
  resolve(result: IteratorResult<unknown, void>): void;
  reject(error: unknown): void;
}

/** Who waits for a source: the pending `next()` calls on it and on its views, or the merge that it is in. */
export class Requests {
  /** Set by a merge. */
  onWake: (() => void) | undefined;
  readonly #queue: Request[] = [];
  #isScheduled = false;
  #isServing = false;
  #wasWoken = false;
  #timer: Timeout | undefined;

  get isEmpty(): boolean {
    return this.#queue.length === 0;
  }

  add<T>(reader: Reader<T>): Promise<IteratorResult<T, void>> {
    const { promise, resolve, reject } = Promise.withResolvers<IteratorResult<T, void>>();
    this.#queue.push({ reader, resolve, reject } as Request);
    return promise;
  }

  /** Answers the requests that can be, in order. */
  serve(): void {
    // A callback of the user's may close the source during `take`. The loop below then answers the rest.
    if (this.#isServing) return;
    this.#isServing = true;
    for (let request = this.#queue[0]; request; request = this.#queue[0]) {
      try {
        const events = request.reader.take(1);
        if (events?.length === 0) break;
        request.resolve(events ? { done: false, value: events[0] } : { done: true, value: undefined });
      } catch (error) {
        request.reject(error);
      }
      this.#queue.shift();
    }
    this.#isServing = false;
  }

  serveInTurn(): void {
    if (this.#isScheduled) return;
    this.#isScheduled = true;
    inTurn(this.#serveScheduled);
  }

  readonly wake = (): void => {
    this.#wasWoken = true;
    this.onWake?.();
    if (this.#isScheduled || this.#queue.length === 0) return;
    // Not at once: the caller may be halfway through a batch of kernel events.
    this.#isScheduled = true;
    inMicrotask(this.#serveWoken);
  };

  /** Sets or cancels the one timer, which is a held batch's. */
  wakeIn(ms: number | undefined): void {
    this.#timer?.cancel();
    this.#timer = ms === undefined ? undefined : after(ms, this.wake);
  }

  readonly #serveWoken = (): void => inTurn(this.#serveScheduled);

  readonly #serveScheduled = (): void => {
    this.#wasWoken = false;
    this.serve();
    this.#isScheduled = false;
    // A feed that woke itself from `take` has more work to do.
    if (this.#wasWoken && this.#queue.length > 0) inTurn(this.wake);
  };
}
