import { onLinux, simulated } from "../support/system";

/** The drivers that hear from the kernel. A simulated kernel has only kqueue to add. */
export const KERNEL_BACKENDS = onLinux && !simulated ? ["inotify", "kqueue"] : ["kqueue"];
export const BACKENDS = [...KERNEL_BACKENDS, "poll"];

export const optionsFor = (backend) => (backend === "poll" ? { backend, pollInterval: 2 } : { backend });
