import type { Watcher } from "../index";
import { Status } from "./failure";
import type { Program } from "./program";
import type { Stop } from "./stop";

/** A save is often several changes, and a checkout many, so a run waits for a lull. */
const LULL_MS = 50;
const LONGEST_WAIT_MS = 1000;

/** Runs a program after changes, one run at a time, until the watcher ends. */
export async function rerun(watcher: Watcher, program: Program, once: boolean, stop: Stop): Promise<number> {
  let changes = 0;
  let wake = (): void => {};
  let failure: { error: unknown } | undefined;
  const count = async (): Promise<void> => {
    for await (const _ of watcher.batches()) {
      changes++;
      wake();
    }
  };
  void count()
    .catch((error) => {
      failure = { error };
    })
    .finally(() => wake());
  void stop.asked.then((signal) => program.interrupt(signal ?? "SIGTERM"));

  for (let served = 0; ; ) {
    if (served === changes && !watcher.closed) {
      await new Promise<void>((resolve) => {
        wake = resolve;
      });
    }
    const latest = performance.now() + LONGEST_WAIT_MS;
    do {
      served = changes;
      await Bun.sleep(LULL_MS);
    } while (served !== changes && performance.now() < latest);
    if (failure) throw failure.error;
    if (watcher.closed) return Status.ok;
    served = changes;
    const status = await program.run();
    if (once) return status;
  }
}
