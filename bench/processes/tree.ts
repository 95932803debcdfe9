// Starts a recursive watch, then writes deep in the tree at once to see that it really is armed.

import { appendFileSync } from "node:fs";
import { WATCHERS } from "../contestants/watchers";
import { peakMemory, settledMemory } from "../probes/usage";
import { receive, send } from "./parent";
import { untilDoneOrStalled } from "./patience";

const { contestant, root, deepFile } = await receive<{ contestant: string; root: string; deepFile: string }>();
const done = Promise.withResolvers<void>();
let written = false;
let missed = 1;

const memoryBefore = await settledMemory();
const watch = await WATCHERS[contestant]();
const start = performance.now();
await watch(root, true, () => {
  if (!written) return;
  missed = 0;
  done.resolve();
});
const time = performance.now() - start;

appendFileSync(deepFile, "x");
written = true;
await untilDoneOrStalled(done.promise);
const memory = (await settledMemory()) - memoryBefore;
send({ time, memory, peak: peakMemory() - memoryBefore, missed });
