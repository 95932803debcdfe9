import { onLinux, simulated } from "../support/system";

/** Set by `test/run.ts` without `--all`. kqueue is then left to the simulated kernels, and poll to one of them. */
export const isBrief = process.env.KQUEUE_TEST_BRIEF === "1";

/** The drivers that hear from the kernel. A simulated kernel has only kqueue to add. */
export const KERNEL_BACKENDS = !onLinux || simulated ? ["kqueue"] : isBrief ? ["inotify"] : ["inotify", "kqueue"];
export const BACKENDS = isBrief && simulated === "freebsd" ? KERNEL_BACKENDS : [...KERNEL_BACKENDS, "poll"];

export const optionsFor = (backend) => (backend === "poll" ? { backend, pollInterval: 2 } : { backend });
