// Stands between the product and the system: its calls of libc and of `node:fs`. It must be the first preload.

import { constants } from "node:os";

const ffi = require("bun:ffi");
const { dlopen } = ffi;
const getBuiltinModule = process.getBuiltinModule.bind(process);

let decide = () => undefined;
let errno = new Int32Array(1);

/** `judge(name, args)` is asked before each call. If it returns an error's code, the call fails with that instead. */
export function intercept(judge) {
  decide = judge;
}

function wrap(name, call, fail) {
  const wrapped = (...args) => {
    const code = decide(name, args);
    return code ? fail(code) : call(...args);
  };
  return Object.assign(wrapped, { ptr: call.ptr });
}

function setErrno(code) {
  errno[0] = constants.errno[code];
  return -1;
}

/** C functions, by name, each of which asks the judge first. */
export function guarded(calls) {
  return Object.fromEntries(Object.entries(calls).map(([name, call]) => [name, wrap(name, call, setErrno)]));
}

ffi.dlopen = (library, signatures) => {
  // A simulated kernel makes calls of its own, which are not the product's.
  const isProduct = new Error().stack.split("\n")[2].includes("/src/sys/");
  const opened = dlopen(library, signatures);
  if (!isProduct) return opened;
  const locate = opened.symbols.__errno_location ?? opened.symbols.__error;
  if (locate) errno = new Int32Array(ffi.toArrayBuffer(locate(), 0, 4));
  return { symbols: guarded(opened.symbols) };
};

const errorOf = (code, syscall) =>
  Object.assign(new Error(`${code}: injected, ${syscall}`), { code, errno: -constants.errno[code], syscall });

const realFs = getBuiltinModule("node:fs");
const fs = { ...realFs, promises: { ...realFs.promises } };
for (const name of Object.keys(realFs).filter((key) => key.endsWith("Sync") && realFs[key])) {
  fs[name] = wrap(name, realFs[name], (code) => {
    throw errorOf(code, name.slice(0, -"Sync".length));
  });
}
for (const name of ["stat", "lstat", "readdir"]) {
  fs.promises[name] = wrap(`promises.${name}`, realFs.promises[name], (code) => Promise.reject(errorOf(code, name)));
}
process.getBuiltinModule = (name) => (name === "node:fs" ? fs : getBuiltinModule(name));
