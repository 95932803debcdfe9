import { tailAppends, write, writerPace } from "../harness/appends";
import { emptyLogs } from "../harness/fixtures";
import { entries, entry, type Job, LOST_LINES } from "../harness/job";

export function live(quick: boolean): Job {
  const count = quick ? 20_000 : 400_000;
  const warmUp = count / 10;
  return {
    name: "live",
    title: "A live writer at full speed",
    method:
      `Another process appends ${count.toLocaleString("en")} lines without a pause, one write each. Lag runs from ` +
      "just before a write until the handler has that line. The first tenth warms up, and counts for CPU and losses only. " +
      "A line is lost if it has not come once the writer is done and the reader has been silent for 3 s.",
    rounds: 3,
    entries: [
      ...entries("bun-kqueue", "batches", "kqueue-driver", "system-tail", "npm-tail", "tail-file", "floor"),
      entry("control", { label: "no reader" }),
    ],
    columns: [
      { key: "cpu", title: "CPU µs/line" },
      { key: "helperCpu", title: "Of that, tail(1)" },
      { key: "p50", title: "Lag p50 µs" },
      { key: "p99", title: "Lag p99 µs" },
      { key: "pace", title: "Writer ns/line" },
      { key: "slowdown", title: "Writer slowed ×" },
      ...LOST_LINES,
    ],
    showsDelays: true,
    async prepare() {
      return async ({ contestant }, folder) => {
        const plan = { paths: emptyLogs(folder, 1), count, warmUp, gap: 0, burst: 0 };
        return contestant === "control"
          ? { pace: writerPace(await write(plan), warmUp) }
          : tailAppends(contestant, plan);
      };
    },
    againstControl: (sample, control) => ({ slowdown: Number(sample.pace) / Number(control.pace) }),
  };
}

export function liveLogs(quick: boolean): Job {
  const [logs, count] = quick ? [100, 5000] : [1000, 200_000];
  return {
    name: "live-logs",
    title: `A live writer on ${logs.toLocaleString("en")} logs`,
    method:
      `Another process appends ${count.toLocaleString("en")} lines without a pause, to each log in turn. ` +
      "The rest is as in the live job.",
    rounds: 3,
    entries: entries("tail-all", "system-tail"),
    columns: [
      { key: "cpu", title: "CPU µs/line" },
      { key: "helperCpu", title: "Of that, tail(1)" },
      { key: "p50", title: "Lag p50 µs" },
      { key: "p99", title: "Lag p99 µs" },
      ...LOST_LINES,
    ],
    prepare: async () => (entry, folder) =>
      tailAppends(entry.contestant, { paths: emptyLogs(folder, logs), count, warmUp: count / 10, gap: 0, burst: logs }),
  };
}
