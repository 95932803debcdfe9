import { expect, test } from "bun:test";
import { constants } from "node:os";
import { EV_ADD, EV_DELETE, EV_ERROR, EV_RECEIPT, EVFILT_USER, NOTE_TRIGGER } from "../../src/index";
import { CLOSED } from "../support/channels";
import { pending, queue, thrownBy } from "../support/events";

const { EBADF, ENOENT } = constants.errno;
const fired = (ident, flags = 0) => ({ ident, filter: EVFILT_USER, flags: EV_ADD | flags, fflags: NOTE_TRIGGER });
const idents = (events) => events.map(({ ident }) => ident).sort();

test("EV_RECEIPT answers each change, and takes no event", () => {
  const kq = queue(fired(1));
  const answers = kq.kevent([{ ...fired(2, EV_RECEIPT), udata: "two" }, fired(3, EV_RECEIPT)], 8);
  expect(answers.map(({ ident, flags, data, udata }) => [ident, flags & EV_ERROR, data, udata])).toEqual([
    [2, EV_ERROR, 0, "two"],
    [3, EV_ERROR, 0, undefined],
  ]);
  expect(idents(pending(kq))).toEqual([1, 2, 3]);
});

test("changes are applied when there is no room for their receipts", () => {
  const kq = queue();
  expect(kq.kevent([fired(1, EV_RECEIPT), fired(2, EV_RECEIPT), fired(3, EV_RECEIPT)], 1)).toHaveLength(1);
  expect(idents(pending(kq))).toEqual([1, 2, 3]);
});

test("with room, a failed change is an EV_ERROR entry and later ones still run", () => {
  const kq = queue();
  const answers = kq.kevent([{ ident: CLOSED }, { ident: 9, filter: EVFILT_USER, flags: EV_DELETE }, fired(1)], 8);
  expect(answers.map(({ ident, flags, data }) => [ident, flags & EV_ERROR, data])).toEqual([
    [CLOSED, EV_ERROR, EBADF],
    [9, EV_ERROR, ENOENT],
  ]);
  expect(idents(pending(kq))).toEqual([1]);
});

test("without room it throws: earlier changes stay, and later ones are skipped", () => {
  const kq = queue();
  const error = thrownBy(() => kq.set(fired(1), { ident: CLOSED }, fired(2)));
  expect(error).toMatchObject({ code: "EBADF", errno: -EBADF, syscall: "kevent" });
  expect(idents(pending(kq))).toEqual([1]);
});

test("one call applies changes and takes events", () => {
  expect(idents(queue().kevent([fired(1), fired(2)], 8))).toEqual([1, 2]);
});

test("a list of no events never waits", () => {
  expect(queue().kevent([], 0)).toEqual([]);
});
