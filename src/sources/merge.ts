import { abortSignal, checkOptions, isRecord, wrongType, wrongValue } from "../args/checks";
import { bindContext } from "../loop/context";
import { type Feed, type HeldBatch, NOTHING, type Port, type Reader } from "../loop/feed";
import { Outlet, type Tapping } from "../loop/outlet";
import type { Source, SourceOptions } from "../loop/source";
import { quote } from "../sys/errors";

/** An event of one of the merged sources. Checking `key` narrows `event`. */
export type MergedEvent<Sources> = {
  [Key in keyof Sources & string]: {
    key: Key;
    event: Sources[Key] extends AsyncIterable<infer Event> ? Event : never;
  };
}[keyof Sources & string];

interface Keyed {
  key: string;
  event: unknown;
}

interface Member {
  readonly key: string;
  readonly outlet: Outlet<unknown>;
  readonly reader: Reader<unknown>;
}

/**
 * Joins sources, or any async iterables, into one. They take turns, and none is read ahead of the consumer.
 * It ends when all have ended or one fails, and `end()` and `close()` go to them all.
 *
 * @example
 * ```ts
 * import { merge, signals, watch } from "bun-kqueue";
 *
 * for await (const { key, event } of merge({ saved: watch("config.json"), asked: signals(["SIGHUP"]) })) {
 *   console.log(key === "saved" ? event.type : event.signal);
 * }
 * ```
 */
export function merge<Sources extends { [Key in keyof Sources]: AsyncIterable<unknown> }>(
  sources: Sources,
  options?: SourceOptions,
): Source<MergedEvent<Sources>>;
export function merge(sources: Record<string, AsyncIterable<unknown>>, options?: SourceOptions): Source<Keyed> {
  checkSources(sources);
  checkOptions("merge", options, { signal: abortSignal });
  const outlets = outletsOf(sources);
  return Outlet.open({}, options?.signal, (port: Port<Keyed>) => new MergeFeed(outlets, port));
}

class MergeFeed implements Feed<Keyed> {
  readonly #port: Port<Keyed>;
  /** Those that have not been found to have ended. */
  readonly #members = new Set<Member>();
  /** Those that may have an event, in the order of their turns. */
  readonly #line = new Set<Member>();
  /** Those whose events the consumer is dealing with. */
  readonly #served: Member[] = [];

  constructor(outlets: Map<string, Outlet<unknown>>, port: Port<Keyed>) {
    this.#port = port;
    for (const [key, outlet] of outlets) {
      const reader = (Outlet.tapping(outlet) as Required<Tapping<unknown>>).read(() => {
        this.#line.add(member);
        port.wake();
      });
      const member: Member = { key, outlet, reader };
      this.#members.add(member);
      this.#line.add(member);
    }
  }

  hold(wanted: number): HeldBatch {
    let [count, arrivals, isDue, isEnded] = [0, 0, false, true];
    for (const member of this.#members) {
      const held = member.reader.hold(wanted);
      if (held.count > 0) this.#line.add(member);
      // Its last pull must not wait until another member has an event.
      else if (held.state === "ended") member.reader.take(1);
      count += held.count;
      arrivals += held.arrivals;
      isDue ||= held.state === "due";
      isEnded &&= held.state === "ended";
    }
    return { count, arrivals, state: isDue ? "due" : isEnded ? "ended" : "open" };
  }

  take(most: number): readonly Keyed[] {
    const events: Keyed[] = [];
    const errors: unknown[] = [];
    for (const member of [...this.#line]) {
      this.#line.delete(member);
      try {
        const taken = member.reader.take(most - events.length);
        if (!taken) this.#members.delete(member);
        if (!taken?.length) continue;
        this.#line.add(member);
        this.#served.push(member);
        for (const event of taken) events.push({ key: member.key, event });
      } catch (error) {
        errors.push(error);
      }
      if (events.length >= most) break;
    }
    if (errors.length > 0) this.#port.fail(errors[0]);
    else if (this.#members.size === 0) this.#port.finish();
    return events;
  }

  onPull(): void {
    while (this.#served.length > 0) this.#served.pop()?.reader.onPull();
  }

  end(): void {
    for (const { outlet } of this.#members) outlet.end();
  }

  release(): void {
    for (const { outlet } of this.#members) outlet.close();
  }

  setRef(on: boolean): void {
    for (const { outlet } of this.#members) outlet[on ? "ref" : "unref"]();
  }
}

function checkSources(sources: unknown): void {
  if (!isRecord(sources) || Symbol.asyncIterator in sources) {
    throw wrongType("merge: the argument", "an object of sources, such as { a, b }", sources);
  }
  const seen = new Set<unknown>();
  for (const [key, source] of Object.entries(sources)) {
    if (typeof (source as Partial<AsyncIterable<unknown>> | null)?.[Symbol.asyncIterator] !== "function") {
      throw wrongType(`merge: ${quote(key)}`, "a source or an async iterable", source);
    }
    const { identity = source, isTapped = false } = Outlet.tapping(source as object) ?? {};
    if (seen.has(identity) || isTapped) {
      throw wrongValue(`merge: ${quote(key)} is merged already. A source has one consumer.`);
    }
    seen.add(identity);
  }
}

/** If one cannot be iterated, the sources among the rest are left as they were found. */
function outletsOf(sources: Record<string, AsyncIterable<unknown>>): Map<string, Outlet<unknown>> {
  const iterators = new Map<string, AsyncIterator<unknown>>();
  try {
    for (const [key, source] of Object.entries(sources)) iterators.set(key, source[Symbol.asyncIterator]());
  } catch (error) {
    for (const [key, iterator] of iterators) if (!Outlet.tapping(sources[key] as object)) adapt(iterator).close();
    throw error;
  }
  return new Map(iterators.entries().map(([key, iterator]) => [key, adapt(iterator)]));
}

/** Makes an outlet of any async iterator. One that is not ours has to be read an event ahead. */
function adapt(iterator: AsyncIterator<unknown>): Outlet<unknown> {
  const tapping = Outlet.tapping(iterator);
  if (tapping?.read) return iterator as Outlet<unknown>;
  if (tapping) return adaptFirstRelease(iterator as Source<unknown>, tapping);
  const next = bindContext(() => iterator.next());
  return Outlet.open({}, undefined, (port: Port<unknown>): Feed<unknown> => {
    let ready: unknown[] = [];
    let pending = false;
    const arrived = ({ done, value }: IteratorResult<unknown>): void => {
      pending = false;
      if (done) port.finish();
      else ready = [value];
      port.wake();
    };
    return {
      take() {
        if (ready.length > 0 || pending) return ready.splice(0);
        pending = true;
        Promise.resolve(next()).then(arrived).catch(port.fail);
        return NOTHING;
      },
      end: () => port.finish(ready),
      release: bindContext(() => void Promise.try(() => iterator.return?.()).catch(() => {})),
      setRef() {},
    };
  });
}

/** A source of the first release cannot hold a batch, so only a held batch of the merge reads it ahead. */
function adaptFirstRelease(source: Source<unknown>, tapping: Tapping<unknown>): Outlet<unknown> {
  return Outlet.open({}, undefined, (port: Port<unknown>): Feed<unknown> => {
    const tap = tapping.tap(port.wake);
    return {
      take(most) {
        const events = tap.take(most === Number.POSITIVE_INFINITY);
        if (!events) port.finish();
        return events ?? NOTHING;
      },
      release: () => source.close(),
      setRef: (on) => source[on ? "ref" : "unref"](),
    };
  });
}
