// Loading one of these costs milliseconds, and a watch on Linux needs none of them, so they load on first use.

export function nodeFs(): typeof import("node:fs") {
  return process.getBuiltinModule("node:fs");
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
