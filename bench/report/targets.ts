import { lostAnything, type Result, type Row } from "../harness/results";

export interface Verdict {
  job: string;
  target: string;
  /** Undefined if a row that it needs did not run, or failed. */
  measured: number | undefined;
  unit: string;
  outcome: "met" | "missed" | "not measured";
  /** What the figure alone does not tell. */
  remark?: string | undefined;
}

interface Target {
  job: string;
  what: string;
  /** Our row and column, and the row whose figure divides it. */
  of: [row: string, column: string];
  over?: string | ((rows: Row[]) => Row | undefined);
  bound: ["at most" | "at least" | "below", number];
  unit?: string;
}

/** Peak memory moves a little with the timing of collections, so "flat" needs some room. */
const FLAT = 1.2;
const US = "bun-kqueue";

function leanestLosslessPeer(rows: Row[]): Row | undefined {
  const lossless = rows.filter((row) => row.role === "peer" && row.figures.cpu && !lostAnything(row));
  return lossless.sort((a, b) => Number(a.figures.cpu?.value) - Number(b.figures.cpu?.value))[0];
}

function leanestPromptPeer(rows: Row[]): Row | undefined {
  return leanestLosslessPeer(rows.filter(({ delay }) => !delay));
}

// biome-ignore format: one target a line reads as a table
const TARGETS: Target[] = [
  { job: "watch-latency", what: "p50", of: [US, "p50"], over: "fs.watch", bound: ["at most", 1] },
  { job: "watch-latency", what: "p99", of: [US, "p99"], over: "fs.watch", bound: ["at most", 1.5] },
  { job: "watch-latency", what: "CPU per write", of: [US, "cpu"], over: "fs.watch", bound: ["at most", 1.5] },
  { job: "tail-latency", what: "p50", of: [US, "p50"], over: "system-tail", bound: ["at most", 1] },
  { job: "tail-latency", what: "CPU per line", of: [US, "cpu"], over: "system-tail", bound: ["at most", 1] },
  { job: "many-logs", what: "p50", of: [`${US}/many`, "p50"], over: `${US}/one`, bound: ["at most", 2] },
  { job: "import", what: "time of the process", of: [US, "time"], over: "chokidar", bound: ["at most", 1] },
  { job: "live", what: "lost lines", of: [US, "lost"], bound: ["at most", 0], unit: "" },
  { job: "live", what: "CPU per line against the leanest lossless peer", of: [US, "cpu"], over: leanestLosslessPeer, bound: ["below", 1] },
  { job: "live", what: "the same, among peers that do not wait on purpose", of: [US, "cpu"], over: leanestPromptPeer, bound: ["below", 1] },
  { job: "live-logs", what: "CPU per line", of: ["tail-all", "cpu"], over: "system-tail", bound: ["below", 1] },
  { job: "idle", what: "wake-ups over the control, all threads", of: [US, "extra"], bound: ["at most", 0], unit: "" },
  { job: "idle-no-gc", what: "wake-ups over the control, JavaScript threads", of: [US, "extraScript"], bound: ["at most", 0], unit: "" },
  { job: "backlog", what: "lines/s one by one", of: [US, "rate"], over: "npm-tail", bound: ["at least", 2] },
  { job: "backlog", what: "lines/s in batches", of: ["batches", "rate"], over: "system-tail", bound: ["at least", 1.3] },
  { job: "backlog", what: "lines/s in batches", of: ["batches", "rate"], over: "read-loop", bound: ["at least", 0.9] },
  { job: "log-sets", what: "CPU for ten times the logs", of: [`${US}/many`, "cpu"], over: `${US}/few`, bound: ["at most", 15] },
  { job: "log-sets", what: "longest stall, 3,000 rotated logs", of: [`${US}/many`, "stall"], bound: ["at most", 100], unit: " ms" },
  { job: "log-sets", what: "1,000 compressed logs", of: [`${US}/compressed`, "time"], bound: ["at most", 3500], unit: " ms" },
  { job: "log-sets", what: "the call on 10,000 logs", of: [`${US}/call`, "time"], bound: ["at most", 500], unit: " ms" },
  { job: "log-sets", what: "its peak memory", of: [`${US}/call`, "peak"], bound: ["at most", 100], unit: " MB" },
  { job: "tree", what: "time", of: [US, "time"], over: "parcel", bound: ["at most", 0.7] },
  { job: "tree", what: "memory", of: [US, "memory"], over: "parcel", bound: ["at most", 1] },
  { job: "since", what: "time", of: [US, "time"], over: "parcel", bound: ["below", 1] },
  { job: "burst", what: "time to the last event", of: [US, "time"], over: "fs.watch+stat", bound: ["at most", 1] },
  ...["start", "initial", "move-in", "move-out", "overflow", "close"].map((work): Target => (
    { job: "stalls", what: `longest stall, ${work}`, of: [`${US}/${work}`, "stall"], bound: ["at most", 15], unit: " ms" }
  )),
  ...["small", "large"].flatMap((size): Target[] => [
    { job: "descriptors", what: `idle CPU, ${size} tree`, of: [`${US}/${size}`, "idle"], bound: ["at most", 5], unit: "%" },
    { job: "descriptors", what: `a new file, ${size} tree`, of: [`${US}/${size}`, "created"], bound: ["at most", 20], unit: " ms" },
    { job: "descriptors", what: `a second write, ${size} tree`, of: [`${US}/${size}`, "second"], bound: ["at most", 20], unit: " ms" },
  ]),
  { job: "backlog-scale", what: "peak memory one by one", of: [`${US}/large`, "peak"], over: `${US}/small`, bound: ["at most", FLAT] },
  { job: "backlog-scale", what: "peak memory in batches", of: ["batches/large", "peak"], over: "batches/small", bound: ["at most", FLAT] },
  { job: "tree-scale", what: "time", of: [`${US}/large`, "time"], over: `${US}/small`, bound: ["at most", 12] },
  { job: "tree-scale", what: "memory", of: [`${US}/large`, "memory"], over: `${US}/small`, bound: ["at most", 12] },
];

/** Judges the targets of the jobs that ran. */
export function judge(results: Result[]): Verdict[] {
  return results.flatMap(({ name, rows }) =>
    TARGETS.filter(({ job }) => job === name).map((one) => verdict(one, rows)),
  );
}

function verdict({ job, what, of: [id, column], over, bound, unit = "×" }: Target, rows: Row[]): Verdict {
  const ours = rows.find((row) => row.id === id);
  const other = typeof over === "function" ? over(rows) : rows.find((row) => row.id === over);
  const [relation, limit] = bound;
  const against = over ? ` (${other?.label ?? (typeof over === "string" ? over : "none ran")})` : "";
  const common = { job, target: `${what}: ${relation} ${limit}${unit}${against}`, unit };
  if (ours?.failure) return { ...common, measured: undefined, outcome: "missed", remark: ours.failure };

  const divisor = over ? Number(other?.figures[column]?.value) : 1;
  const measured = Number(ours?.figures[column]?.value) / divisor;
  // A tiny job's memory can shrink, and a ratio to that means nothing.
  if (!ours || Number.isNaN(measured) || divisor <= 0) {
    return { ...common, measured: undefined, outcome: "not measured", remark: other?.failure };
  }
  if (lostAnything(ours)) return { ...common, measured, outcome: "missed", remark: "lines or a write were lost" };
  const isMet = { "at most": measured <= limit, "at least": measured >= limit, below: measured < limit }[relation];
  const isDelayed = typeof over === "function" && other?.delay;
  return {
    ...common,
    measured,
    outcome: isMet ? "met" : "missed",
    remark: isDelayed ? `it ${other.delay}` : undefined,
  };
}
