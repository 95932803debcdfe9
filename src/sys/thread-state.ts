// `bun --hot` evaluates every module again, and a program may hold several copies of the package. State in a
// module's own variables would be made anew each time, with its descriptors and threads.

/** That of package.json. Another version may lay its state out differently, so it has its own. */
export const VERSION = "0.1.0";

/** The thread's one value of that name, for all copies of this version. The first to ask makes it. */
export function threadState<T>(name: string, make: () => T): T {
  return stateUnder(`bun-kqueue@${VERSION}`, name, make);
}

/** The same, for copies of any version. A value whose shape changes needs a new name. */
export function stateOfAllVersions<T>(name: string, make: () => T): T {
  return stateUnder("bun-kqueue", name, make);
}

function stateUnder<T>(scope: string, name: string, make: () => T): T {
  const key = Symbol.for(scope);
  if (!Object.hasOwn(globalThis, key)) Object.defineProperty(globalThis, key, { value: new Map() });
  const values = Reflect.get(globalThis, key) as Map<string, unknown>;
  if (!values.has(name)) values.set(name, make());
  return values.get(name) as T;
}
