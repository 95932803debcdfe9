/**
 * Binds a callback of the user's to the AsyncLocalStorage context of this moment. Sources share one wake-up, which
 * runs in the context of whichever was opened first.
 *
 * The first call loads `node:async_hooks`, which takes a millisecond, so bind only what the user gave.
 */
export function bindContext<Args extends unknown[], Result>(
  callback: (...args: Args) => Result,
): (...args: Args) => Result {
  return process.getBuiltinModule("node:async_hooks").AsyncLocalStorage.bind(callback);
}
