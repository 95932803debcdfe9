// Times rounds of one change in and one event out.

import { EV_ADD, EV_CLEAR, EVFILT_USER, KQueue, NOTE_TRIGGER } from "../../src/index.ts";
import { DARWIN } from "../../src/sys/bsd/abi.ts";
import { Kernel } from "../../src/sys/bsd/kevent.ts";
import { bindLibc } from "../probes/libc";
import { receive, send } from "./parent";

/** Given kevent's six arguments, abs(3) returns the first and ignores the rest: with 1 it answers "one event". */
const { abs } = bindLibc({ abs: { args: ["i32", "ptr", "i32", "ptr", "i32", "ptr"], returns: "i32" } });

/** Keeps the results reachable, or the compiler could leave the unpacking out. */
const kept: unknown[] = [undefined];

/** Each makes a function that runs one round and returns the number of events. */
const ROUNDS: Record<string, () => () => number> = {
  queue() {
    const queue = new KQueue();
    queue.set({ ident: 1, filter: EVFILT_USER, flags: EV_ADD | EV_CLEAR });
    const changes = [{ ident: 1, filter: EVFILT_USER, flags: 0, fflags: NOTE_TRIGGER }];
    return () => {
      const events = queue.kevent(changes, 1, 0);
      kept[0] = events;
      return events.length;
    };
  },

  packing() {
    const kernel = new Kernel(DARWIN, { kqueue: () => 1, kevent: abs });
    const change = { ident: 1, filter: DARWIN.evfiltUser, flags: 0, fflags: NOTE_TRIGGER, data: 0, token: 1 };
    return () => {
      kernel.submit(1, change);
      const events = kernel.collect(1, 1, 0);
      kept[0] = events;
      return events.length;
    };
  },

  calls() {
    const bytes = new Uint8Array(DARWIN.size);
    return () => {
      abs(1, bytes, 1, bytes, 1, bytes);
      return abs(1, bytes, 0, bytes, 1, bytes);
    };
  },
};

const { variant, count } = await receive<{ variant: string; count: number }>();
const round = ROUNDS[variant]();

function measure() {
  let events = 0;
  const start = performance.now();
  for (let i = 0; i < count; i++) events += round();
  return { time: ((performance.now() - start) / count) * 1e6, lost: count - events };
}

// The first pass is for the compiler.
measure();
send(measure());
