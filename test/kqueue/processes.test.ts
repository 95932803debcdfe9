import { expect, test } from "bun:test";
import { EV_DELETE, EV_EOF, EV_ONESHOT, EVFILT_PROC, NOTE_EXIT, NOTE_EXITSTATUS, NOTE_SIGNAL } from "../../src/index";
import { only, pending, queue, thrownBy } from "../support/events";
import { start } from "../support/processes";
import { NO_SUCH_PID, stranger } from "../support/subjects";
import { kernel, needs } from "../support/system";

const exitOf = (ident) => ({ ident, filter: EVFILT_PROC, fflags: NOTE_EXIT | NOTE_EXITSTATUS });

test("an exit carries the wait status, and ends the registration", async () => {
  const { pid, go } = await stranger("exit 3");
  const kq = queue(exitOf(pid));
  expect(pending(kq)).toEqual([]);
  await go();
  const { flags, fflags, data } = only(kq);
  expect(flags & (EV_EOF | EV_ONESHOT)).toBe(EV_EOF | EV_ONESHOT);
  expect({ fflags, data }).toEqual({ fflags: NOTE_EXIT + NOTE_EXITSTATUS, data: 3 << 8 });
  expect(thrownBy(() => kq.set({ ...exitOf(pid), flags: EV_DELETE })).code).toBe("ENOENT");
});

test("a child is not reaped", async () => {
  const child = start(["sleep", "600"]);
  const kq = queue(exitOf(child.pid));
  child.kill("SIGKILL");
  expect(only(kq).data).toBe(9);
  await child.exited;
  expect(child.signalCode).toBe("SIGKILL");
});

test("a pid that does not exist is ESRCH", () => {
  expect(thrownBy(() => queue(exitOf(NO_SUCH_PID))).code).toBe("ESRCH");
});

needs("Linux or FreeBSD", kernel !== "darwin")("NOTE_SIGNAL is refused, and leaves no registration", () => {
  const kq = queue();
  const change = { ident: process.pid, filter: EVFILT_PROC, fflags: NOTE_SIGNAL };
  expect(thrownBy(() => kq.set(change))).toMatchObject({ code: "ENOTSUP", message: expect.stringContaining("macOS") });
  expect(thrownBy(() => kq.set({ ...change, flags: EV_DELETE })).code).toBe("ENOENT");
});
