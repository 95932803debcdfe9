import { test } from "bun:test";
import { onLinux, simulated } from "../support/system";

/** Set by `test/run.ts` without `--all`. kqueue is then left to the simulated kernels, and poll to Linux. */
export const isBrief = process.env.KQUEUE_TEST_BRIEF === "1";

/** The drivers that hear from the kernel. A simulated kernel has only kqueue to add. */
export const KERNEL_BACKENDS = !onLinux || simulated ? ["kqueue"] : isBrief ? ["inotify"] : ["inotify", "kqueue"];
export const BACKENDS = isBrief && simulated ? KERNEL_BACKENDS : [...KERNEL_BACKENDS, "poll"];

export const optionsFor = (backend) => (backend === "poll" ? { backend, pollInterval: 2 } : { backend });

const KERNELS = [undefined, "darwin", "freebsd"];

/** Whether this kernel runs the nth case of a table that hardly depends on it. In a brief run the kernels take turns. */
export const hasTurn = (n) => !isBrief || !onLinux || KERNELS[n % KERNELS.length] === simulated;

/** This kernel's share of such a table. Another `shift` deals the cases differently. */
export const shareOf = (cases, shift = 0) => cases.filter((_, index) => hasTurn(index + shift));

/** `test`, for a costly case that does not depend on the kernel. A brief run leaves it out on the simulated ones. */
export const testOnce = hasTurn(0) ? test : () => {};
