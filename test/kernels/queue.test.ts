import { describe, expect } from "bun:test";
import { readSync, writeSync } from "node:fs";
import { constants } from "node:os";
import { linuxOnly, openDescriptors } from "../support/system";
import { until } from "../support/until";
import {
  ADD,
  CLEAR,
  DELETE,
  DISABLE,
  DISPATCH,
  ENABLE,
  ERROR,
  linux,
  ONESHOT,
  open,
  openQueue,
  pipe,
  READ,
  RECEIPT,
  SYSTEMS,
  TIMER,
  VNODE,
  WRITE,
} from "./caller";

const { ENOENT } = constants.errno;

describe.each(SYSTEMS)("$name queues", (system) => {
  const { pick, USER } = system;

  /** A queue, and the change that registers a pipe with three bytes in it. */
  function withPipe() {
    const queue = openQueue(system);
    const ends = pipe();
    writeSync(ends.writer, "abc");
    return { queue, ...ends, change: { ident: ends.reader, filter: READ } };
  }

  linuxOnly("an event repeats while it holds, with each system's flags", () => {
    const { queue, change, reader } = withPipe();
    queue.kevent([{ ...change, flags: ADD | RECEIPT, udata: 2 ** 40 }], 1);
    const event = { ...change, flags: pick(ADD | RECEIPT, RECEIPT), fflags: 0, data: 3, udata: 2 ** 40 };
    expect([queue.poll(), queue.poll(), queue.isReadable()]).toEqual([[event], [event], true]);
    readSync(reader, Buffer.alloc(3));
    expect([queue.poll(), queue.isReadable()]).toEqual([[], false]);
  });

  linuxOnly("every change replaces udata, and none the sticky flags", () => {
    const { queue, change } = withPipe();
    queue.set({ ...change, udata: 5 }, { ...change, flags: ENABLE | ONESHOT });
    expect([...queue.poll(), ...queue.poll()].map(({ udata }) => udata)).toEqual([0, 0]);
  });

  linuxOnly("EV_DISPATCH disables, and a second EV_ADD does not enable", () => {
    const { queue, change } = withPipe();
    expect(queue.kevent([{ ...change, flags: ADD | DISPATCH }], 4)).toHaveLength(1);
    expect([queue.kevent([change], 4), queue.isReadable()]).toEqual([[], false]);
    expect(queue.kevent([{ ...change, flags: ENABLE }], 4)).toHaveLength(1);
  });

  linuxOnly("EV_CLEAR reports each write once", () => {
    const { queue, change, writer } = withPipe();
    expect(queue.kevent([{ ...change, flags: ADD | CLEAR }], 4)).toMatchObject([{ data: 3 }]);
    expect(queue.poll()).toEqual([]);
    writeSync(writer, "d");
    expect(queue.poll()).toMatchObject([{ data: 4 }]);
  });

  linuxOnly("FreeBSD delivers a stale one-shot", () => {
    const { queue, change, reader } = withPipe();
    queue.set({ ...change, flags: ADD | ONESHOT });
    readSync(reader, Buffer.alloc(3));
    expect(queue.poll()).toHaveLength(pick(0, 1));
    expect(queue.set({ ...change, flags: DELETE })).toBe(pick("ok", "ENOENT"));
  });

  linuxOnly("EV_ENABLE with EV_DISABLE", () => {
    const { queue, change } = withPipe();
    expect(queue.kevent([{ ...change, flags: ADD | ENABLE | DISABLE }], 0)).toEqual(pick([], "EINVAL"));
    expect(queue.poll()).toEqual([]);
  });

  linuxOnly("a failed change is an entry where there is room, and ends the call where there is none", () => {
    const { queue, change } = withPipe();
    const bad = { ident: 1, filter: TIMER, flags: DELETE };
    expect([queue.set(bad, change), queue.poll()]).toEqual(["ENOENT", []]);
    expect(queue.kevent([bad, change], 4)).toMatchObject([{ flags: pick(DELETE | ERROR, ERROR), data: ENOENT }]);
    expect(queue.poll()).toHaveLength(1);
  });

  linuxOnly("FreeBSD gives up at a receipt that has no room", () => {
    const { queue, change } = withPipe();
    const receipts = [1, 2].map((ident) => ({ ident, filter: USER, flags: ADD | RECEIPT }));
    expect(queue.kevent([...receipts, change], 1)).toMatchObject(pick([{ ident: 1, data: 0 }], []));
    expect(queue.poll()).toHaveLength(pick(1, 0));
  });

  linuxOnly("closing a descriptor drops its events, and lets its pipe close", () => {
    const { queue, change, closeReader, writer } = withPipe();
    queue.set(change);
    closeReader();
    expect(() => writeSync(writer, "x")).toThrow("EPIPE");
    expect(queue.poll()).toEqual([]);
    expect(queue.set({ ...change, flags: DELETE })).toBe(pick("ENOENT", "EBADF"));
  });

  linuxOnly("the other system's EVFILT_USER and struct size are refused", () => {
    const queue = openQueue(system);
    expect(queue.set({ ident: 1, filter: pick(-11, -10) })).toBe("EINVAL");
    expect(queue.raw(new Uint8Array(system.size / 2), 1, null, 0, null)).toBe("EFAULT");
    // Two changes at the other stride.
    const list = Buffer.alloc(128);
    for (const at of [0, pick(64, 32)]) list.set([1, 0, 0, 0, 0, 0, 0, 0, USER & 0xff, 0xff, ADD], at);
    expect(queue.raw(list, 2, null, 0, null)).toBe("EINVAL");
  });

  linuxOnly("a timeout of a billion nanoseconds is refused", () => {
    const timespec = new Uint8Array(BigInt64Array.of(0n, 1_000_000_000n).buffer);
    expect(openQueue(system).raw(null, 0, new Uint8Array(64), 1, timespec)).toBe("EINVAL");
  });

  linuxOnly("only macOS sets close-on-exec", () => {
    expect(linux().libc.fcntl(openQueue(system).fd, 1, 0)).toBe(pick(1, 0));
  });

  linuxOnly("queues nest, for reading only", () => {
    const inner = openQueue(system);
    const outer = openQueue(system, inner.calls);
    expect(outer.set({ ident: inner.fd, filter: WRITE })).toBe("EINVAL");
    expect(outer.set({ ident: outer.fd, filter: READ })).toBe("EINVAL");
    expect(outer.kevent([{ ident: inner.fd, filter: READ }], 4)).toEqual([]);
    inner.set({ ident: 1, filter: TIMER, flags: ADD | ONESHOT, data: 2 });
    expect(outer.wait()).toMatchObject([{ ident: inner.fd, data: 1 }]);
    expect([inner.poll().length, outer.poll()]).toEqual([1, []]);
  });

  linuxOnly("on macOS a queue that has held a plain one cannot take one that is three deep", () => {
    const early = openQueue(system);
    const [plain, top, middle, bottom] = [1, 2, 3, 4].map(() => openQueue(system, early.calls));
    const nest = (outer, inner) => outer.set({ ident: inner.fd, filter: READ });
    expect([nest(early, plain), nest(middle, bottom), nest(top, middle)]).toEqual(["ok", "ok", "ok"]);
    expect(nest(early, top)).toBe(pick("EINVAL", "ok"));
  });

  linuxOnly("a closed queue is EBADF, and frees all it held with no further call", async () => {
    const [folder, { writer }] = [open("/"), pipe()];
    const before = openDescriptors();
    const queue = openQueue(system);
    const changes = [
      { ident: folder, filter: VNODE, fflags: 2 },
      { ident: writer, filter: WRITE },
      { ident: 1, filter: TIMER, data: 1000 },
    ];
    expect(queue.set(...changes)).toBe("ok");
    queue.close();
    await until(() => openDescriptors() <= before);
    expect(queue.poll()).toBe("EBADF");
  });
});
