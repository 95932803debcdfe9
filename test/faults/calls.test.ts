// Fails each system call in turn. A source has to go on, or end with that error. It may not hang, or lose anything
// without a notice. KQUEUE_TEST_FAULTS=all tries every error at every call, where otherwise they take turns.

import { expect } from "bun:test";
import { join } from "node:path";
import { PRELOAD, start } from "../support/processes";
import { scratch } from "../support/scratch";
import { kernel, needs } from "../support/system";

const TIMEOUT_MS = 600_000;

async function sweep(abi, ...args) {
  const preloads = ["--preload", join(import.meta.dir, "intercept.ts"), "--preload", PRELOAD];
  const env = { ...process.env, KQUEUE_TEST_ABI: abi };
  const child = start([process.execPath, ...preloads, join(import.meta.dir, "sweep.ts"), ...args], {
    cwd: scratch(),
    env,
  });
  const output = await child.stdout.text();
  // An error that nobody caught ends it with 1.
  expect(await child.exited).toBe(0);
  return JSON.parse(output);
}

/** By kernel and subject: some calls that must have been failed, which shows that the faults get through. */
const SWEEPS = {
  linux: {
    watch: ["statx", "getdents64", "inotify_add_watch", "inotify_init1"],
    "watch by polling": ["statx", "getdents64"],
    tail: ["open", "pread"],
    tailAll: ["open", "pread"],
    vnode: ["open", "inotify_add_watch"],
    readable: ["epoll_ctl", "poll"],
    writable: ["epoll_ctl", "poll"],
    proc: ["pidfd_open"],
    timer: ["timerfd_create", "epoll_create1", "eventfd", "pipe2"],
    KQueue: ["signalfd", "epoll_wait"],
  },
  darwin: {
    watch: ["stat", "readdir", "kevent, adding"],
    vnode: ["open", "kevent, adding"],
    proc: ["kevent, adding"],
  },
  freebsd: {
    readable: ["kevent, adding"],
    timer: ["kqueue", "kevent, waiting"],
    KQueue: ["kqueue", "kevent, adding"],
  },
};

/** Each fault in what a process sets up once takes a new process. These two set all of it up. */
const FROM_FIRST_USE = ["watch", "timer"];

for (const [system, subjects] of Object.entries(SWEEPS)) {
  const abi = system === process.platform ? "" : system;
  const here = needs(`${system}, real or simulated`, kernel === "linux" || abi === "");
  for (const [subject, calls] of Object.entries(subjects)) {
    const run = async () => {
      const { problems, failed, atFirstUse } = await sweep(abi, subject);
      expect(problems).toEqual([]);
      for (const fault of FROM_FIRST_USE.includes(subject) ? atFirstUse : []) {
        const outcome = await sweep(abi, subject, JSON.stringify(fault));
        expect(outcome.problems).toEqual([]);
        failed.push(...outcome.failed);
      }
      expect(failed).toEqual(expect.arrayContaining(calls));
    };
    here(`${subject} outlasts or reports each failed call on ${system}`, run, TIMEOUT_MS);
  }
}
