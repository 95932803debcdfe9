import { ask } from "../harness/child";
import { emptyLogs } from "../harness/fixtures";
import { entries, entry, type Job, MISSED_WRITE } from "../harness/job";
import type { IdlePlan } from "../processes/idle";

export function idle(quick: boolean): Job {
  return idleWith(quick);
}

/** Bun collects garbage on a timer, and wakes more threads for a larger heap. That hides a few wake-ups of ours. */
export function idleWithoutCollector(quick: boolean): Job {
  const job = idleWith(quick, { BUN_GC_TIMER_DISABLE: "1" });
  return {
    ...job,
    name: "idle-no-gc",
    title: `${job.title}, and Bun's collection timer off`,
    method: "As in the idle job, with BUN_GC_TIMER_DISABLE=1 for all. Ending the wait takes one wake-up.",
  };
}

function idleWith(quick: boolean, env?: Record<string, string>): Job {
  const [watches, settleMs, idleMs] = quick ? [50, 300, 700] : [1000, 3000, 10_000];
  return {
    name: "idle",
    title: `Idle for ${idleMs / 1000} s with ${watches.toLocaleString("en")} watches`,
    method:
      `Each watches files of its own, with one call for each, and has ${settleMs / 1000} s to settle. A wake-up is a ` +
      "voluntary context switch in any thread. Bun wakes by itself, so a control that only stays alive runs beside them.",
    rounds: 1,
    together: true,
    entries: [
      entry("bun-kqueue"),
      entry("bun-kqueue", { variant: "tail", label: "bun-kqueue tail()" }),
      ...entries("kqueue-driver", "fs.watch", "chokidar", "parcel"),
      entry("control", { label: "control: no watches" }),
    ],
    columns: [
      { key: "wakeUps", title: "Wake-ups" },
      { key: "extra", title: "Over the control" },
      { key: "script", title: "In JavaScript threads" },
      { key: "extraScript", title: "Those over the control" },
      { key: "forced", title: "Forced switches" },
      { key: "cpu", title: "CPU ms" },
      MISSED_WRITE,
    ],
    async prepare() {
      return ({ contestant, variant }, folder) => {
        const use = contestant === "control" ? "nothing" : variant === "tail" ? "tail" : "watch";
        const plan: IdlePlan = { contestant, use, paths: emptyLogs(folder, watches, true), settleMs, idleMs };
        return ask("idle.ts", plan, settleMs + idleMs + 30_000, env);
      };
    },
    againstControl: (sample, control) => ({
      extra: Number(sample.wakeUps) - Number(control.wakeUps),
      extraScript: Number(sample.script) - Number(control.script),
    }),
  };
}
