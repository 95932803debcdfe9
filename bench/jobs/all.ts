import type { Job } from "../harness/job";
import { backlog, backlogScale } from "./backlog";
import { idle, idleWithoutCollector } from "./idle";
import { importTime } from "./import";
import { kevent } from "./kevent";
import { manyLogs, tailLatency, warmWatchLatency, watchLatency } from "./latency";
import { live } from "./live";
import { treeScale, treeStart } from "./tree";

/** Those with large fixtures come last, as the disk stays busy for a while after they are removed. */
export const JOBS: ((quick: boolean) => Job)[] = [
  watchLatency,
  warmWatchLatency,
  tailLatency,
  manyLogs,
  importTime,
  kevent,
  live,
  idle,
  idleWithoutCollector,
  backlog,
  treeStart,
  backlogScale,
  treeScale,
];
