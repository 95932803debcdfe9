import { dlopen, type FFIFunction, type Library, type Pointer, read } from "bun:ffi";
import { lazy } from "./builtins";
import { host } from "./host";

/** `once` is for a call that must not be made again after EINTR. */
type Signatures = Record<string, FFIFunction & { readonly once?: true }>;
type Call = (...args: unknown[]) => number;
type Bound<S extends Signatures> = Library<S>["symbols"];

const errnoAddress = lazy((): { library: string; address: Pointer } => {
  const { libraries, errnoSymbol } = host();
  let failure: unknown;
  for (const library of libraries) {
    try {
      const locate = dlopen(library, { [errnoSymbol]: { args: [], returns: "ptr" } }).symbols[errnoSymbol];
      return { library, address: locate?.() as Pointer };
    } catch (error) {
      failure ??= error;
    }
  }
  // With the JIT off, for one, Bun refuses every library and says so.
  const message = `bun-kqueue cannot call ${libraries.join(" or ")} through bun:ffi: ${(failure as Error).message}`;
  throw Object.assign(new Error(message, { cause: failure }), { code: "ENOTSUP" });
});

/** The name under which libc loaded. */
export function libcName(): string {
  return errnoAddress().library;
}

/** This thread's errno. Read it right after the call that failed. */
export function errno(): number {
  return read.i32(errnoAddress().address, 0);
}

/** Binds libc functions on first use. Each is called again for as long as a signal interrupts it. */
export function bind<const S extends Signatures>(signatures: S): () => Bound<S> {
  return lazy(() => {
    const calls = Object.entries(dlopen(libcName(), signatures).symbols as object);
    const bound = calls.map(([name, call]) => [name, signatures[name]?.once ? call : restarting(call)]);
    return Object.fromEntries(bound);
  });
}

/** Six arguments are the most that a system call has, and naming them saves an array for each call. */
function restarting(call: Call): Call {
  return (a, b, c, d, e, f) => {
    for (;;) {
      const result = call(a, b, c, d, e, f);
      if (result !== -1 || errno() !== EINTR) return result;
    }
  };
}

/** Numbers that are the same on all three systems. */
export const EPERM = 1;
export const ENOENT = 2;
export const EINTR = 4;
export const EBADF = 9;
export const EEXIST = 17;
export const ENOTDIR = 20;
export const ENOSPC = 28;
