// Bare TCP descriptors for chat.ts. Bun's own sockets will not do, since its event loop reads them.

import { dlopen } from "bun:ffi";

const linux = process.platform === "linux";
const library = linux ? "libc.so.6" : process.platform === "darwin" ? "libSystem.B.dylib" : "libc.so.7";
const { symbols: libc } = dlopen(library, {
  socket: { args: ["i32", "i32", "i32"], returns: "i32" },
  bind: { args: ["i32", "ptr", "u32"], returns: "i32" },
  listen: { args: ["i32", "i32"], returns: "i32" },
  accept: { args: ["i32", "ptr", "ptr"], returns: "i32" },
  getsockname: { args: ["i32", "ptr", "ptr"], returns: "i32" },
  setsockopt: { args: ["i32", "i32", "i32", "ptr", "u32"], returns: "i32" },
});

const AF_INET = 2;
const SOCK_STREAM = 1;
const [SOL_SOCKET, SO_REUSEADDR, SO_SNDTIMEO] = linux ? [1, 2, 21] : [0xffff, 4, 0x1005];

/** Listens on 127.0.0.1. Port 0 picks a free one. */
export function listen(port: number): { fd: number; port: number } {
  const address = Buffer.alloc(16);
  address.set([...(linux ? [AF_INET, 0] : [16, AF_INET]), 0, 0, 127, 0, 0, 1]);
  address.writeUInt16BE(port, 2);
  const fd = libc.socket(AF_INET, SOCK_STREAM, 0);
  libc.setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, Int32Array.of(1), 4);
  if (libc.bind(fd, address, 16) < 0 || libc.listen(fd, 128) < 0) throw new Error(`Cannot listen on port ${port}.`);
  libc.getsockname(fd, address, Uint32Array.of(16));
  return { fd, port: address.readUInt16BE(2) };
}

/** The next connection, or -1. A write to it gives up after 0.1 s, so one stalled client cannot stop the rest. */
export function accept(listener: number): number {
  const fd = libc.accept(listener, null, null);
  libc.setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, BigInt64Array.of(0n, 100_000n), 16);
  return fd;
}
