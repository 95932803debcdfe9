// Holds many watches while nothing happens, then writes once to see that they were alive.

import { appendFileSync } from "node:fs";
import { FOLLOWERS } from "../contestants/followers";
import { WATCHERS } from "../contestants/watchers";
import { contextSwitches, countCpu, scriptThreadSwitches } from "../probes/usage";
import { receive, send } from "./parent";
import { untilDoneOrStalled } from "./patience";

export interface IdlePlan {
  contestant: string;
  use: "watch" | "tail" | "nothing";
  paths: string[];
  settleMs: number;
  idleMs: number;
}

const { contestant, use, paths, settleMs, idleMs } = await receive<IdlePlan>();
const done = Promise.withResolvers<void>();
let events = 0;

function onEvent(): void {
  events++;
  done.resolve();
}

if (use === "tail") await (await FOLLOWERS[contestant]())(paths, onEvent);
if (use === "watch") {
  const watch = await WATCHERS[contestant]();
  for (const path of paths) await watch(path, false, onEvent);
}
// Bun's collector and allocator go on working for a while after a start.
Bun.gc(true);
await Bun.sleep(settleMs);

const scriptBefore = scriptThreadSwitches();
const cpu = countCpu();
const before = contextSwitches();
await Bun.sleep(idleMs);
const after = contextSwitches();
const sample = {
  wakeUps: after.voluntary - before.voluntary,
  forced: after.forced - before.forced,
  cpu: cpu().total / 1e3,
  script: scriptThreadSwitches() - scriptBefore,
};

if (use === "nothing") {
  send(sample);
} else {
  const earlier = events;
  appendFileSync(paths[paths.length - 1], "x\n");
  await untilDoneOrStalled(done.promise);
  send({ ...sample, missed: events > earlier ? 0 : 1 });
}
