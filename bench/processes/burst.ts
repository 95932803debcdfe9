// Notes when the last file of a burst was reported.

import { WATCHERS } from "../contestants/watchers";
import { now } from "../probes/clock";
import { countCpu } from "../probes/usage";
import { receive, send } from "./parent";
import { untilDoneOrStalled } from "./patience";

const { contestant, root, count } = await receive<{ contestant: string; root: string; count: number }>();
const done = Promise.withResolvers<void>();
const reported = new Set<unknown>();
let last = Number.NaN;

const watch = await WATCHERS[contestant]();
await watch(root, true, (path) => {
  if (reported.add(path).size < count) return;
  last ||= now();
  done.resolve();
});
const cpu = countCpu();
send("ready");

await receive();
await untilDoneOrStalled(done.promise, () => reported.size);
send({ last, cpu: cpu().total, missed: count - reported.size });
