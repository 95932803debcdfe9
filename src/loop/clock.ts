// All of the library's waiting goes through here. `sys/time.ts` reads the time.

export interface Timeout {
  cancel(): void;
}

/** Calls back once, after at least `ms`. It does not keep the process alive. */
export function after(ms: number, callback: () => void): Timeout {
  const timer = setTimeout(callback, Math.ceil(ms)).unref();
  return { cancel: () => clearTimeout(timer) };
}

/** Calls back once the event loop has turned. */
export function afterTurn(callback: () => void): Timeout {
  const immediate = setImmediate(callback);
  return { cancel: () => clearImmediate(immediate) };
}
