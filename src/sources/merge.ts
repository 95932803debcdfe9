import { abortSignal, checkOptions, isRecord, wrongType, wrongValue } from "../args/checks";
import { bindContext } from "../loop/context";
import { type Feed, NOTHING, Outlet, type Port, type Tap } from "../loop/outlet";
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
  readonly tap: Tap<unknown>;
}

/**
 * Joins sources, or any async iterables, into one. They take turns, and none is read ahead of the consumer.
 * It ends when all have ended or one fails, and closing it closes them all.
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
  return Outlet.open({}, options?.signal, (port: Port<Keyed>): Feed<Keyed> => {
    /** Those that may have an event, in the order of their turns. */
    const line = new Set<Member>();
    const members = Array.from(outlets, ([key, outlet]) => {
      const tap = Outlet.tap(outlet, () => {
        line.add(member);
        port.wake();
      });
      const member: Member = { key, outlet, tap };
      line.add(member);
      return member;
    });
    const live = new Set(members);
    return {
      take(all) {
        const events: Keyed[] = [];
        for (const member of [...line]) {
          line.delete(member);
          let taken: readonly unknown[] | undefined;
          try {
            taken = member.tap.take(all);
          } catch (error) {
            port.fail(error, events);
            return NOTHING;
          }
          if (!taken) live.delete(member);
          else if (taken.length > 0) line.add(member);
          for (const event of taken ?? NOTHING) events.push({ key: member.key, event });
          if (!all && events.length > 0) break;
        }
        if (live.size === 0) port.finish(events);
        return events;
      },
      release() {
        for (const { outlet } of members) outlet.close();
      },
      setRef(on) {
        for (const { outlet } of members) outlet[on ? "ref" : "unref"]();
      },
    };
  });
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
    if (seen.has(source) || (Outlet.is(source) && Outlet.isTapped(source))) {
      throw wrongValue(`merge: ${quote(key)} is merged already. A source has one consumer.`);
    }
    seen.add(source);
  }
}

/** If one cannot be iterated, the rest are left as they were found. */
function outletsOf(sources: Record<string, AsyncIterable<unknown>>): Map<string, Outlet<unknown>> {
  const outlets = new Map<string, Outlet<unknown>>();
  try {
    for (const [key, source] of Object.entries(sources)) outlets.set(key, adapt(source));
    return outlets;
  } catch (error) {
    for (const [key, outlet] of outlets) if (outlet !== sources[key]) outlet.close();
    throw error;
  }
}

/** Makes an outlet of any async iterable. One that is not ours has to be read an event ahead. */
function adapt(iterable: AsyncIterable<unknown>): Outlet<unknown> {
  const iterator = iterable[Symbol.asyncIterator]();
  if (Outlet.is(iterator)) return iterator;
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
      release: bindContext(() => void Promise.try(() => iterator.return?.()).catch(() => {})),
      setRef() {},
    };
  });
}
