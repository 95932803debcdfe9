import { checkOptions, duration, integer } from "../args/checks";
import { batcher } from "./batcher";
import type { Feed, Port, Reader } from "./feed";
import { Intake } from "./intake";
import { Requests } from "./requests";
import type { BatchOptions, Source } from "./source";

export { type Feed, NOTHING, type Port } from "./feed";

/** The method through which `merge` reads an outlet of any copy of the package. `Tapping` may only gain members. */
const TAPPING: unique symbol = Symbol.for("bun-kqueue.tapping");

export interface Tapping<T> {
  readonly isTapped: boolean;
  /** The same for a source and its views. The first release lacks it, and `read`. */
  readonly identity?: object;
  read?(onWake: () => void): Reader<T>;
  /** All that the first release has and calls. */
  tap(onWake: () => void): { take(all: boolean): readonly T[] | undefined };
}

const BATCH_OPTIONS = { max: integer(1), wait: duration, quiet: duration };

/** The one implementation of `Source`. A view is another outlet on the same intake, with a reader of its own. */
export class Outlet<T> implements Source<T> {
  readonly #intake: Intake<unknown>;
  readonly #requests: Requests;
  readonly #reader: Reader<T>;

  /** `fields` become read-only properties. It throws what `open` throws. */
  static open<T, F extends object>(
    fields: F,
    signal: AbortSignal | undefined,
    open: (port: Port<T>) => Feed<T>,
  ): Outlet<T> & Readonly<F> {
    const requests = new Requests();
    const intake = new Intake(requests, signal, open);
    const outlet = new Outlet(intake, requests, intake);
    for (const [key, value] of Object.entries(fields)) Object.defineProperty(outlet, key, { value, enumerable: true });
    return outlet as Outlet<T> & F;
  }

  /** How many events were taken from the feed and not handed out, be it before or after the source was closed. */
  static backlog(outlet: Outlet<unknown>): number {
    return outlet.#intake.backlog;
  }

  /** Undefined for anything but an outlet, which may be of another copy of the package. */
  static tapping(value: object): Tapping<unknown> | undefined {
    return (value as Partial<Outlet<unknown>>)[TAPPING]?.();
  }

  private constructor(intake: Intake<unknown>, requests: Requests, reader: Reader<T>) {
    this.#intake = intake;
    this.#requests = requests;
    this.#reader = reader;
  }

  get closed(): boolean {
    return this.#intake.closed;
  }

  next(): Promise<IteratorResult<T, void>> {
    const intake = this.#intake;
    const requests = this.#requests;
    if (requests.isEmpty) {
      intake.onPull();
      if (intake.canShift && this.#reader === intake)
        return Promise.resolve({ done: false, value: intake.shift() as T });
    }
    const answer = requests.add(this.#reader);
    if (intake.closed) requests.serve();
    else if (intake.mayAnswer) requests.serveInTurn();
    return answer;
  }

  batches(options?: BatchOptions): Outlet<T[]> {
    checkOptions("batches", options, BATCH_OPTIONS);
    return new Outlet(this.#intake, this.#requests, batcher(this.#reader, this.#requests, options ?? {}));
  }

  return(): Promise<IteratorReturnResult<void>> {
    this.close();
    return Promise.resolve({ done: true, value: undefined });
  }

  throw(error: unknown): Promise<never> {
    this.close();
    return Promise.reject(error);
  }

  end(): void {
    this.#intake.end();
  }

  close(): void {
    this.#intake.close();
  }

  pause(): void {
    this.#intake.setPaused(true);
  }

  resume(): void {
    this.#intake.setPaused(false);
  }

  ref(): this {
    this.#intake.setRef(true);
    return this;
  }

  unref(): this {
    this.#intake.setRef(false);
    return this;
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  [Symbol.dispose](): void {
    this.close();
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.close();
  }

  [TAPPING](): Tapping<T> {
    const read = (onWake: () => void): Reader<T> => {
      this.#requests.onWake = onWake;
      return this.#reader;
    };
    const take = (all: boolean): readonly T[] | undefined => {
      // The first release's merge takes only while its consumer waits.
      this.#reader.onPull();
      return this.#reader.take(all ? Number.POSITIVE_INFINITY : 1);
    };
    const isTapped = this.#requests.onWake !== undefined;
    return { isTapped, identity: this.#intake, read, tap: (onWake) => read(onWake) && { take } };
  }
}
