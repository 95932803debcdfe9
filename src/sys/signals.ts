import { nodeOs } from "./builtins";
import { systemError } from "./errors";
import { bind } from "./libc";

const libc = bind({ sigaction: { args: ["i32", "ptr", "ptr"], returns: "i32" } });

/** This system's number for a signal's name. */
export function signalNumber(name: string): number | undefined {
  const numbers = nodeOs().constants.signals;
  return Object.hasOwn(numbers, name) ? numbers[name as NodeJS.Signals] : undefined;
}

export function signalName(number: number): NodeJS.Signals | undefined {
  const numbers = nodeOs().constants.signals;
  return (Object.keys(numbers) as NodeJS.Signals[]).find((name) => numbers[name] === number);
}

/** Why a signal cannot be caught, if it cannot. */
export function uncatchable(name: string): string | undefined {
  if (name === "SIGKILL" || name === "SIGSTOP") return `${name} cannot be caught.`;
  if (["SIGSEGV", "SIGBUS", "SIGILL", "SIGFPE"].includes(name)) return `${name} reports a fault, and belongs to Bun.`;
  if (name === "SIGPWR") return "JavaScriptCore uses SIGPWR to stop threads for garbage collection.";
  return undefined;
}

/** Per signal: how many catchers there are, and the `struct sigaction` that the first one found. */
const caught = new Map<number, { catchers: number; found: Uint8Array | undefined }>();

/**
 * Calls `listener` for each delivery of a signal, which holds off its default action. Returns how to stop.
 *
 * This goes through `process.on`, since a signal may land on any of Bun's threads. When its last listener leaves,
 * Bun sets the default action even where the signal had been ignored (SIGPIPE; SIGHUP under nohup), so the old
 * action is saved and put back.
 */
export function catchSignal(name: NodeJS.Signals, listener: () => void): () => void {
  if (!Bun.isMainThread) {
    throw systemError("ENOTSUP", "sigaction", { advice: "Bun delivers signals to the main thread, not to a Worker." });
  }
  const number = signalNumber(name) as number;
  const record = caught.get(number) ?? { catchers: 0, found: undefined };
  if (process.listenerCount(name) === 0) {
    record.found = new Uint8Array(256);
    libc().sigaction(number, null, record.found);
  }
  record.catchers++;
  caught.set(number, record);
  process.on(name, listener);
  return () => {
    process.off(name, listener);
    if (--record.catchers > 0) return;
    caught.delete(number);
    if (record.found && process.listenerCount(name) === 0) libc().sigaction(number, record.found, null);
  };
}
