// Notes the time of every event while the writer appends.

import { WATCHERS } from "../contestants/watchers";
import { now } from "../probes/clock";
import { type Cpu, countCpu } from "../probes/usage";
import { receive, send } from "./parent";
import { untilDoneOrStalled } from "./patience";

export interface WatchReport {
  arrivals: Float64Array;
  cpu: Cpu;
}

/** Room for a watcher that reports one write several times. */
const EVENTS_PER_WRITE = 8;

const { contestant, path, count } = await receive<{ contestant: string; path: string; count: number }>();
const arrivals = new Float64Array(count * EVENTS_PER_WRITE).fill(-1);
const done = Promise.withResolvers<void>();
let events = 0;
let lastWrite = Number.POSITIVE_INFINITY;

const watch = await WATCHERS[contestant]();
await watch(path, false, () => {
  const time = now();
  arrivals[events++] = time;
  if (time > lastWrite) done.resolve();
});
const cpu = countCpu();
send("ready");

lastWrite = await receive<number>();
if (arrivals[events - 1] > lastWrite) done.resolve();
await untilDoneOrStalled(done.promise);
send<WatchReport>({ cpu: cpu(), arrivals: arrivals.slice(0, events) });
