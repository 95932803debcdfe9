import { dlopen, type FFIFunction, type Library, type Pointer, read } from "bun:ffi";
import { lazy } from "./builtins";
import { host } from "./host";

type Signatures = Record<string, FFIFunction>;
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
  throw new Error(`bun-kqueue cannot load the C library (${libraries.join(" or ")}).`, { cause: failure });
});

/** The name under which libc loaded. */
export function libcName(): string {
  return errnoAddress().library;
}

/** This thread's errno. Read it right after the call that failed. */
export function errno(): number {
  return read.i32(errnoAddress().address, 0);
}

/** Binds libc functions on first use. */
export function bind<const S extends Signatures>(signatures: S): () => Bound<S> {
  return lazy(() => dlopen(libcName(), signatures).symbols);
}

/** Like `bind`, for functions that an older libc lacks. */
export function bindIfPresent<const S extends Signatures>(signatures: S): () => Bound<S> | undefined {
  return lazy(() => {
    const library = libcName();
    try {
      return dlopen(library, signatures).symbols;
    } catch {
      return undefined;
    }
  });
}

/** Numbers that are the same on all three systems. */
export const EPERM = 1;
export const ENOENT = 2;
export const EINTR = 4;
export const EBADF = 9;
export const EEXIST = 17;
export const ENOTDIR = 20;
export const ENOSPC = 28;
