import { expect, test } from "bun:test";
import {
  EV_ADD,
  EV_CLEAR,
  EV_DELETE,
  EV_ENABLE,
  EV_ONESHOT,
  EVFILT_TIMER,
  EVFILT_VNODE,
  NOTE_WRITE,
} from "../../src/index";
import { duplicate, isReadable, openFile, openPipe, recycle, send, shut } from "../support/channels";
import { only, pending, queue, thrownBy } from "../support/events";
import { sh } from "../support/processes";
import { linuxBackend } from "../support/subjects";
import { needs } from "../support/system";

test("closing a descriptor ends its registration and drops its event", () => {
  const { reader, writer } = openPipe();
  const kq = queue({ ident: reader });
  send(writer, "x");
  shut(reader);
  expect(pending(kq)).toEqual([]);
  for (const flags of [EV_ENABLE, EV_DELETE]) {
    expect(thrownBy(() => kq.set({ ident: reader, flags })).code).toBe("ENOENT");
  }
});

test("a duplicate does not keep the registration, nor the queue readable", () => {
  const { reader, writer } = openPipe();
  const kq = queue({ ident: reader });
  duplicate(reader);
  shut(reader);
  send(writer, "x");
  expect(pending(kq)).toEqual([]);
  expect(isReadable(kq.fd)).toBe(false);
});

test("the next descriptor with the same number starts afresh", () => {
  const [old, fresh] = [openPipe(), openPipe()];
  const kq = queue({ ident: old.reader, flags: EV_ADD | EV_ONESHOT, udata: "old" });
  duplicate(old.reader);
  recycle(old.reader, fresh.reader);
  send(old.writer, "old");
  send(fresh.writer, "fresh");
  expect(pending(kq)).toEqual([]);
  kq.set({ ident: old.reader, udata: "fresh" });
  send(old.writer, "older");
  expect(pending(kq)).toMatchObject([{ flags: 0, data: 5, udata: "fresh" }]);
});

test("so does the next file", () => {
  const [old, fresh] = [openFile(), openFile()];
  const change = { ident: old.fd, filter: EVFILT_VNODE, flags: EV_ADD | EV_CLEAR, fflags: NOTE_WRITE };
  const kq = queue({ ...change, udata: "old" });
  recycle(old.fd, fresh.fd);
  kq.set({ ...change, udata: "fresh" });
  sh(old.folder, "echo >> f");
  expect(pending(kq)).toEqual([]);
  sh(fresh.folder, "echo >> f");
  expect(only(kq).udata).toBe("fresh");
});

needs("the Linux backend", linuxBackend)("a closed number that the queue has taken for itself is still EBADF", () => {
  const kq = queue();
  const { reader } = openPipe();
  shut(reader);
  kq.set({ ident: 1, filter: EVFILT_TIMER, data: 1, udata: "timer" });
  expect(thrownBy(() => kq.set({ ident: reader })).code).toBe("EBADF");
  expect(only(kq).udata).toBe("timer");
});
