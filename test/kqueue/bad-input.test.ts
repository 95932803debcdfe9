import { expect, test } from "bun:test";
import { constants } from "node:os";
import * as fc from "fast-check";
import {
  EV_ADD,
  EV_DELETE,
  EV_DISABLE,
  EV_ENABLE,
  EV_ONESHOT,
  EVFILT_PROC,
  EVFILT_SIGNAL,
  EVFILT_TIMER,
  EVFILT_USER,
  EVFILT_VNODE,
  EVFILT_WRITE,
  KQueue,
  NOTE_SECONDS,
  NOTE_TRIGGER,
  NOTE_USECONDS,
} from "../../src/index";
import { CLOSED, openFile, openPipe } from "../support/channels";
import { pending, queue, rejectionOf, thrownBy } from "../support/events";
import { NO_SUCH_PID } from "../support/subjects";

const TYPE = "ERR_INVALID_ARG_TYPE";
const RANGE = "ERR_OUT_OF_RANGE";

test.each(
  [
    [null, TYPE, "a change"],
    [{}, TYPE, "ident"],
    [{ ident: "0" }, TYPE, "ident"],
    [{ ident: 1n }, TYPE, "ident"],
    [{ ident: -1 }, RANGE, "-1"],
    [{ ident: 0.5 }, RANGE, "0.5"],
    [{ ident: 2 ** 32 }, RANGE, "4294967296"],
    [{ ident: 0, flag: EV_ADD }, "ERR_INVALID_ARG_VALUE", "'flag'"],
    [{ ident: CLOSED }, "EBADF", "bad file descriptor"],
    [{ ident: CLOSED, filter: EVFILT_WRITE }, "EBADF", "bad file descriptor"],
    [{ ident: CLOSED, filter: EVFILT_VNODE }, "EBADF", "bad file descriptor"],
    [{ ident: 0, filter: -3 }, "EINVAL", "Unknown filter -3"],
    [{ ident: 0, flags: 0x100 }, "EINVAL", "0x100"],
    [{ ident: 0, flags: EV_ADD | EV_DELETE }, "EINVAL", "exclude"],
    [{ ident: 0, flags: EV_ENABLE | EV_DISABLE }, "EINVAL", "exclude"],
    [{ ident: 0, filter: EVFILT_VNODE, fflags: 0x80 }, "EINVAL", "EVFILT_VNODE has no fflags 0x80"],
    [{ ident: 0, filter: EVFILT_PROC }, RANGE, "ident"],
    [{ ident: 0, filter: EVFILT_TIMER, data: -1 }, RANGE, "-1"],
    [{ ident: 0, filter: EVFILT_TIMER, data: Number.NaN }, RANGE, "NaN"],
    [{ ident: 0, filter: EVFILT_TIMER, fflags: NOTE_SECONDS | NOTE_USECONDS }, "EINVAL", "one unit"],
    [{ ident: constants.signals.SIGKILL, filter: EVFILT_SIGNAL }, "EINVAL", "SIGKILL cannot be caught"],
    [{ ident: 127, filter: EVFILT_SIGNAL }, "EINVAL", "no signal 127"],
  ].map(([change, ...rest]) => [Bun.inspect(change, { compact: true }), change, ...rest]),
)("the change %s is refused", (_, change, code, words) => {
  expect(thrownBy(() => queue(change))).toMatchObject({ code, message: expect.stringContaining(words) });
});

test("one malformed change keeps all from being applied", () => {
  const kq = queue();
  thrownBy(() => kq.kevent([{ ident: 1, filter: EVFILT_USER, fflags: NOTE_TRIGGER }, { ident: -1 }], 8));
  expect(pending(kq)).toEqual([]);
});

test("absurd counts and times are refused", async () => {
  const kq = queue();
  for (const bad of [-1, Number.NaN, 1.5, 2 ** 31, Number.POSITIVE_INFINITY]) {
    expect(thrownBy(() => kq.kevent([], bad, 0)).code).toBe(RANGE);
    expect((await rejectionOf(kq.wait({ maxEvents: bad }))).code).toBe(RANGE);
  }
  for (const bad of [-1, Number.NaN]) {
    expect(thrownBy(() => kq.kevent([], 1, bad)).code).toBe(RANGE);
    expect((await rejectionOf(kq.wait({ timeout: bad }))).code).toBe(RANGE);
  }
  expect(thrownBy(() => kq.kevent([])).code).toBe(TYPE);
  expect(thrownBy(() => kq.kevent({ ident: 0 }, 1)).code).toBe(TYPE);
});

test("a closed queue refuses all but close(), and spares the next holder of its number", async () => {
  const kq = new KQueue();
  kq.close();
  const successor = queue({ ident: 1, filter: EVFILT_USER, fflags: NOTE_TRIGGER });
  kq.close();
  const errors = [() => kq.set(), () => pending(kq), () => kq[Symbol.asyncIterator]()].map(thrownBy);
  for (const error of [...errors, await rejectionOf(kq.wait())]) {
    expect(error).toMatchObject({ code: "EBADF", message: expect.stringContaining("is closed") });
  }
  expect(pending(successor)).toHaveLength(1);
});

test("a getter cannot change a value after its check, or close the queue under the call", () => {
  const kq = queue();
  let reads = 0;
  const fickle = {
    filter: EVFILT_USER,
    fflags: NOTE_TRIGGER,
    get ident() {
      return reads++ === 0 ? 5 : -1;
    },
  };
  expect(kq.kevent([fickle], 1, 0)).toMatchObject([{ ident: 5 }]);
  const closing = {
    get ident() {
      return kq.close() ?? 0;
    },
  };
  expect(thrownBy(() => kq.set(closing)).code).toBe("EBADF");
});

test("any arguments give events or an error with a code", () => {
  const { reader, writer } = openPipe();
  // Only this test's own descriptors, and numbers that are neither a descriptor, a process nor a signal.
  const ident = fc.constantFrom(reader, writer, openFile("x").fd, NO_SUCH_PID, 2 ** 53 - 1, 2 ** 53, -1, "1", null);
  const junk = fc.oneof(fc.anything({ maxDepth: 0, withBigInt: true }), fc.maxSafeInteger());
  const mostly = (arbitrary) => fc.oneof({ arbitrary, weight: 9 }, { arbitrary: junk, weight: 1 });
  const change = fc.record(
    {
      ident,
      filter: mostly(fc.constantFrom(-1, -2, -4, -7, -10)),
      flags: mostly(fc.nat(0xff)),
      fflags: mostly(fc.oneof(fc.nat(15), fc.integer())),
      data: mostly(fc.oneof(fc.nat(3), fc.maxSafeNat())),
    },
    { requiredKeys: ["ident"] },
  );
  const call = fc.tuple(fc.array(change, { maxLength: 2 }), mostly(fc.nat(4)));
  const property = fc.property(fc.array(call), (calls) => {
    using kq = new KQueue();
    for (const [changes, maxEvents] of calls) {
      let events = [];
      try {
        events = kq.kevent(changes, maxEvents, 0);
      } catch (error) {
        expect(error.code).toMatch(/^E[A-Z_]+$/);
        continue;
      }
      expect(events.length).toBeLessThanOrEqual(maxEvents);
    }
  });
  fc.assert(property, { seed: 4, numRuns: 400 });
});

test("the changes may be any iterable, and nothing else", () => {
  const trigger = (ident) => ({ ident, filter: EVFILT_USER, flags: EV_ADD | EV_ONESHOT, fflags: NOTE_TRIGGER });
  const kq = queue();
  for (const changes of [new Set([trigger(1), trigger(2)]), [1, 2].values().map(trigger)]) {
    expect(kq.kevent(changes, 8, 0).map(({ ident }) => ident)).toEqual([1, 2]);
  }
  for (const bad of ["", null, 1, trigger(1), { length: 0 }]) {
    expect(thrownBy(() => kq.kevent(bad, 0)).code).toBe("ERR_INVALID_ARG_TYPE");
  }
});

test("a closed queue has no descriptor", () => {
  const kq = queue();
  kq.close();
  expect(kq.fd).toBe(-1);
});
