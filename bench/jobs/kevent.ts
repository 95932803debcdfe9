import { IS_LINUX } from "../contestants/roster";
import { ask } from "../harness/child";
import { entry, type Job } from "../harness/job";

export function kevent(quick: boolean): Job {
  const count = quick ? 10_000 : 200_000;
  const backend = IS_LINUX ? "our Linux backend" : "the kernel's kqueue";
  return {
    name: "kevent",
    title: "One kevent round",
    method:
      (IS_LINUX ? "Linux has no kqueue, so no row here measures a kqueue kernel. " : "") +
      `The first row triggers an EVFILT_USER event and collects it in one KQueue.kevent call, on ${backend}. ` +
      "The second packs one change and unpacks its receipt and one event with the code that macOS uses, " +
      "but with abs(3) in place of both kevent(2) calls. The third is those two foreign calls alone. " +
      `Each is the mean of ${count.toLocaleString("en")} repeats, after as many to warm up.`,
    rounds: 3,
    entries: [
      entry("bun-kqueue", { variant: "queue", label: `KQueue.kevent on ${backend}` }),
      entry("bun-kqueue", { variant: "packing", label: "packing around two trivial calls, no kernel" }),
      entry("control", { variant: "calls", label: "the two trivial calls alone" }),
    ],
    columns: [
      { key: "time", title: "ns/round" },
      { key: "lost", title: "Lost events", isFault: true },
    ],
    async prepare() {
      return ({ variant }) => ask("kevent.ts", { variant, count }, 30_000);
    },
  };
}
