import { ask } from "../harness/child";
import { emptyLogs } from "../harness/fixtures";
import { entries, entry, type Job, MISSED_WRITE } from "../harness/job";
import type { IdlePlan } from "../processes/idle";

export function idle(quick: boolean): Job {
  const [watches, settleMs, idleMs] = quick ? [50, 300, 700] : [1000, 3000, 10_000];
  return {
    name: "idle",
    title: `Idle for ${idleMs / 1000} s with ${watches.toLocaleString("en")} watches`,
    method:
      `Each watches files of its own, with one call for each, and has ${settleMs / 1000} s to settle. A wake-up is a ` +
      "voluntary context switch in any thread. Bun wakes by itself, so a control that only stays alive runs beside them.",
    rounds: 2,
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
      { key: "forced", title: "Forced switches" },
      { key: "cpu", title: "CPU ms" },
      MISSED_WRITE,
    ],
    async prepare() {
      return ({ contestant, variant }, folder) => {
        const use = contestant === "control" ? "nothing" : variant === "tail" ? "tail" : "watch";
        const plan: IdlePlan = { contestant, use, paths: emptyLogs(folder, watches, true), settleMs, idleMs };
        return ask("idle.ts", plan, settleMs + idleMs + 30_000);
      };
    },
    againstControl: (sample, control) => ({ extra: Number(sample.wakeUps) - Number(control.wakeUps) }),
  };
}
