import { expect, test } from "bun:test";
import { appendFileSync, readFileSync } from "node:fs";
import { watch } from "../../src/index";
import { next } from "../support/events";
import { countLooks } from "../support/looks";
import { linesOf, sh, startScript } from "../support/processes";
import { runSync } from "../support/run-sync";
import { scratch } from "../support/scratch";
import { kernel, needs } from "../support/system";
import { settle } from "../watch/scenario";
import { KERNEL_BACKENDS } from "./backends";

test.each(KERNEL_BACKENDS)("%s: the work for one change does not grow with the tree", async (backend) => {
  const folder = scratch();
  sh(folder, "mkdir -p small a/big; for i in $(seq 500); do : > a/big/$i; done");
  using watcher = watch(folder, { backend, recursive: true });
  const counter = countLooks();
  const changes = [": > small/f", "echo >> a/big/1", "mv a z", "mv small/f small/g", "rm small/g"];
  if (backend === "inotify") changes.push(": > z/big/new", "mv z/big/2 z/big/two", "rm z/big/3");
  for (const change of changes) {
    counter.looks = 0;
    sh(folder, change);
    await next(watcher);
    await settle(backend);
    expect([change, Math.max(counter.looks, 20)]).toEqual([change, 20]);
  }
});

const canTrace = kernel === "linux" && Bun.which("strace") !== null && runSync(["strace", "true"]).success;
const withStrace = needs("inotify and strace", canTrace);

for (const path of ["d/f", "d"]) {
  withStrace(`inotify: an append costs a watch on ${path} eight system calls, and two are ours`, async () => {
    const folder = scratch();
    sh(folder, "mkdir d; : > d/f");
    const trace = `${scratch()}/trace`;
    const child = startScript(
      `const watcher = kq.watch("${path}");
      setImmediate(() => fs.writeSync(1, "asking\\n"));
      for await (const { size } of watcher) {
        if (size === 20) break;
        fs.writeSync(1, "asking\\n");
      }`,
      { cwd: folder, prefix: ["strace", "-y", "-o", trace] },
    );
    for await (const _ of linesOf(child.stdout)) appendFileSync(`${folder}/d/f`, "x");
    await child.exited;
    // The first append may come before the stream listens, and the last one closes the watch.
    const appends = readFileSync(trace, "utf8").split("asking").slice(2, -1);
    expect(appends).toHaveLength(18);
    // This leaves out the event loop's own wait, and the collector's calls.
    const isForWatch = (line) => line.includes("anon_inode:inotify") || line.includes(`${folder}/d`);
    for (const text of appends) {
      const calls = text.split("\n").flatMap((line) => (isForWatch(line) ? line.split("(")[0] : []));
      expect(calls.length, text).toBeLessThanOrEqual(8);
      // Those before the stat are Bun's stream's, and differ between its versions.
      expect(calls.slice(calls.indexOf("statx"))).toEqual(["statx", "read"]);
    }
  });
}
