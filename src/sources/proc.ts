import { abortSignal, checkOptions, INT_MAX, integer, listOf, oneOf } from "../args/checks";
import {
  EV_CLEAR,
  EVFILT_PROC,
  NOTE_EXEC,
  NOTE_EXIT,
  NOTE_EXITSTATUS,
  NOTE_FORK,
  NOTE_SIGNAL,
} from "../kqueue/constants";
import type { KEvent } from "../kqueue/queue";
import { type Feed, Outlet, type Port } from "../loop/outlet";
import { type Listener, subscribe } from "../loop/reactor";
import type { Source, SourceOptions } from "../loop/source";
import { nativeKernel } from "../sys/bsd/kevent";
import { hasCode, systemError } from "../sys/errors";
import { signalName } from "../sys/signals";

/** Something that a process did. Several forks, execs or signals in a row merge into one event. */
export type ProcEvent =
  | {
      type: "exit";
      pid: number;
      /** The exit code. Null if a signal ended it, or the kernel does not say. */
      code: number | null;
      /** The name of the signal that ended it. Null if none did, or the kernel does not say. */
      signal: NodeJS.Signals | null;
    }
  | { type: "fork"; pid: number }
  | { type: "exec"; pid: number }
  | { type: "signal"; pid: number };

/** Options for `proc`. */
export interface ProcOptions<Type extends ProcEvent["type"] = ProcEvent["type"]> extends SourceOptions {
  /** What to report. Default `["exit"]`. The source ends with the process either way. */
  events?: readonly Type[] | undefined;
}

/** What `proc` returns. */
export interface ProcSource<Event extends ProcEvent = ProcEvent> extends Source<Event> {
  readonly pid: number;
  readonly events: readonly ProcEvent["type"][];
}

const NOTES = { fork: NOTE_FORK, exec: NOTE_EXEC, signal: NOTE_SIGNAL, exit: NOTE_EXIT } as const;
const TYPES = Object.keys(NOTES) as ProcEvent["type"][];

/**
 * Watches any process, child or not, and ends when it does. It never reaps, so `Bun.spawn` still gets the status.
 *
 * @throws `ESRCH` if there is no such process, and `ENOTSUP` for events that this system cannot give.
 * @example
 * ```ts
 * import { proc } from "bun-kqueue";
 *
 * const child = Bun.spawn(["sleep", "1"]);
 * for await (const { code } of proc(child.pid)) console.log("ended with", code);
 * ```
 */
export function proc<Type extends ProcEvent["type"] = "exit">(
  pid: number,
  options?: ProcOptions<Type>,
): ProcSource<Extract<ProcEvent, { type: Type }>>;
export function proc(pid: number, options?: ProcOptions): ProcSource {
  integer(1, INT_MAX)(pid, "proc: the pid");
  checkOptions("proc", options, { events: listOf(oneOf(TYPES)), signal: abortSignal });
  const events = Object.freeze(TYPES.filter((type) => options?.events?.includes(type) ?? type === "exit"));
  return Outlet.open({ pid, events }, options?.signal, (port: Port<ProcEvent>): Feed<ProcEvent> => {
    let notes = 0;
    let status: number | undefined;
    const take = (): ProcEvent[] => {
      const happened = events.filter((type) => notes & NOTES[type]);
      notes = 0;
      return happened.map((type) => (type === "exit" ? { type, pid, ...decode(status) } : { type, pid }));
    };
    const event = ({ fflags, data }: Pick<KEvent, "fflags" | "data">): void => {
      notes |= fflags;
      if (fflags & NOTE_EXITSTATUS) status = data;
      if (fflags & NOTE_EXIT) port.finish(take());
      else port.wake();
    };
    const mask = events.reduce((bits, type) => bits | NOTES[type], NOTE_EXIT | NOTE_EXITSTATUS);
    const subscription = attach(pid, mask, { event, fail: port.fail });
    if (!subscription) event({ fflags: NOTE_EXIT, data: 0 });
    const end = (): void => {
      subscription?.drain();
      port.finish(take());
    };
    return { take, end, release: () => subscription?.cancel() };
  });
}

/** Undefined for a zombie on macOS, which refuses those. */
function attach(pid: number, fflags: number, listener: Listener): ReturnType<typeof subscribe> | undefined {
  try {
    return subscribe({ ident: pid, filter: EVFILT_PROC, flags: EV_CLEAR, fflags }, listener);
  } catch (error) {
    // macOS gives the status only to those who may signal the process.
    if (fflags & NOTE_EXITSTATUS && hasCode(error, "EACCES")) return attach(pid, fflags & ~NOTE_EXITSTATUS, listener);
    if (!hasCode(error, "ESRCH")) throw error;
    if (isRefusedZombie(pid)) return undefined;
    throw systemError("ESRCH", error.syscall, { advice: `There is no process ${pid}.` });
  }
}

function isRefusedZombie(pid: number): boolean {
  if (!nativeKernel()?.abi.refusesZombies) return false;
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return hasCode(error, "EPERM");
  }
}

function decode(status: number | undefined): { code: number | null; signal: NodeJS.Signals | null } {
  if (status === undefined) return { code: null, signal: null };
  const signal = status & 0x7f;
  return signal === 0
    ? { code: (status >> 8) & 0xff, signal: null }
    : { code: null, signal: signalName(signal) ?? null };
}
