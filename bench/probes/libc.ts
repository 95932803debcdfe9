import { dlopen, type FFIFunction } from "bun:ffi";

const NAMES = ["libc.so.6", "libSystem.B.dylib", "libc.so.7", "libc.so"];

/** Binds libc without the product's own loader, which would put our code into the peers' processes. */
export function bindLibc<const S extends Record<string, FFIFunction>>(signatures: S) {
  let failure: unknown;
  for (const name of NAMES) {
    try {
      return dlopen(name, signatures).symbols;
    } catch (error) {
      failure = error;
    }
  }
  throw new Error("Cannot load the C library.", { cause: failure });
}
