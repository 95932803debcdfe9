import { ptr } from "bun:ffi";
import { bindLibc } from "./libc";

const CLOCK_MONOTONIC = { darwin: 6, freebsd: 4 }[process.platform as string] ?? 1;

const libc = bindLibc({
  clock_gettime: { args: ["i32", "ptr"], returns: "i32" },
  usleep: { args: ["u32"], returns: "i32" },
});
const timespec = new Uint32Array(new ArrayBuffer(16));
const address = ptr(timespec);

/** Microseconds that compare across processes. `performance.now()` and `hrtime` count from each one's own start. */
export function now(): number {
  libc.clock_gettime(CLOCK_MONOTONIC, address);
  return timespec[0] * 1e6 + timespec[2] / 1e3;
}

/** Sleeps in the kernel, so that the core is free for the reader. A signal does not cut it short. */
export function sleep(microseconds: number): void {
  const end = now() + microseconds;
  for (let left = microseconds; left > 0; left = end - now()) libc.usleep(Math.ceil(left));
}
