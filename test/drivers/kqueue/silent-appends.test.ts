// On FreeBSD, an O_APPEND writer's first write after a truncation posts nothing. The other kernels must pass too.

import { expect, onTestFinished, spyOn, test } from "bun:test";
import { closeSync, copyFileSync, openSync, statSync, truncateSync, utimesSync, writeSync } from "node:fs";
import { tail, vnode, watch } from "../../../src/index";
import { closeReleased } from "../../../src/loop/held-files";
import { nodeFs } from "../../../src/sys/builtins";
import { kept, next, staysPending } from "../../support/events";
import { countLooks } from "../../support/looks";
import { scratch } from "../../support/scratch";
import { inCrowdedTree } from "../crowded-tree";

const OPTIONS = { backend: "kqueue", pollInterval: 5, onNotice() {} };
const OLD = `${"old ".repeat(20)}\n`;

/** A log, and writers that have each appended to it and keep it open. */
function logWithWriters(count) {
  const path = `${scratch()}/log`;
  const writers = Array.from({ length: count }, () => openSync(path, "a"));
  onTestFinished(() => writers.forEach(closeSync));
  for (const fd of writers) writeSync(fd, OLD);
  return { path, writers };
}

async function readsEach(lines, writers) {
  for (const fd of writers) {
    const line = next(lines);
    expect(await staysPending(line)).toBe(true);
    writeSync(fd, `from ${fd}\n`);
    expect(await line).toBe(`from ${fd}`);
  }
}

test("tail reads the first line of each writer after a truncation", async () => {
  const { path, writers } = logWithWriters(3);
  using lines = tail(path, OPTIONS);
  truncateSync(path);
  await readsEach(lines, writers);
});

test("so it does after a copytruncate", async () => {
  const { path, writers } = logWithWriters(3);
  using lines = tail(path, OPTIONS);
  copyFileSync(path, `${path}.1`);
  truncateSync(path);
  await readsEach(lines, writers);
});

test("a later handle knows how large the file was under an earlier one", async () => {
  const { path, writers } = logWithWriters(2);
  const earlier = watch(path, OPTIONS);
  truncateSync(path, 4);
  earlier.close();
  using watcher = watch(path, OPTIONS);
  for (const [index, fd] of writers.entries()) {
    writeSync(fd, "new\n");
    expect(await next(watcher)).toMatchObject({ cause: "extend", size: 8 + 4 * index });
  }
});

test("tail reads them if the log was emptied before the call", async () => {
  const { path, writers } = logWithWriters(2);
  // A simulated kernel has to see the truncation, and no driver may.
  const earlier = kept(vnode(path));
  truncateSync(path);
  await next(earlier);
  const later = new Date(Date.now() + 60_000);
  utimesSync(path, later, later);
  await next(earlier);
  using lines = tail(path, OPTIONS);
  earlier.close();
  await readsEach(lines, writers);
});

test("watch reports it, and looks no more once the file is larger than before", async () => {
  const { path, writers } = logWithWriters(1);
  using watcher = watch(path, OPTIONS);
  truncateSync(path, 4);
  expect(await next(watcher)).toMatchObject({ cause: "truncate", size: 4 });
  writeSync(writers[0], "new\n");
  expect(await next(watcher)).toMatchObject({ cause: "extend", size: 8 });
  writeSync(writers[0], OLD);
  expect(await next(watcher)).toMatchObject({ cause: "extend" });
  const pending = watcher.next();
  await staysPending(pending);
  // The check for locks on what earlier tests have released would be counted too.
  closeReleased();
  const fstat = spyOn(nodeFs(), "fstatSync");
  onTestFinished(() => fstat.mockRestore());
  const counter = countLooks();
  await Bun.sleep(10 * OPTIONS.pollInterval);
  const { ino } = statSync(path);
  expect([counter.looks, fstat.mock.results.filter(({ value }) => value?.ino === ino).length]).toEqual([0, 0]);
});

test("a truncation is remembered over the eviction of the file's descriptor", async () => {
  const isOpen = await inCrowdedTree(
    `const change = async (work) => { events.length = 0; work(); await heard("write log"); };
    const writers = [1, 2].map(() => fs.openSync("log", "a"));
    for (const fd of writers) fs.writeSync(fd, ${JSON.stringify(OLD)});
    const { ino } = fs.statSync("log");
    const isWatched = () => descriptors().some((fd) => !writers.includes(fd) && attempt(() => fs.fstatSync(fd).ino) === ino);
    start({ pollInterval: 5 });
    await change(() => fs.truncateSync("log"));
    for (const file of files) fs.appendFileSync(file, "2");
    await heard(...files.map((file) => "write " + file));
    await change(() => fs.writeSync(writers[0], "one"));
    await until(isWatched);
    await change(() => fs.writeSync(writers[1], "two"));
    report(isWatched())`,
  );
  expect(isOpen).toBe(true);
});
