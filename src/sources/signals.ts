import { abortSignal, checkOptions, listOf, string, wrongValue } from "../args/checks";
import { afterTurn } from "../loop/clock";
import { type Feed, Outlet, type Port } from "../loop/outlet";
import type { Source, SourceOptions } from "../loop/source";
import { quote, systemError } from "../sys/errors";
import { catchSignal, signalNumber, uncatchable } from "../sys/signals";

/** A signal arrived. */
export interface SignalEvent<Name extends NodeJS.Signals = NodeJS.Signals> {
  signal: Name;
  /** Deliveries since the last event. The kernel merges those that come while one is pending. */
  count: number;
}

/** What `signals` returns. */
export interface SignalSource<Name extends NodeJS.Signals = NodeJS.Signals> extends Source<SignalEvent<Name>> {
  readonly signals: readonly Name[];
}

/**
 * Yields signals sent to this process, and holds off their default action while it is open. Handlers from
 * `process.on` still run.
 *
 * @throws `EINVAL` for a signal that cannot be caught, and `ENOTSUP` in a Worker.
 * @example
 * ```ts
 * import { signals } from "bun-kqueue";
 *
 * for await (const { signal } of signals(["SIGHUP", "SIGTERM"])) {
 *   if (signal === "SIGTERM") break;
 * }
 * ```
 */
export function signals<Name extends NodeJS.Signals>(
  names: readonly Name[],
  options?: SourceOptions,
): SignalSource<Name> {
  listOf(checkName)(names, "signals: the signals");
  checkOptions("signals", options, { signal: abortSignal });
  const unique = Object.freeze([...new Set(names)]);
  return Outlet.open({ signals: unique }, options?.signal, (port: Port<SignalEvent<Name>>): Feed<SignalEvent<Name>> => {
    const counts = new Map<Name, number>();
    // EVFILT_SIGNAL only observes, so a handler is needed anyway, and it can count as well as the kernel.
    const stops = unique.map((name) =>
      catchSignal(signalNumber(name) as number, () => {
        counts.set(name, (counts.get(name) ?? 0) + 1);
        port.wake();
      }),
    );
    const take = (): SignalEvent<Name>[] => {
      const events = [...counts].map(([signal, count]) => ({ signal, count }));
      counts.clear();
      return events;
    };
    return {
      take,
      // Bun runs the handler of a signal that has arrived when it next polls. The first turn may come before that.
      end: () => afterTurn(() => afterTurn(() => port.finish(take()))),
      release() {
        for (const stop of stops) stop();
      },
    };
  });
}

function checkName(value: unknown, name: string): void {
  string(value, name);
  const signal = value as string;
  if (!signalNumber(signal)) throw wrongValue(`${name} must be names such as 'SIGHUP', not ${quote(signal)}.`);
  const advice = uncatchable(signal);
  if (advice) throw systemError("EINVAL", "sigaction", { advice });
}
