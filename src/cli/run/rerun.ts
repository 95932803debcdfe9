import { isatty } from "node:tty";
import { describe, Status, statusOf } from "../failure";
import { flush, say } from "../output";
import { killAtSecondSignal, type Stop } from "../stop";
import type { Job } from "./job";
import { saveModes } from "./terminal";

/** A child's death of Ctrl-C, which is no failure to report, can be heard of before the Ctrl-C itself. */
const SIGNAL_LAG_MS = 50;

/** Runs a program after changes, one run at a time, until the watcher ends. */
export async function rerun(job: Job, once: boolean, stop: Stop): Promise<number> {
  const { changes, program } = job;
  let child: Bun.Subprocess | undefined;
  let isInterrupted = false;
  void stop.asked.then((signal = "SIGTERM") => {
    isInterrupted = true;
    // A terminal has sent Ctrl-C to the child too, and many programs skip their clean-up at a second one.
    if (signal !== "SIGINT" || ![0, 1, 2].some(isatty)) child?.kill(signal);
    if (child) void killAtSecondSignal(program.name, child.exited, () => child?.kill("SIGKILL"));
  });

  /** Resolves with the status, as a shell gives it, and says so if that is a failure. */
  const run = async (restoreModes: () => Promise<void>): Promise<number> => {
    try {
      child = program.spawn(false);
    } catch (error) {
      say(describe(error));
      return statusOf(error);
    }
    const status = await child.exited;
    await restoreModes();
    if (status !== 0) await Bun.sleep(SIGNAL_LAG_MS);
    if (status !== 0 && !isInterrupted) say(program.describeEnd(child));
    return status;
  };

  for (let isDue = job.runsAtOnce; isDue || (await changes.next()); isDue = false) {
    const restoreModes = await saveModes();
    job.beforeRun();
    await flush();
    if (isInterrupted) break;
    const status = await run(restoreModes);
    if (once) return status;
  }
  return Status.ok;
}
