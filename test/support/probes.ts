// For scripts that look at their own process. See `probed` in `subjects.ts`.

import { fstatSync, readdirSync, readFileSync } from "node:fs";
import * as kq from "../../src/index";
import { pipe } from "../../src/sys/descriptors";
import { until } from "./until";

export { runSync } from "./run-sync";
export { pipe, until };

export const report = (value) => console.log(JSON.stringify(value));

export function attempt(work) {
  try {
    return work();
  } catch {
    return undefined;
  }
}

/** Tries the numbers, because a listing would need a descriptor of its own. */
export function descriptors() {
  return Array.from({ length: 256 }, (_, fd) => fd).filter((fd) => attempt(() => fstatSync(fd)));
}

/** The ids of the package's threads. Only Linux says. */
export function helperThreads() {
  if (process.platform !== "linux") return [];
  const nameOf = (id) => attempt(() => readFileSync(`/proc/self/task/${id}/comm`, "latin1"));
  return readdirSync("/proc/self/task").filter((id) => nameOf(id) === "bun-kqueue\n");
}

/** One of each source that needs a kernel queue. `ends` is a pipe's. */
export function openEverything(file, [reader, writer]) {
  return [
    kq.vnode(file),
    kq.readable(reader),
    kq.writable(writer),
    kq.proc(process.pid),
    kq.timer({ interval: 600_000 }),
  ];
}

/** Runs `work` once, since Bun keeps some descriptors from their first use. Returns those open after it has gone. */
export async function warmUp(work = () => {}) {
  const pipes = () => descriptors().filter((fd) => attempt(() => fstatSync(fd).isFIFO())).length;
  const before = pipes();
  await work();
  await kq.timer({ delay: 0 }).next();
  // The helper thread closes its end of a pipe as it goes.
  await until(() => pipes() <= before && helperThreads().length === 0);
  // A simulated kernel frees a closed queue's own descriptors a moment later.
  if (process.env.KQUEUE_TEST_ABI && !process.env.KQUEUE_TEST_LIBRARY) {
    const { unfreedQueues } = await import("../kernels/kernel");
    await until(() => unfreedQueues() === 0);
  }
  return descriptors();
}
