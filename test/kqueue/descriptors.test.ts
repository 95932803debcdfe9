import { expect, test } from "bun:test";
import {
  EV_ADD,
  EV_CLEAR,
  EV_DELETE,
  EV_EOF,
  EV_ONESHOT,
  EVFILT_READ,
  EVFILT_WRITE,
  NOTE_LOWAT,
} from "../../src/index";
import {
  fill,
  listener,
  openFile,
  openPath,
  openPipe,
  receive,
  send,
  shut,
  socketPair,
  stopSending,
} from "../support/channels";
import { only, pending, queue, thrownBy } from "../support/events";
import { sh } from "../support/processes";
import { runSync } from "../support/run-sync";
import { scratch } from "../support/scratch";
import { kernel, needs } from "../support/system";
import { until } from "../support/until";

test("a pipe reports its unread bytes, and EV_EOF before they are read", () => {
  const { reader, writer } = openPipe();
  const kq = queue({ ident: reader });
  expect(pending(kq)).toEqual([]);
  send(writer, "hello");
  receive(reader, 2);
  expect(only(kq)).toMatchObject({ flags: 0, data: 3 });
  shut(writer);
  expect(only(kq)).toMatchObject({ flags: EV_EOF, data: 3 });
  receive(reader);
  expect(only(kq)).toMatchObject({ flags: EV_EOF, data: 0 });
});

test("a pipe reports its room, nothing when full, and EV_EOF without a reader", () => {
  const { reader, writer } = openPipe();
  const kq = queue({ ident: writer, filter: EVFILT_WRITE });
  const room = only(kq).data;
  send(writer, "hello");
  expect(only(kq).data).toBe(room - 5);
  fill(writer);
  expect(pending(kq)).toEqual([]);
  shut(reader);
  expect(only(kq).flags).toBe(kernel === "freebsd" ? EV_EOF | EV_ONESHOT : EV_EOF);
});

test("reading and writing on one socket are two registrations", () => {
  const [near, far] = socketPair();
  const kq = queue({ ident: near, udata: "read" }, { ident: near, filter: EVFILT_WRITE, udata: "write" });
  expect(only(kq).udata).toBe("write");
  expect(only(kq).data).toBeGreaterThan(0);
  send(far, "abc");
  expect(
    pending(kq)
      .map(({ udata }) => udata)
      .sort(),
  ).toEqual(["read", "write"]);
  kq.set({ ident: near, filter: EVFILT_WRITE, flags: EV_DELETE });
  expect(only(kq)).toMatchObject({ filter: EVFILT_READ, data: 3, udata: "read" });
});

test("a half-closed socket is at its end for reading only", () => {
  const [near, far] = socketPair();
  stopSending(far);
  expect(only(queue({ ident: near })).flags).toBe(EV_EOF);
  expect(only(queue({ ident: near, filter: EVFILT_WRITE })).flags).toBe(0);
});

test("NOTE_LOWAT waits for enough bytes", () => {
  const [near, far] = socketPair();
  const kq = queue({ ident: near, fflags: NOTE_LOWAT, data: 5 });
  send(far, "abc");
  expect(pending(kq)).toEqual([]);
  send(far, "de");
  expect(only(kq).data).toBe(5);
});

const onLinuxBackend = needs("the Linux backend", kernel === "linux");

onLinuxBackend("NOTE_LOWAT hears of room that grows in a pipe that is no longer full", () => {
  const { reader, writer } = openPipe();
  const room = only(queue({ ident: writer, filter: EVFILT_WRITE })).data;
  fill(writer);
  const kq = queue({ ident: writer, filter: EVFILT_WRITE, flags: EV_ADD | EV_CLEAR, fflags: NOTE_LOWAT, data: room });
  receive(reader, room / 2);
  expect(kq.kevent([], 1, 35)).toEqual([]);
  receive(reader);
  expect(only(kq).data).toBe(room);
  expect(kq.kevent([], 1, 35)).toEqual([]);
});

onLinuxBackend("a writer's NOTE_LOWAT leaves no descriptor behind", () => {
  const change = { ident: openPipe().writer, filter: EVFILT_WRITE };
  const kq = queue(change);
  const timers = () => runSync(["ls", "-l", `/proc/${process.pid}/fd`]).output.split("timerfd").length;
  const before = timers();
  kq.set({ ...change, fflags: NOTE_LOWAT, data: 5 }, { ...change, fflags: NOTE_LOWAT, data: 6 });
  expect(timers()).toBe(before + 1);
  kq.set({ ...change, flags: EV_DELETE });
  expect(timers()).toBe(before);
});

test("NOTE_LOWAT does not hold back a listening socket", () => {
  const { fd, connect } = listener();
  const kq = queue({ ident: fd, fflags: NOTE_LOWAT, data: 100 });
  connect();
  expect(only(kq).data).toBe(1);
});

test("a listening socket reports its backlog", async () => {
  const { fd, connect } = listener();
  const kq = queue({ ident: fd });
  expect(pending(kq)).toEqual([]);
  for (let i = 0; i < 3; i++) connect();
  await until(() => only(kq).data >= 3);
  expect(only(kq).data).toBe(3);
});

test("a regular file reports its size less the offset", () => {
  const { folder, fd } = openFile("12345");
  const kq = queue({ ident: fd });
  expect(only(kq)).toMatchObject({ flags: 0, data: 5 });
  expect(only(kq).data).toBe(5);
  receive(fd);
  expect(pending(kq)).toEqual([]);
  sh(folder, "printf 67 >> f");
  expect(only(kq).data).toBe(2);
  sh(folder, "printf 1 > f");
  expect(only(kq).data).toBe(-4);
});

test("with EV_CLEAR, a regular file reports once for each append", () => {
  const { folder, fd } = openFile("12345");
  const kq = queue({ ident: fd, flags: EV_ADD | EV_CLEAR });
  expect(only(kq).data).toBe(5);
  expect(pending(kq)).toEqual([]);
  sh(folder, "printf 6 >> f");
  expect(only(kq).data).toBe(6);
});

test("a regular file is always writable", () => {
  const fd = openPath(openFile().path, "a");
  const kq = queue({ ident: fd, filter: EVFILT_WRITE });
  expect([only(kq).ident, only(kq).ident]).toEqual([fd, fd]);
});

needs("Linux or macOS", kernel !== "freebsd")("a folder and /dev/null cannot be waited on", () => {
  for (const path of [scratch(), "/dev/null"]) {
    expect(thrownBy(() => queue({ ident: openPath(path) })).code).toBe("EINVAL");
  }
});
