// Notes when the last file of each burst was reported.

import { WATCHERS } from "../contestants/watchers";
import { now } from "../probes/clock";
import { countCpu } from "../probes/usage";
import { receive, send } from "./parent";
import { untilDoneOrStalled } from "./patience";

export interface BurstPlan {
  contestant: string;
  root: string;
  count: number;
  bursts: number;
}

const { contestant, root, count, bursts } = await receive<BurstPlan>();
const reported = new Set<unknown>();
let done = Promise.withResolvers<void>();
let last = Number.NaN;

const watch = await WATCHERS[contestant]();
await watch(root, true, (path) => {
  if (reported.add(path).size < count) return;
  last ||= now();
  done.resolve();
});

for (let burst = 0; burst < bursts; burst++) {
  const cpu = countCpu();
  send("ready");
  await receive();
  await untilDoneOrStalled(done.promise, () => reported.size);
  send({ last, cpu: cpu().total, missed: count - reported.size });
  reported.clear();
  done = Promise.withResolvers();
  last = Number.NaN;
}
