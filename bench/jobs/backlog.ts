import { ask } from "../harness/child";
import { fullLog } from "../harness/fixtures";
import { atSizes, type Column, entries, type Job, LOST_LINES } from "../harness/job";
import { LINE_BYTES } from "../probes/line";

const DEADLINE_MS = 60_000;

const COLUMNS: Column[] = [
  { key: "rate", title: "Million lines/s" },
  { key: "cpu", title: "CPU ns/line" },
  { key: "helperCpu", title: "Of that, tail(1)" },
  { key: "peak", title: "Peak RSS growth MB" },
  ...LOST_LINES,
];

const lineCount = (quick: boolean): number => (quick ? 50_000 : 2_000_000);
const describe = (count: number): string => `${count.toLocaleString("en")} lines`;

export function backlog(quick: boolean): Job {
  const count = lineCount(quick);
  return {
    name: "backlog",
    title: `Reading ${describe(count)} of ${LINE_BYTES} bytes`,
    method:
      "The log is complete and in the page cache. Time runs from the call to the last line. The handler checks " +
      "each line's length and sequence number. Memory is counted from before the import.",
    rounds: 3,
    entries: entries("bun-kqueue", "batches", "kqueue-driver", "system-tail", "npm-tail", "tail-file", "read-loop"),
    columns: COLUMNS,
    async prepare(folder) {
      const path = await fullLog(folder, count);
      return ({ contestant }) => ask("backlog.ts", { contestant, path, count }, DEADLINE_MS);
    },
  };
}

export function backlogScale(quick: boolean): Job {
  const count = lineCount(quick);
  return {
    name: "backlog-scale",
    title: "Ten times the lines",
    method: "As in the backlog job, at two sizes.",
    rounds: 2,
    entries: atSizes(["bun-kqueue", "batches", "npm-tail", "read-loop"], {
      small: describe(count),
      large: describe(count * 10),
    }),
    columns: COLUMNS,
    async prepare(folder) {
      const small = { count, path: await fullLog(folder, count) };
      const large = { count: count * 10, path: await fullLog(folder, count * 10) };
      return ({ contestant, variant }) =>
        ask("backlog.ts", { contestant, ...(variant === "large" ? large : small) }, DEADLINE_MS);
    },
  };
}
