import { describe, Status } from "../failure";
import { flush, say } from "../output";
import { killAtSecondSignal, type Stop } from "../stop";
import type { Job } from "./job";
import { ProcessGroup } from "./process-group";
import { relayJobControl, saveModes } from "./terminal";

/** Runs a server from now on, and starts it anew after changes, until the watcher ends. */
export async function restart(job: Job, stopTimeoutMs: number, stop: Stop): Promise<number> {
  const { changes, program } = job;
  let group: ProcessGroup | undefined;
  let restoreModes = async (): Promise<void> => {};
  let isInterrupted = false;
  using _ = relayJobControl((signal) => group?.signal(signal));
  void stop.asked.then(() => {
    isInterrupted = true;
    if (group) void killAtSecondSignal(program.name, group.gone, () => group?.kill());
  });

  const start = (): ProcessGroup | undefined => {
    try {
      const started = new ProcessGroup(() => program.spawn(true), stopTimeoutMs);
      void started.leader.exited.then(async () => {
        if (started.isEnding) return;
        await restoreModes();
        say(`${program.describeEnd(started.leader)} It starts again after the next change.`);
      });
      return started;
    } catch (error) {
      say(describe(error));
      return undefined;
    }
  };
  const end = async (): Promise<void> => {
    const outcome = await group?.end();
    if (group) await restoreModes();
    if (outcome === "killed") say(`${program.name} was killed, as it had not ended after ${stopTimeoutMs / 1000} s.`);
    group = undefined;
  };

  try {
    while (!isInterrupted) {
      restoreModes = await saveModes();
      job.beforeRun();
      await stop.within(flush());
      if (!isInterrupted) group = start();
      if (!(await changes.next())) break;
      job.beforeRestart?.();
      await end();
    }
  } finally {
    await end();
  }
  return Status.ok;
}
