import type { Job } from "../harness/job";
import { backlog, backlogScale } from "./backlog";
import { descriptors } from "./descriptors";
import { idle, idleWithoutCollector } from "./idle";
import { importTime } from "./import";
import { kevent } from "./kevent";
import { manyLogs, tailLatency, warmTailLatency, warmWatchLatency, watchLatency } from "./latency";
import { live, liveLogs } from "./live";
import { logSets } from "./log-sets";
import { stalls } from "./stalls";
import { burst, since, treeScale, treeStart } from "./tree";

/** Those with large fixtures come last, as the disk stays busy for a while after they are removed. */
export const JOBS: ((quick: boolean) => Job)[] = [
  watchLatency,
  warmWatchLatency,
  tailLatency,
  warmTailLatency,
  manyLogs,
  importTime,
  kevent,
  live,
  liveLogs,
  idle,
  idleWithoutCollector,
  backlog,
  burst,
  logSets,
  stalls,
  treeStart,
  since,
  descriptors,
  backlogScale,
  treeScale,
];
