import { describe, expect } from "bun:test";
import { closeSync, openSync, readFileSync, truncateSync, writeFileSync, writeSync } from "node:fs";
import { constants } from "node:os";
import { join } from "node:path";
import { sh, start } from "../support/processes";
import { scratch } from "../support/scratch";
import { linuxOnly } from "../support/system";
import { until } from "../support/until";
import {
  ADD,
  CLEAR,
  DISABLE,
  ENABLE,
  EOF,
  ONESHOT,
  open,
  openQueue,
  PROC,
  pipe,
  READ,
  SIGNAL,
  SYSTEMS,
  TIMER,
  WRITE,
} from "./caller";

const [EXIT, FORK, EXEC, EXITSTATUS] = [0x80000000, 0x40000000, 0x20000000, 0x04000000];
const [TRIGGER, FFAND, FFOR, FFCOPY] = [0x01000000, 0x40000000, 0x80000000, 0xc0000000];

describe.each(SYSTEMS)("$name filters", (system) => {
  const { pick, USER } = system;

  linuxOnly("read: a file counts from the offset, below zero after a truncation", () => {
    const path = join(scratch(), "f");
    writeFileSync(path, "hello");
    const [queue, fd] = [openQueue(system), open(path)];
    expect(queue.kevent([{ ident: fd, filter: READ }], 4)).toMatchObject([{ data: 5 }]);
    readFileSync(fd);
    expect(queue.poll()).toEqual([]);
    truncateSync(path, 2);
    expect(queue.poll()).toMatchObject([{ data: -3 }]);
  });

  linuxOnly("read: macOS refuses folders and /dev/null", () => {
    const queue = openQueue(system);
    for (const path of [scratch(), "/dev/null"]) {
      expect(queue.set({ ident: open(path), filter: READ })).toBe(pick("EINVAL", "ok"));
    }
    expect(queue.set({ ident: open("/dev/null"), filter: READ, fflags: 1, data: 1 })).toBe("ok");
  });

  linuxOnly("read: a pipe ends with bytes unread, and a named one on macOS never", () => {
    const [queue, { reader, writer, closeWriter }, folder] = [openQueue(system), pipe(), scratch()];
    sh(folder, "mkfifo fifo");
    const fifo = open(join(folder, "fifo"));
    queue.set({ ident: reader, filter: READ, flags: ADD | CLEAR }, { ident: fifo, filter: READ });
    writeSync(writer, "ab");
    closeWriter();
    expect(queue.poll()).toMatchObject([{ ident: reader, flags: pick(ADD, 0) | CLEAR | EOF, data: 2 }]);
    closeSync(openSync(join(folder, "fifo"), "w"));
    expect(queue.poll()).toMatchObject(pick([], [{ ident: fifo, flags: EOF }]));
  });

  linuxOnly("write: room, then an end that FreeBSD reports once", () => {
    const [queue, { writer, closeReader }] = [openQueue(system), pipe()];
    const [{ data: room }] = queue.kevent([{ ident: writer, filter: WRITE }], 4);
    expect(writeSync(writer, Buffer.alloc(room + 1, 1))).toBe(room);
    expect(queue.poll()).toEqual([]);
    closeReader();
    expect(queue.poll()).toMatchObject([{ flags: pick(ADD, ONESHOT) | EOF }]);
    expect(queue.set({ ident: writer, filter: WRITE })).toBe(pick("ok", "EPIPE"));
  });

  linuxOnly("timer: fflags 2 is microseconds on macOS and milliseconds on FreeBSD", () => {
    const queue = openQueue(system);
    const timers = [2, 4, 0].map((fflags) => ({ ident: fflags, filter: TIMER, flags: ADD | ONESHOT, fflags }));
    queue.set({ ...timers[0], data: 19_000 }, { ...timers[1], data: 19_000 }, { ...timers[2], data: 40 });
    const fired = [];
    while (!fired.includes(0)) fired.push(...queue.wait().map(({ ident }) => ident));
    expect(fired.sort()).toEqual(pick([0, 2, 4], [0, 4]));
  });

  linuxOnly("timer: periods are counted, and 0 or less is special", () => {
    const queue = openQueue(system);
    expect(queue.set({ ident: 1, filter: TIMER, flags: ADD | DISABLE, data: -1 })).toBe(pick("ok", "EINVAL"));
    queue.set({ ident: 2, filter: TIMER, data: 0 });
    expect(queue.wait()).toMatchObject([{ ident: 2 }]);
    Bun.sleepSync(5);
    expect(queue.poll().map(({ data }) => data >= 5)).toEqual(pick([], [true]));
  });

  linuxOnly("timer: macOS refuses a period beyond 64 bits of nanoseconds", () => {
    expect(openQueue(system).set({ ident: 1, filter: TIMER, data: 2 ** 45 })).toBe(pick("ERANGE", "ok"));
  });

  linuxOnly("timer: FreeBSD fires one of 2^31 seconds at once", () => {
    const timer = { ident: 1, filter: TIMER, fflags: 1, data: 2 ** 31 };
    expect(openQueue(system).kevent([timer], 1)).toHaveLength(pick(0, 1));
  });

  linuxOnly("timer: on macOS a bare EV_ENABLE sets the period to 0", () => {
    const queue = openQueue(system);
    queue.set({ ident: 1, filter: TIMER, data: 60_000 }, { ident: 1, filter: TIMER, flags: ENABLE });
    expect(queue.poll()).toHaveLength(pick(1, 0));
  });

  linuxOnly("timer: FreeBSD reports an absolute one for ever", () => {
    const [queue, due] = [openQueue(system), Date.now() + 10];
    queue.set({ ident: 1, filter: TIMER, fflags: pick(8, 16), data: due });
    expect(queue.wait()).toMatchObject([{ data: 1 }]);
    expect(Date.now()).toBeGreaterThanOrEqual(due);
    expect(queue.poll()).toHaveLength(pick(0, 1));
  });

  linuxOnly("user: FreeBSD ignores a trigger with the first EV_ADD, or with EV_CLEAR", () => {
    const [queue, user] = [openQueue(system), { ident: 1, filter: USER, fflags: TRIGGER }];
    expect(queue.kevent([{ ...user, flags: ADD | CLEAR }], 4)).toMatchObject(pick([{ fflags: TRIGGER }], []));
    expect(queue.kevent([{ ...user, flags: CLEAR }], 4)).toHaveLength(pick(1, 0));
    expect(queue.kevent([{ ...user, flags: 0 }], 4)).toHaveLength(1);
  });

  linuxOnly("user: the bits outlive a delivery, and data is the last one sent", () => {
    const queue = openQueue(system);
    const send = (fflags, data) => ({ ident: 1, filter: USER, flags: 0, fflags: fflags | TRIGGER, data });
    queue.set({ ident: 1, filter: USER, flags: ADD | CLEAR });
    expect(queue.kevent([send(FFCOPY | 3, 1), send(FFOR | 4, 2)], 4)).toMatchObject([{ fflags: 7, data: 2 }]);
    expect(queue.poll()).toEqual([]);
    expect(queue.kevent([send(FFAND | 13, 0), send(8, 0)], 4)).toMatchObject([{ fflags: 5 }]);
  });

  linuxOnly("user: FreeBSD's one-shot delivers zeros", () => {
    const [queue, user] = [openQueue(system), { ident: 1, filter: USER }];
    queue.set({ ...user, flags: ADD | ONESHOT }, { ...user, flags: 0, fflags: TRIGGER | FFCOPY | 6, data: 9 });
    expect(queue.poll()).toMatchObject([pick({ fflags: 6, data: 9 }, { fflags: 0, data: 0 })]);
  });

  linuxOnly("proc: macOS gives the status only on request, and neither reaps", async () => {
    const [plain, asking, child] = [openQueue(system), openQueue(system), start(["sh", "-c", "read x; exit 3"])];
    plain.set({ ident: child.pid, filter: PROC, fflags: EXIT });
    asking.set({ ident: child.pid, filter: PROC, fflags: EXIT | pick(EXITSTATUS, 0) });
    await child.stdin.end();
    const flags = pick(ADD, 0) | CLEAR | EOF | ONESHOT;
    expect(plain.wait()).toMatchObject([{ flags, fflags: EXIT, data: pick(0, 0x300) }]);
    expect(asking.wait()).toMatchObject([{ fflags: EXIT + pick(EXITSTATUS, 0), data: 0x300 }]);
    expect(await child.exited).toBe(3);
    expect(plain.set({ ident: child.pid, filter: PROC, fflags: EXIT })).toBe("ESRCH");
  });

  linuxOnly("proc: macOS refuses a zombie", async () => {
    const script = "exec 3<&0; (read x <&3; exit 5) & echo $!; exec sleep 60";
    const [queue, parent] = [openQueue(system), start(["sh", "-c", script])];
    const pid = Number(Buffer.from((await parent.stdout.getReader().read()).value));
    await until(() => readFileSync(`/proc/${parent.pid}/comm`, "latin1") === "sleep\n");
    await parent.stdin.end();
    await until(() => readFileSync(`/proc/${pid}/stat`, "latin1").includes(") Z "));
    expect(queue.set({ ident: pid, filter: PROC, fflags: EXIT })).toBe(pick("ESRCH", "ok"));
    expect(queue.poll()).toMatchObject(pick([], [{ data: 0x500 }]));
  });

  linuxOnly("proc: forks and execs, or ENOTSUP without the process connector", async () => {
    const [queue, child] = [openQueue(system), start(["sh", "-c", "read x; (:); exec true"])];
    const result = queue.set({ ident: child.pid, filter: PROC, fflags: FORK | EXEC | EXIT });
    if (result !== "ok") return expect(result).toMatch(/^E(OP)?NOTSUPP?$/);
    await child.stdin.end();
    await child.exited;
    expect(queue.poll()).toMatchObject([{ fflags: FORK + EXEC + EXIT }]);
  });

  linuxOnly("signal: deliveries are counted beside a handler", async () => {
    const [queue, change] = [openQueue(system), { ident: constants.signals.SIGUSR2, filter: SIGNAL }];
    queue.set(change);
    for (let i = 0; i < 2; i++) {
      const handled = new Promise((resolve) => process.once("SIGUSR2", resolve));
      process.kill(process.pid, "SIGUSR2");
      await handled;
    }
    expect([queue.poll(), queue.poll()]).toMatchObject([[{ ...change, data: 2 }], []]);
    queue.close();
    await until(() => process.listenerCount("SIGUSR2") === 0);
  });

  linuxOnly("signal: the default action still kills", async () => {
    const script = `
      const { kqueue, kevent } = require(${JSON.stringify(join(import.meta.dir, "kernel"))}).simulate("${system.name}");
      const change = new Uint8Array(64);
      change.set([15, 0, 0, 0, 0, 0, 0, 0, 0xfa, 0xff, 1]);
      if (kevent(kqueue(), change, 1, null, 0, null) === 0) process.kill(process.pid, "SIGTERM");
      setTimeout(() => {}, 10_000);`;
    const child = start([process.execPath, "-e", script]);
    await child.exited;
    expect(child.signalCode).toBe("SIGTERM");
  });
});
