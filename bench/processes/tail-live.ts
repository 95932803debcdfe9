// Notes when each line arrives while the writer appends.

import { FOLLOWERS } from "../contestants/followers";
import { now } from "../probes/clock";
import { sequenceOf } from "../probes/line";
import { type Cpu, countCpu } from "../probes/usage";
import { receive, send } from "./parent";
import { untilDoneOrStalled } from "./patience";

export interface TailReport {
  /** By sequence number. Negative for a line that never came. */
  arrivals: Float64Array;
  /** Lines that were torn or came again. */
  stray: number;
  cpu: Cpu;
}

const { contestant, paths, count } = await receive<{ contestant: string; paths: string[]; count: number }>();
const arrivals = new Float64Array(count).fill(-1);
const done = Promise.withResolvers<void>();
let seen = 0;
let stray = 0;

const follow = await FOLLOWERS[contestant]();
const helperPid = await follow(paths, (line) => {
  const time = now();
  const sequence = sequenceOf(line);
  if (arrivals[sequence] !== -1) {
    stray++;
    return;
  }
  arrivals[sequence] = time;
  if (++seen === count) done.resolve();
});
const cpu = countCpu(helperPid);
send("ready");

await receive();
await untilDoneOrStalled(done.promise, () => seen);
send<TailReport>({ cpu: cpu(), arrivals, stray });
