// What `exports` gives every runtime but Bun, in place of a syntax error from the TypeScript source.
throw Object.assign(new Error("bun-kqueue needs Bun 1.4.0 or later, because it calls the kernel through bun:ffi."), {
  code: "ENOTSUP",
});
