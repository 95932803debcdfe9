import { expect, test } from "bun:test";
import {
  EV_ADD,
  EV_CLEAR,
  EV_ONESHOT,
  EVFILT_PROC,
  EVFILT_TIMER,
  EVFILT_USER,
  EVFILT_VNODE,
  EVFILT_WRITE,
  NOTE_EXIT,
  NOTE_TRIGGER,
  NOTE_WRITE,
} from "../../src/index";
import { fill, isReadable, openFile, openPipe, receive, send } from "../support/channels";
import { only, pending, queue, thrownBy } from "../support/events";
import { sh, start } from "../support/processes";
import { kernel, needs } from "../support/system";

// Each makes a quiet registration, and says how to make it fire.
const FILTERS = {
  read() {
    const { reader, writer } = openPipe();
    return [{ ident: reader }, () => send(writer, "x")];
  },
  write() {
    const { reader, writer } = openPipe();
    fill(writer);
    return [{ ident: writer, filter: EVFILT_WRITE }, () => receive(reader)];
  },
  file() {
    const { folder, fd } = openFile();
    return [{ ident: fd }, () => sh(folder, "echo >> f")];
  },
  vnode() {
    const { folder, fd } = openFile();
    return [{ ident: fd, filter: EVFILT_VNODE, fflags: NOTE_WRITE }, () => sh(folder, "echo >> f")];
  },
  proc() {
    const child = start(["sleep", "600"]);
    return [{ ident: child.pid, filter: EVFILT_PROC, fflags: NOTE_EXIT }, () => child.kill()];
  },
  timer() {
    const change = { ident: 1, filter: EVFILT_TIMER, data: 600_000 };
    return [change, (kq) => kq.set({ ...change, data: 1 })];
  },
  user() {
    const change = { ident: 1, filter: EVFILT_USER };
    return [change, (kq) => kq.set({ ...change, fflags: NOTE_TRIGGER })];
  },
};

test.each(Object.keys(FILTERS))("a %s event makes the queue readable until it is taken", (name) => {
  const [change, fire] = FILTERS[name]();
  const inner = queue({ ...change, flags: EV_ADD | EV_ONESHOT });
  const outer = queue({ ident: inner.fd });
  expect(pending(outer)).toEqual([]);
  fire(inner);
  expect(only(outer)).toMatchObject({ ident: inner.fd, data: 1 });
  expect(isReadable(inner.fd)).toBe(true);
  expect(only(inner).ident).toBe(change.ident);
  expect(pending(outer)).toEqual([]);
});

test("data counts the inner queue's events, except on Linux", () => {
  const fired = (ident) => ({ ident, filter: EVFILT_USER, flags: EV_ADD | EV_CLEAR, fflags: NOTE_TRIGGER });
  const inner = queue(fired(1), fired(2), fired(3));
  expect(only(queue({ ident: inner.fd })).data).toBe(kernel === "linux" ? 1 : 3);
});

test("a queue cannot watch itself", () => {
  const kq = queue();
  expect(thrownBy(() => kq.set({ ident: kq.fd })).code).toBe("EINVAL");
});

needs("the Linux backend", kernel === "linux")("queues that nest too deep are told so", () => {
  const nest = () => {
    for (let depth = 0, inner = queue(); depth < 10; depth++) inner = queue({ ident: inner.fd });
  };
  expect(thrownBy(nest)).toMatchObject({ code: "EINVAL", message: expect.stringContaining("nest deeper") });
});
