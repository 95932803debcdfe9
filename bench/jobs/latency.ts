import { type Appends, GAP, tailAppends, watchAppends } from "../harness/appends";
import { emptyLogs } from "../harness/fixtures";
import { atSizes, type Column, entries, type Job, LOST_LINES, MISSED_WRITE } from "../harness/job";

const LATENCY: Column[] = [
  { key: "p50", title: "p50 µs" },
  { key: "p99", title: "p99 µs" },
];

function pacing(quick: boolean, fullWarmUp = 150) {
  const [warmUp, timed] = quick ? [10, 40] : [fullWarmUp, 400];
  return {
    method: `Another process appends ${warmUp} lines to warm up and ${timed} that are timed, sleeping ${GAP / 1000} ms after each.`,
    plan: (paths: string[], burst = 0): Appends => ({
      paths,
      burst,
      gap: GAP,
      warmUp: burst + warmUp,
      count: burst + warmUp + timed,
    }),
  };
}

export function watchLatency(quick: boolean): Job {
  const { method, plan } = pacing(quick);
  return {
    name: "watch-latency",
    title: "Append to watch event",
    method: `${method} Latency runs from just before a write to the first event after that.`,
    rounds: 5,
    entries: entries(
      "bun-kqueue",
      "kqueue-driver",
      "fs.watch",
      "fs.watch+stat",
      "chokidar",
      "parcel",
      "floor",
      "loop-floor",
    ),
    columns: [
      ...LATENCY,
      { key: "cpu", title: "CPU µs/write" },
      { key: "events", title: "Events/write" },
      MISSED_WRITE,
    ],
    showsDelays: true,
    prepare: async () => (entry, folder) => watchAppends(entry.contestant, plan(emptyLogs(folder, 1))),
  };
}

/** Tells what JavaScript costs before the JIT has compiled it from what it costs for good. */
export function warmWatchLatency(quick: boolean): Job {
  const { method, plan } = pacing(quick, 3000);
  return {
    ...watchLatency(quick),
    name: "watch-latency-warm",
    title: "Append to watch event, after a long warm-up",
    method,
    rounds: 3,
    entries: entries("bun-kqueue", "kqueue-driver", "fs.watch", "fs.watch+stat"),
    prepare: async () => (entry, folder) => watchAppends(entry.contestant, plan(emptyLogs(folder, 1))),
  };
}

export function tailLatency(quick: boolean): Job {
  const { method, plan } = pacing(quick);
  return {
    name: "tail-latency",
    title: "Append to tail line",
    method: `${method} Latency runs from just before a write until the handler has that line as a string.`,
    rounds: 5,
    entries: entries("bun-kqueue", "kqueue-driver", "system-tail", "npm-tail", "tail-file", "floor"),
    columns: [
      ...LATENCY,
      { key: "cpu", title: "CPU µs/line" },
      { key: "helperCpu", title: "Of that, tail(1)" },
      ...LOST_LINES,
    ],
    showsDelays: true,
    prepare: async () => (entry, folder) => tailAppends(entry.contestant, plan(emptyLogs(folder, 1))),
  };
}

export function warmTailLatency(quick: boolean): Job {
  const { method, plan } = pacing(quick, 3000);
  return {
    ...tailLatency(quick),
    name: "tail-latency-warm",
    title: "Append to tail line, after a long warm-up",
    method,
    rounds: 3,
    entries: entries("bun-kqueue", "system-tail"),
    prepare: async () => (entry, folder) => tailAppends(entry.contestant, plan(emptyLogs(folder, 1))),
  };
}

export function manyLogs(quick: boolean): Job {
  const { method, plan } = pacing(quick);
  const logs = quick ? 100 : 1000;
  const many = `${logs.toLocaleString("en")} logs`;
  return {
    name: "many-logs",
    title: `${many} against one, at the same total rate`,
    method:
      `${method} The logs share a folder and take turns. Before that comes an untimed burst that gives each a line; ` +
      "the single log gets as many. tailAll and tail(1) follow all at once, the others with one call for each.",
    rounds: 3,
    entries: atSizes(["bun-kqueue", "tail-all", "system-tail", "npm-tail"], { one: "1 log", many }),
    columns: [...LATENCY, { key: "cpu", title: "CPU µs/line" }, ...LOST_LINES],
    prepare: async () => (entry, folder) =>
      tailAppends(entry.contestant, plan(emptyLogs(folder, entry.variant === "many" ? logs : 1), logs)),
  };
}
