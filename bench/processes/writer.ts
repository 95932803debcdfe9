// Appends numbered lines, one write(2) each, and stamps the clock just before every one.

import { closeSync, openSync, writeSync } from "node:fs";
import { now, sleep } from "../probes/clock";
import { blankLines, numberLine } from "../probes/line";
import { receive, send } from "./parent";

export interface WriterPlan {
  /** They take turns. */
  paths: string[];
  count: number;
  /** Microseconds of sleep after each line. */
  gap: number;
  /** So many lines at the start come without a gap. */
  burst: number;
}

/** Long enough for the harness to be asleep again, and for a burst to have been read. */
const PAUSE = 100_000;

const { paths, count, gap, burst } = await receive<WriterPlan>();
const fds = paths.map((path) => openSync(path, "a"));
const line = blankLines(1);
// Filled, so that no page is first touched between a stamp and its write.
const stamps = new Float64Array(count).fill(-1);

for (let sequence = 0; sequence < count; sequence++) {
  if (sequence === 0 || sequence === burst) sleep(PAUSE);
  const fd = fds[sequence % fds.length];
  numberLine(line, 0, sequence);
  stamps[sequence] = now();
  writeSync(fd, line);
  if (gap > 0 && sequence >= burst) sleep(gap);
}
// Reporting takes a core, which the reader may still need.
sleep(PAUSE / 2);
for (const fd of fds) closeSync(fd);
send(stamps);
