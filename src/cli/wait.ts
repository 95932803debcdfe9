import { proc, timer } from "../index";
import { parse, toAmount, toPid } from "./args";
import { codeOf, Failure, Status, usageError } from "./failure";
import type { Stop } from "./stop";

/** The longest delay that `timer` takes. */
const LONGEST_MS = 1e12;

export async function waitCommand(argv: readonly string[], stop: Stop): Promise<number> {
  const args = parse(argv, { timeout: { type: "string" } });
  const pids = [...args.operands, ...(args.rest ?? [])].map(toPid);
  if (pids.length === 0) throw usageError("Name a process id to wait for.");
  const timeout = args.last("timeout");
  const delay = timeout === undefined ? LONGEST_MS : toAmount(timeout, "--timeout", "seconds") * 1000;

  const running = new Set(pids);
  const all = Promise.all(pids.map((pid) => exitOf(pid).then(() => running.delete(pid))));
  using deadline = timer({ delay: Math.min(delay, LONGEST_MS) });
  const outcome = await Promise.race([all, stop.asked, deadline.next().then(() => "late")]);
  if (outcome !== "late" || running.size === 0) return Status.ok;
  throw new Failure(`Still running after ${timeout} s: ${[...running].join(" ")}`, Status.timedOut);
}

/** Resolves once a process has ended. One that is not there has. */
export function exitOf(pid: number): Promise<unknown> {
  try {
    return proc(pid).next();
  } catch (error) {
    if (codeOf(error) === "ESRCH") return Promise.resolve();
    throw error;
  }
}
