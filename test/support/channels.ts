// Real descriptors to wait on. Each is closed after the current test, unless `shut` has done so.

import { dlopen } from "bun:ffi";
import { onTestFinished } from "bun:test";
import { closeSync, fstatSync, openSync, readSync, writeFileSync, writeSync } from "node:fs";
import { join } from "node:path";
import { pipe, setCloseOnExec } from "../../src/sys/descriptors";
import { libcName } from "../../src/sys/libc";
import { runSync } from "./run-sync";
import { scratch } from "./scratch";
import { onLinux } from "./system";

const libc = dlopen(libcName(), {
  socketpair: { args: ["i32", "i32", "i32", "ptr"], returns: "i32" },
  socket: { args: ["i32", "i32", "i32"], returns: "i32" },
  bind: { args: ["i32", "ptr", "u32"], returns: "i32" },
  listen: { args: ["i32", "i32"], returns: "i32" },
  connect: { args: ["i32", "ptr", "u32"], returns: "i32" },
  getsockname: { args: ["i32", "ptr", "ptr"], returns: "i32" },
  send: { args: ["i32", "ptr", "usize", "i32"], returns: "i32" },
  shutdown: { args: ["i32", "i32"], returns: "i32" },
  dup: { args: ["i32"], returns: "i32" },
  dup2: { args: ["i32", "i32"], returns: "i32" },
  poll: { args: ["ptr", "u32", "i32"], returns: "i32" },
}).symbols;

const AF_UNIX = 1;
const AF_INET = 2;
const SOCK_STREAM = 1;
export const SOCK_DGRAM = 2;
const POLLIN = 1;
const POLLOUT = 4;
const open = new Set();

function must(result, call) {
  if (result < 0) throw new Error(`${call} failed`);
  return result;
}

function own(fd) {
  setCloseOnExec(fd);
  open.add(fd);
  onTestFinished(() => open.has(fd) && shut(fd));
  return fd;
}

export function shut(fd) {
  closeSync(disown(fd));
}

/** Leaves a descriptor for the code under test to close. */
export function disown(fd) {
  open.delete(fd);
  return fd;
}

export function openPipe() {
  const [reader, writer] = pipe().map(own);
  return { reader, writer };
}

export function socketPair(type = SOCK_STREAM) {
  const ends = new Int32Array(2);
  must(libc.socketpair(AF_UNIX, type, 0, ends), "socketpair");
  return Array.from(ends, own);
}

/** One datagram, which may be empty. */
export function sendDatagram(socket, text) {
  must(libc.send(socket, Buffer.from(`${text}\0`), text.length, 0), "send");
}

export function stopSending(socket) {
  must(libc.shutdown(socket, 1), "shutdown");
}

/** A TCP socket that listens on loopback and accepts nobody. */
export function listener() {
  const tcp = () => own(must(libc.socket(AF_INET, SOCK_STREAM, 0), "socket"));
  const fd = tcp();
  const address = new Uint8Array(16);
  address.set([...(onLinux ? [AF_INET, 0] : [16, AF_INET]), 0, 0, 127, 0, 0, 1]);
  must(libc.bind(fd, address, 16), "bind");
  must(libc.listen(fd, 16), "listen");
  must(libc.getsockname(fd, address, Uint32Array.of(16)), "getsockname");
  return { fd, connect: () => must(libc.connect(tcp(), address, 16), "connect") };
}

export function openPath(path, flags = "r") {
  return own(openSync(path, flags));
}

/** A file named `f` in a folder of its own, open for reading. */
export function openFile(contents = "") {
  const folder = scratch();
  const path = join(folder, "f");
  writeFileSync(path, contents);
  return { folder, path, fd: openPath(path) };
}

export function duplicate(fd) {
  return own(must(libc.dup(fd), "dup"));
}

/** Closes `fd` and gives its number to what `other` stands for, as a close() and an open() might. */
export function recycle(fd, other) {
  setCloseOnExec(must(libc.dup2(other, fd), "dup2"));
}

/** The inode behind a number, if any. A closed number may go at once to a thread that is starting. */
export function inodeOf(fd) {
  try {
    const { dev, ino } = fstatSync(fd, { bigint: true });
    return `${dev}:${ino}`;
  } catch {
    return undefined;
  }
}

/** A number that no descriptor has, and that none will get soon. */
export const CLOSED = 900;

/** Writes from another process. */
export function send(fd, text) {
  const { success, output } = runSync(["printf", "%s", text], { to: fd });
  if (!success) throw new Error(`printf failed: ${output}`);
}

export function receive(fd, length = 1 << 20) {
  const bytes = Buffer.alloc(length);
  return bytes.toString("latin1", 0, readSync(fd, bytes, 0, length, null));
}

export function isReadable(fd) {
  return libc.poll(Int32Array.of(fd, POLLIN), 1, 0) === 1;
}

/** Writes until there is no room left. */
export function fill(fd) {
  while (libc.poll(Int32Array.of(fd, POLLOUT), 1, 0) === 1) writeSync(fd, Buffer.alloc(512));
}
