import { expect, test } from "bun:test";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { INDEX, PRELOAD, start } from "../support/processes";
import { scratch } from "../support/scratch";
import { probed } from "../support/subjects";

test("Bun's own URLs and signals are taken after a DOM has replaced their classes", async () => {
  const script = `
    const controller = new AbortController();
    const urls = [Bun.pathToFileURL(FILE)];
    globalThis.AbortSignal = class {};
    globalThis.URL = class extends URL {};
    urls.push(new URL(urls[0]));
    const sources = urls.map((url) => kq.vnode(url, { signal: controller.signal }));
    fs.chmodSync(FILE, 0o600);
    const events = await Promise.all(sources.map((source) => source.next()));
    controller.abort();
    report([events.map(({ value }) => value.flags), sources.map(({ closed }) => closed)]);
  `;
  expect(await probed(script)).toEqual([
    [["attrib"], ["attrib"]],
    [true, true],
  ]);
});

test("what lingers after a file of bun test --isolate goes with that file's globals", async () => {
  const FILES = 10;
  const cwd = scratch();
  const code = `
    import { test } from "bun:test";
    import { timer, watch } from ${JSON.stringify(INDEX)};
    import { descriptors } from ${JSON.stringify(join(import.meta.dir, "../support/probes.ts"))};
    test("sources", async () => {
      Bun.gc(true);
      console.log("open:" + descriptors().length);
      using watcher = watch(${JSON.stringify(scratch())}), once = timer({ delay: 0 });
      await once.next();
    });
  `;
  for (let file = 0; file < FILES; file++) writeFileSync(join(cwd, `${file}.test.ts`), code);
  const child = start([process.execPath, "test", "--isolate", "--preload", PRELOAD], { cwd, stderr: "pipe" });
  const [output, errors, exitCode] = await Promise.all([child.stdout.text(), child.stderr.text(), child.exited]);
  expect(exitCode, errors).toBe(0);
  const counts = Array.from(output.matchAll(/open:(\d+)/g), ([, count]) => Number(count));
  expect(counts).toHaveLength(FILES);
  // A file leaves three or four, and the collector may be a file or two behind.
  expect(Math.min(...counts.slice(-3)) - counts[1]).toBeLessThan(FILES);
});
