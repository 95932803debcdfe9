// Loading one of these costs milliseconds, and a watch on Linux needs none of them, so they load on first use.

type Fs = typeof import("node:fs");

const RESTARTING: ProxyHandler<object> = {
  apply: (call, _, args) => uninterrupted(() => Reflect.apply(call as () => unknown, undefined, args)),
  get(holder, name) {
    const member = Reflect.get(holder, name);
    // A descriptor is closed even after EINTR, and its number may be in use again.
    const restarts = name === "promises" || (typeof member === "function" && name !== "closeSync");
    return restarts ? new Proxy(member, RESTARTING) : member;
  },
};

/** `node:fs`, with the synchronous calls and those of `promises` made again when a signal interrupts them. */
export const nodeFs: () => Fs = lazy(() => new Proxy<Fs>(process.getBuiltinModule("node:fs"), RESTARTING));

/** Calls again for as long as the call throws EINTR, or its promise rejects with that. */
export function uninterrupted<T>(call: () => T): T {
  const isInterruption = (error: unknown): boolean => (error as NodeJS.ErrnoException | undefined)?.code === "EINTR";
  for (;;) {
    try {
      const result = call();
      if (!(result instanceof Promise)) return result;
      return result.catch((error) => (isInterruption(error) ? uninterrupted(call) : Promise.reject(error))) as T;
    } catch (error) {
      if (!isInterruption(error)) throw error;
    }
  }
}

export function nodeOs(): typeof import("node:os") {
  return process.getBuiltinModule("node:os");
}

/** Makes a value on first use. A failed attempt is not remembered. */
export function lazy<T>(make: () => T): () => T {
  let made: { value: T } | undefined;
  return () => {
    made ??= { value: make() };
    return made.value;
  };
}
