import { expect, test } from "bun:test";
import {
  EV_ADD,
  EV_CLEAR,
  EV_ONESHOT,
  EVFILT_USER,
  NOTE_FFAND,
  NOTE_FFCOPY,
  NOTE_FFOR,
  NOTE_TRIGGER,
} from "../../src/index";
import { only, pending, queue } from "../support/events";

const user = (change) => ({ ident: 1, filter: EVFILT_USER, ...change });

test("triggers merge, and keep the registration's udata", () => {
  const kq = queue(user({ flags: EV_ADD | EV_CLEAR, udata: "mine" }));
  expect(pending(kq)).toEqual([]);
  kq.set(user({ fflags: NOTE_TRIGGER, data: 1 }), user({ fflags: NOTE_TRIGGER, data: 2 }));
  expect(only(kq)).toEqual({ ident: 1, filter: EVFILT_USER, flags: EV_CLEAR, fflags: 0, data: 2, udata: "mine" });
  expect(pending(kq)).toEqual([]);
});

test("the stored bits outlive delivery", () => {
  const kq = queue(user({ flags: EV_ADD | EV_CLEAR }));
  const after = (fflags) => kq.kevent([user({ flags: 0, fflags: fflags | NOTE_TRIGGER })], 1, 0)[0].fflags;
  expect([NOTE_FFCOPY | 0b0110, NOTE_FFOR | 0b1000, NOTE_FFAND | 0b1100, 0b0001].map(after)).toEqual([6, 14, 12, 12]);
});

test("a one-shot can be triggered as it is added, and carries its bits and data", () => {
  const kq = queue(user({ flags: EV_ADD | EV_ONESHOT, fflags: NOTE_TRIGGER | NOTE_FFCOPY | 5, data: -9 }));
  expect(only(kq)).toMatchObject({ fflags: 5, data: -9 });
});

test("adding it again with EV_CLEAR does not cancel a trigger", () => {
  const add = user({ flags: EV_ADD | EV_CLEAR });
  expect(pending(queue(add, user({ fflags: NOTE_TRIGGER }), add))).toHaveLength(1);
});

test("an ident may be any safe integer", () => {
  const idents = [0, 2 ** 32, Number.MAX_SAFE_INTEGER];
  const kq = queue(...idents.map((ident) => user({ ident, fflags: NOTE_TRIGGER })));
  expect(new Set(pending(kq).map(({ ident }) => ident))).toEqual(new Set(idents));
});
