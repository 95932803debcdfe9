import { describe, Status } from "./failure";
import type { Lulls } from "./lulls";
import { flush, say } from "./output";
import { ProcessGroup } from "./process-group";
import type { Program } from "./program";
import { killAtSecondSignal, type Stop } from "./stop";

/** Runs a server from now on, and starts it anew after changes, until the watcher ends. */
export async function restart(lulls: Lulls, program: Program, stopTimeoutMs: number, stop: Stop): Promise<number> {
  let group: ProcessGroup | undefined;
  let isInterrupted = false;
  void stop.asked.then(() => {
    isInterrupted = true;
    if (group) void killAtSecondSignal(program.name, group.gone, () => group?.kill());
  });

  const start = (): ProcessGroup | undefined => {
    try {
      const started = new ProcessGroup(() => program.spawn(true), stopTimeoutMs);
      void started.leader.exited.then(() => {
        if (!started.isEnding) say(`${program.describeEnd(started.leader)} It starts again after the next change.`);
      });
      return started;
    } catch (error) {
      say(describe(error));
      return undefined;
    }
  };
  const end = async (): Promise<void> => {
    const outcome = await group?.end();
    if (outcome === "killed") say(`${program.name} was killed, as it had not ended after ${stopTimeoutMs / 1000} s.`);
    group = undefined;
  };

  try {
    for (await stop.within(flush()); !isInterrupted; await stop.within(flush())) {
      lulls.markServed();
      group = start();
      if (!(await lulls.next())) break;
      say(`Restarting ${program.name}`);
      await end();
    }
  } finally {
    await end();
  }
  return Status.ok;
}
