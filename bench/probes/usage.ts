import { readdirSync, readFileSync } from "node:fs";

const HAS_PROC = process.platform === "linux";
const MEGABYTE = 1e6;

/** Microseconds of CPU. `total` has every thread of this process, and `helper` too. */
export interface Cpu {
  total: number;
  helper?: number;
}

/** Starts counting CPU for this process and for the child that works for it, if there is one. */
export function countCpu(helperPid?: number): () => Cpu {
  // Asking about the child costs CPU itself, so it stays outside our own count.
  const helperBefore = helperPid === undefined ? 0 : cpuOf(helperPid);
  const before = process.cpuUsage();
  return () => {
    const { user, system } = process.cpuUsage(before);
    if (helperPid === undefined) return { total: user + system };
    const helper = cpuOf(helperPid) - helperBefore;
    return { total: user + system + helper, helper };
  };
}

/** All the CPU that a single-threaded process has used, in microseconds. */
export function cpuOf(pid: number): number {
  if (HAS_PROC) return Number.parseInt(readFileSync(`/proc/${pid}/schedstat`, "latin1"), 10) / 1e3;
  const clockFields = ps(pid, "time").split(":");
  return clockFields.reduce((seconds, field) => seconds * 60 + Number(field), 0) * 1e6;
}

/** Resident megabytes, once the garbage is collected and the allocator has had time to give pages back. */
export async function settledMemory(): Promise<number> {
  Bun.gc(true);
  await Bun.sleep(150);
  return process.memoryUsage.rss() / MEGABYTE;
}

/** The most resident megabytes that this process has had, plus those of the child that works for it. */
export function peakMemory(helperPid?: number): number {
  // On Linux, getrusage's peak starts out at that of the parent.
  const own = HAS_PROC ? highWaterMark(process.pid) : process.resourceUsage().maxRSS * 1024;
  if (helperPid === undefined) return own / MEGABYTE;
  return (own + (HAS_PROC ? highWaterMark(helperPid) : Number(ps(helperPid, "rss")) * 1024)) / MEGABYTE;
}

/** Context switches of every thread, those that have ended included. */
export function contextSwitches(): { voluntary: number; forced: number } {
  const usage = process.resourceUsage();
  return { voluntary: usage.voluntaryContextSwitches, forced: usage.involuntaryContextSwitches };
}

/**
 * Voluntary context switches of the threads that run JavaScript: the main one and our Worker. The rest are Bun's
 * collector, compiler, allocator and I/O pool, or a peer's native threads. Only Linux tells them apart.
 */
export function scriptThreadSwitches(): number {
  if (!HAS_PROC) return Number.NaN;
  let switches = 0;
  for (const thread of readdirSync("/proc/self/task")) {
    const status = statusOf(thread);
    if (Number(thread) !== process.pid && !/^Name:\s*bun-kqueue$/m.test(status)) continue;
    switches += Number(status.match(/^voluntary_ctxt_switches:\s*(\d+)/m)?.[1]);
  }
  return switches;
}

function statusOf(thread: string): string {
  try {
    return readFileSync(`/proc/self/task/${thread}/status`, "latin1");
  } catch {
    // Bun ends its idle threads at any time.
    return "";
  }
}

function highWaterMark(pid: number): number {
  return Number(readFileSync(`/proc/${pid}/status`, "latin1").match(/VmHWM:\s*(\d+)/)?.[1]) * 1024;
}

function ps(pid: number, field: string): string {
  return Bun.spawnSync(["ps", "-o", `${field}=`, "-p", String(pid)])
    .stdout.toString()
    .trim();
}
