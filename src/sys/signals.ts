import { nodeOs } from "./builtins";
import { systemError } from "./errors";
import { type Host, host } from "./host";
import { bind } from "./libc";
import { stateOfAllVersions } from "./thread-state";

const libc = bind({ sigaction: { args: ["i32", "ptr", "ptr"], returns: "i32" } });

/** More than any system's `struct sigaction`, which is only kept and never read. */
const SIGACTION_ROOM = 256;

/** This system's number for a signal's name. */
export function signalNumber(name: string): number | undefined {
  const numbers = nodeOs().constants.signals;
  return Object.hasOwn(numbers, name) ? numbers[name as NodeJS.Signals] : undefined;
}

/** The usual name, where a signal has two: SIGABRT and not SIGIOT, SIGIO and not SIGPOLL. */
export function signalName(number: number): NodeJS.Signals | undefined {
  const numbers = nodeOs().constants.signals;
  return (Object.keys(numbers) as NodeJS.Signals[]).find((name) => numbers[name] === number);
}

/** Why a signal cannot be caught, if it cannot. */
export function uncatchable(name: string, { collectorSignal }: Host = host()): string | undefined {
  if (name === "SIGKILL" || name === "SIGSTOP") return `${name} cannot be caught.`;
  if (["SIGSEGV", "SIGBUS", "SIGILL", "SIGFPE"].includes(name)) return `${name} reports a fault, and belongs to Bun.`;
  if (name === "SIGSTKFLT") return "Bun installs no handler for SIGSTKFLT.";
  if (name === collectorSignal) return `JavaScriptCore uses ${name} to stop threads for garbage collection.`;
  return undefined;
}

/** One `process.on` handler, shared so that many catchers do not set off the warning about too many listeners. */
interface Trap {
  readonly catchers: Set<() => void>;
  readonly handler: () => void;
  /** The `struct sigaction` from before, unless the program had a handler of its own. */
  readonly found: Uint8Array | undefined;
}

// For all copies of the package: only the first to catch a signal sees its old action, and only the last can put it back.
const traps = stateOfAllVersions("signal-traps", () => new Map<number, Trap>());

/**
 * Calls `catcher` for each delivery of a signal, which holds off its default action. Returns how to stop.
 *
 * It goes through `process.on`, since a signal may land on any of Bun's threads. When its last listener leaves, Bun
 * sets the default action even where the signal had been ignored (SIGPIPE; SIGHUP under nohup), so the old action
 * is saved and put back.
 */
export function catchSignal(signal: number, catcher: () => void): () => void {
  if (!Bun.isMainThread) {
    throw systemError("ENOTSUP", "sigaction", { advice: "Bun delivers signals to the main thread, not to a Worker." });
  }
  const name = signalName(signal) as NodeJS.Signals;
  const trap = traps.get(signal) ?? makeTrap(signal, name);
  traps.set(signal, trap);
  // An earlier catcher's handler is gone if the program has called removeAllListeners() since.
  if (!process.listeners(name).includes(trap.handler)) process.on(name, trap.handler);
  trap.catchers.add(catcher);
  return () => {
    if (!trap.catchers.delete(catcher) || trap.catchers.size > 0) return;
    traps.delete(signal);
    process.off(name, trap.handler);
    if (trap.found && process.listenerCount(name) === 0) libc().sigaction(signal, trap.found, null);
  };
}

function makeTrap(signal: number, name: NodeJS.Signals): Trap {
  const found = process.listenerCount(name) === 0 ? new Uint8Array(SIGACTION_ROOM) : undefined;
  if (found) libc().sigaction(signal, null, found);
  const catchers = new Set<() => void>();
  const handler = (): void => {
    for (const catcher of catchers) catcher();
  };
  return { catchers, handler, found };
}
