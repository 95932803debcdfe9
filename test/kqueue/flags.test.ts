import { expect, test } from "bun:test";
import {
  EV_ADD,
  EV_CLEAR,
  EV_DELETE,
  EV_DISABLE,
  EV_DISPATCH,
  EV_ENABLE,
  EV_ONESHOT,
  EVFILT_READ,
} from "../../src/index";
import { openPipe, receive, send } from "../support/channels";
import { only, pending, queue, thrownBy } from "../support/events";

function watched(flags) {
  const { reader, writer } = openPipe();
  const kq = queue({ ident: reader, flags: EV_ADD | flags, udata: "mine" });
  send(writer, "abc");
  return { kq, reader, writer };
}

test("an event repeats for as long as its condition holds", () => {
  const { kq, reader } = watched(0);
  const event = { ident: reader, filter: EVFILT_READ, flags: 0, fflags: 0, data: 3, udata: "mine" };
  expect(only(kq)).toEqual(event);
  expect(only(kq)).toEqual(event);
  receive(reader);
  expect(pending(kq)).toEqual([]);
});

test("EV_CLEAR reports once for each change", () => {
  const { kq, writer } = watched(EV_CLEAR);
  expect(only(kq)).toMatchObject({ flags: EV_CLEAR, data: 3 });
  expect(pending(kq)).toEqual([]);
  send(writer, "d");
  expect(only(kq).data).toBe(4);
});

test("EV_ONESHOT deletes the registration", () => {
  const { kq, reader } = watched(EV_ONESHOT);
  expect(only(kq).flags).toBe(EV_ONESHOT);
  expect(pending(kq)).toEqual([]);
  expect(thrownBy(() => kq.set({ ident: reader, flags: EV_DELETE })).code).toBe("ENOENT");
});

test("EV_DISPATCH disables it until EV_ENABLE, and a second EV_ADD does not enable it", () => {
  const { kq, reader } = watched(EV_DISPATCH);
  expect(only(kq).flags).toBe(EV_DISPATCH);
  kq.set({ ident: reader, udata: "again" });
  expect(pending(kq)).toEqual([]);
  kq.set({ ident: reader, flags: EV_ENABLE });
  expect(only(kq).udata).toBe("again");
});

test("a disabled registration gathers state, and keeps its udata", () => {
  const { kq, reader } = watched(EV_DISABLE | EV_CLEAR);
  expect(pending(kq)).toEqual([]);
  kq.set({ ident: reader, flags: EV_ENABLE });
  expect(only(kq)).toMatchObject({ data: 3, udata: "mine" });
});

test("EV_DELETE takes a pending event with it", () => {
  const { kq, reader } = watched(0);
  kq.set({ ident: reader, flags: EV_DELETE });
  expect(pending(kq)).toEqual([]);
});

test("an event can be handed back as a deletion", () => {
  const { kq } = watched(0);
  const socketErrno = 54;
  kq.set({ ...only(kq), flags: EV_DELETE, fflags: socketErrno });
  expect(pending(kq)).toEqual([]);
});

test("a second EV_ADD replaces udata, and not the mode", () => {
  const { kq, reader } = watched(0);
  kq.set({ ident: reader, flags: EV_ADD | EV_ONESHOT });
  expect(only(kq)).toMatchObject({ flags: 0, udata: undefined });
  expect(pending(kq)).toHaveLength(1);
});

test("udata is any value", () => {
  const { kq, reader } = watched(0);
  for (const udata of [{}, () => {}, Symbol(), null, 0, 2n ** 80n]) {
    kq.set({ ident: reader, udata });
    expect(only(kq).udata).toBe(udata);
  }
});
