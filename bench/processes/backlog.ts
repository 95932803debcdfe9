// Reads a finished log from its start. The clock is read at the two ends only: once a line, it would rival the work.

import { FOLLOWERS } from "../contestants/followers";
import { sequenceOf } from "../probes/line";
import { countCpu, cpuOf, peakMemory, settledMemory } from "../probes/usage";
import { receive, send } from "./parent";
import { untilDoneOrStalled } from "./patience";

const { contestant, path, count } = await receive<{ contestant: string; path: string; count: number }>();
const done = Promise.withResolvers<void>();
let inOrder = 0;
let stray = 0;
let next = 0;
let end: number | undefined;

const memoryBefore = await settledMemory();
const follow = await FOLLOWERS[contestant]();
const ownCpu = countCpu();
const start = performance.now();
const helperPid = await follow([path], (line) => {
  const sequence = sequenceOf(line);
  if (sequence < next) {
    stray++;
    return;
  }
  inOrder++;
  next = sequence + 1;
  if (next === count) {
    end = performance.now();
    done.resolve();
  }
});
await untilDoneOrStalled(done.promise, () => inOrder);
const { total } = ownCpu();
const helper = helperPid === undefined ? undefined : cpuOf(helperPid);

send({
  rate: end && inOrder / (end - start) / 1e3,
  cpu: ((total + (helper ?? 0)) / count) * 1e3,
  helperCpu: helper && (helper / count) * 1e3,
  peak: peakMemory(helperPid) - memoryBefore,
  lost: count - inOrder,
  stray,
});
