// What the kernels' own tests call them through. The layout and the numbers are spelled out once more, so that
// these tests check `abi.ts` rather than repeat it.

import { dlopen } from "bun:ffi";
import { onTestFinished } from "bun:test";
import { closeSync, constants, openSync } from "node:fs";

export const [READ, WRITE, VNODE, PROC, SIGNAL, TIMER] = [-1, -2, -4, -5, -6, -7];
export const [ADD, DELETE, ENABLE, DISABLE, ONESHOT, CLEAR, RECEIPT, DISPATCH] = [1, 2, 4, 8, 16, 32, 64, 128];
export const [ERROR, EOF] = [0x4000, 0x8000];

export const SYSTEMS = [
  { name: "darwin", size: 32, USER: -10, pick: (darwin, _) => darwin },
  { name: "freebsd", size: 64, USER: -11, pick: (_, freebsd) => freebsd },
];

/** Loaded on use, because the tests are only listed where there is no Linux. */
export const linux = () => require("./linux");

/** A new queue on a new kernel, closed after the current test. A call that fails returns errno's name. */
export function openQueue({ name, size }, calls = require("./kernel").simulate(name)) {
  const { ERRNO, errno } = linux();
  const fd = calls.kqueue();
  const close = closer(fd);
  const raw = (...args) => {
    const count = calls.kevent(fd, ...args);
    return count < 0 ? Object.keys(ERRNO).find((code) => ERRNO[code] === errno[0]) : count;
  };
  const kevent = (changes, room, timeoutMs = 0) => {
    const list = Buffer.alloc(size * changes.length);
    for (const [i, { ident, filter, flags = ADD, fflags = 0, data = 0, udata = 0 }] of changes.entries()) {
      list.writeBigUInt64LE(BigInt(ident), i * size);
      list.writeInt16LE(filter, i * size + 8);
      list.writeUInt16LE(flags, i * size + 10);
      list.writeUInt32LE(fflags >>> 0, i * size + 12);
      list.writeBigInt64LE(BigInt(data), i * size + 16);
      list.writeBigUInt64LE(BigInt(udata), i * size + 24);
    }
    const out = Buffer.alloc(size * room);
    const timespec = BigInt64Array.of(BigInt(Math.floor(timeoutMs / 1000)), BigInt((timeoutMs % 1000) * 1e6));
    const count = raw(list, changes.length, out, room, new Uint8Array(timespec.buffer));
    if (typeof count === "string") return count;
    return Array.from({ length: count }, (_, i) => ({
      ident: Number(out.readBigUInt64LE(i * size)),
      filter: out.readInt16LE(i * size + 8),
      flags: out.readUInt16LE(i * size + 10),
      fflags: out.readUInt32LE(i * size + 12),
      data: Number(out.readBigInt64LE(i * size + 16)),
      udata: Number(out.readBigUInt64LE(i * size + 24)),
    }));
  };
  return {
    fd,
    calls,
    close,
    raw,
    kevent,
    set(...changes) {
      const result = kevent(changes, 0);
      return typeof result === "string" ? result : "ok";
    },
    poll: (room = 16) => kevent([], room),
    wait: () => kevent([], 16, 20_000),
    isReadable: () => linux().pollNow(fd, 1) === 1,
  };
}

/** Closes a descriptor when it is called, or else after the current test. */
export function closer(fd) {
  let isOpen = true;
  const close = () => {
    if (isOpen) closeSync(fd);
    isOpen = false;
  };
  onTestFinished(close);
  return close;
}

/** Opens a path until the end of the current test. */
export function open(path, flags = constants.O_RDONLY | constants.O_NONBLOCK) {
  const fd = openSync(path, flags);
  closer(fd);
  return fd;
}

export function pipe() {
  const ends = new Int32Array(2);
  const { CLOEXEC, LIBC, NONBLOCK } = linux();
  dlopen(LIBC, { pipe2: { args: ["ptr", "i32"], returns: "i32" } }).symbols.pipe2(ends, CLOEXEC | NONBLOCK);
  const [reader, writer] = ends;
  return { reader, writer, closeReader: closer(reader), closeWriter: closer(writer) };
}
