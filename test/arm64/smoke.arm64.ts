// Passes through each struct layout, flag and call that may differ on arm64. `test/arm64/run` runs it under emulation,
// where the whole suite cannot: an emulated Bun cannot start another.

import { expect, test } from "bun:test";
import { closeSync, statSync, writeSync } from "node:fs";
import {
  EVFILT_READ,
  EVFILT_USER,
  KQueue,
  NOTE_TRIGGER,
  proc,
  readable,
  signals,
  tail,
  timer,
  vnode,
  watch,
} from "../../src/index";
import { pipe } from "../../src/sys/descriptors";
import { files } from "../../src/sys/disk/files";
import { portableFiles } from "../../src/sys/disk/portable-files";
import { BACKENDS, optionsFor } from "../drivers/backends";
import { kept, next } from "../support/events";
import { linesOf, sh, start } from "../support/processes";
import { scratch } from "../support/scratch";
import { spell } from "../watch/scenario";

test("this is Linux on arm64, and statx agrees with node:fs", () => {
  expect([process.platform, process.arch]).toEqual(["linux", "arm64"]);
  expect(files()).not.toBe(portableFiles);
  const { ino, size, mode } = statSync(import.meta.path);
  expect(files().stat(import.meta.path, false)).toMatchObject({ ino, size, mode });
});

test("one kevent call returns several events, each with its own udata", () => {
  const queue = kept(new KQueue());
  const [first, second] = [pipe(), pipe()];
  for (const [, writer] of [first, second]) writeSync(writer, "abc");
  queue.set(...[first, second].map(([ident], udata) => ({ ident, filter: EVFILT_READ, udata })));
  queue.set(
    { ident: 1, filter: EVFILT_USER, udata: 2 },
    { ident: 1, filter: EVFILT_USER, fflags: NOTE_TRIGGER, udata: 2 },
  );
  const events = queue.kevent([], 8, 0).sort((a, b) => a.udata - b.udata);
  expect(events).toMatchObject([{ udata: 0, data: 3 }, { udata: 1, data: 3 }, { udata: 2 }]);
  for (const fd of [...first, ...second]) closeSync(fd);
});

test("timer, readable, signals and vnode wake the event loop", async () => {
  const folder = scratch();
  sh(folder, ": > f");
  const [reader, writer] = pipe();
  const sources = [timer({ delay: 1 }), readable(reader), signals(["SIGUSR2"]), vnode(`${folder}/f`)].map(kept);
  writeSync(writer, "abc");
  process.kill(process.pid, "SIGUSR2");
  sh(folder, "echo >> f");
  expect(await Promise.all(sources.map(next))).toMatchObject([{}, { bytes: 3 }, { signal: "SIGUSR2" }, {}]);
});

// Once a process has been reaped, only the PIDFD_GET_INFO ioctl has its status, and qemu-user answers that with ENOSYS.
// Bun reaps its own children at once, so this one has a parent that never does.
test("proc gives the exit code of a process that has not been reaped", async () => {
  const parent = start(["sh", "-c", "exec 3<&0; (read line <&3; exit 7) & echo $!; exec sleep 600"]);
  using exits = proc(Number((await linesOf(parent.stdout).next()).value));
  parent.stdin.end();
  expect(await next(exits)).toMatchObject({ type: "exit", code: 7 });
});

test.each(BACKENDS)("%s: watch follows a tree", async (backend) => {
  const folder = scratch();
  sh(folder, "mkdir d; : > d/f");
  using watcher = watch(folder, { ...optionsFor(backend), recursive: true });
  const events = [];
  for (const commands of ["echo >> d/f", "mv d e", "mkdir e/x", "rm e/f"]) {
    sh(folder, commands);
    events.push(spell(await next(watcher), folder));
  }
  expect(events).toEqual(["extend d/f 0>1", "rename d/ e/", "create e/x/", "delete e/f"]);
});

test.each(BACKENDS)("%s: tail follows a rotation", async (backend) => {
  const folder = scratch();
  sh(folder, "echo 1 > f");
  using lines = tail(`${folder}/f`, { ...optionsFor(backend), from: "start" });
  sh(folder, "echo 2 >> f; mv f f.1; echo 3 > f");
  expect([await next(lines), await next(lines), await next(lines)]).toEqual(["1", "2", "3"]);
});
