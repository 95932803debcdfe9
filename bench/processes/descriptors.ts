// Watches a tree that has more files than the kqueue driver has descriptors for.

import { appendFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { watch } from "../../src/index.ts";
import { countCpu } from "../probes/usage";
import { receive, send } from "./parent";

export interface DescriptorPlan {
  root: string;
  /** Files from all over the tree. */
  samples: string[];
  idleMs: number;
}

const { root, samples, idleMs } = await receive<DescriptorPlan>();
const waiting = new Map<string, () => void>();
const watcher = watch(root, { recursive: true, backend: "kqueue", onNotice() {} });
void (async () => {
  for await (const { path } of watcher) waiting.get(path)?.();
})();

async function timeWrite(path: string): Promise<number> {
  const heard = new Promise<void>((resolve) => waiting.set(path, resolve));
  const start = performance.now();
  appendFileSync(path, "x");
  await heard;
  return performance.now() - start;
}

async function slowestInTurn(paths: string[]): Promise<number> {
  let slowest = 0;
  for (const path of paths) {
    await Bun.sleep(50);
    slowest = Math.max(slowest, await timeWrite(path));
  }
  return slowest;
}

Bun.gc(true);
await Bun.sleep(idleMs / 5);
const cpu = countCpu();
await Bun.sleep(idleMs);
const idle = (cpu().total / 1e3 / idleMs) * 100;

const fresh = samples.map((path) => join(path, "../new.ts"));
const created = await slowestInTurn(fresh);
const first = Math.max(...(await Promise.all(samples.map(timeWrite))));
const second = await slowestInTurn(samples);
for (const path of fresh) rmSync(path);
send({ idle, created, first, second });
