import { isatty } from "node:tty";
import { describe, Status, statusOf } from "./failure";
import type { Lulls } from "./lulls";
import { flush, say } from "./output";
import type { Program } from "./program";
import { killAtSecondSignal, type Stop } from "./stop";

/** A child's death of Ctrl-C, which is no failure to report, can be heard of before the Ctrl-C itself. */
const SIGNAL_LAG_MS = 50;

/** Runs a program after changes, one run at a time, until the watcher ends. */
export async function rerun(lulls: Lulls, program: Program, once: boolean, stop: Stop): Promise<number> {
  let child: Bun.Subprocess | undefined;
  let isInterrupted = false;
  void stop.asked.then((signal = "SIGTERM") => {
    isInterrupted = true;
    // A terminal has sent Ctrl-C to the child too, and many programs skip their clean-up at a second one.
    if (signal !== "SIGINT" || ![0, 1, 2].some(isatty)) child?.kill(signal);
    if (child) void killAtSecondSignal(program.name, child.exited, () => child?.kill("SIGKILL"));
  });

  /** Resolves with the status, as a shell gives it, and says so if that is a failure. */
  const run = async (): Promise<number> => {
    try {
      child = program.spawn(false);
    } catch (error) {
      say(describe(error));
      return statusOf(error);
    }
    const status = await child.exited;
    if (status !== 0) await Bun.sleep(SIGNAL_LAG_MS);
    if (status !== 0 && !isInterrupted) say(program.describeEnd(child));
    return status;
  };

  while (await lulls.next()) {
    await flush();
    if (isInterrupted) break;
    lulls.markServed();
    const status = await run();
    if (once) return status;
  }
  return Status.ok;
}
