// On FreeBSD, an O_APPEND writer's first write after a truncation posts nothing. The other kernels must pass too.

import { expect, onTestFinished, test } from "bun:test";
import { closeSync, openSync, truncateSync, utimesSync, writeSync } from "node:fs";
import { tail, watch } from "../../src/index";
import { closeReleased } from "../../src/loop/held-files";
import { kept, next, staysPending } from "../support/events";
import { countLooks, wrapLooks } from "../support/looks";
import { ROOT } from "../support/processes";
import { scratch } from "../support/scratch";
import { inCrowdedTree } from "./crowded-tree";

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

test("tail reads the first line of each writer after a truncation", async () => {
  const { path, writers } = logWithWriters(3);
  using lines = tail(path, OPTIONS);
  truncateSync(path);
  for (const fd of writers) {
    const line = next(lines);
    expect(await staysPending(line)).toBe(true);
    writeSync(fd, `from ${fd}\n`);
    expect(await line).toBe(`from ${fd}`);
  }
});

test("tail reads it if the log was emptied before the call", async () => {
  const { path, writers } = logWithWriters(1);
  // A simulated kernel has to see the truncation.
  const earlier = kept(watch(path, OPTIONS));
  truncateSync(path);
  await next(earlier);
  const later = new Date(Date.now() + 60_000);
  utimesSync(path, later, later);
  await next(earlier);
  using lines = tail(path, OPTIONS);
  earlier.close();
  const line = next(lines);
  expect(await staysPending(line)).toBe(true);
  writeSync(writers[0], "new\n");
  expect(await line).toBe("new");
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
  const counter = countLooks();
  wrapLooks((real) => ({ fstat: (fd) => ++counter.looks && real.fstat(fd) }));
  await Bun.sleep(10 * OPTIONS.pollInterval);
  expect(counter.looks).toBe(0);
});

// A simulated kernel forgets the writers' offsets with the descriptor, so this checks for the poll and not for a write.
test("a truncation is remembered over the eviction of the file's descriptor", async () => {
  const isOpen = await inCrowdedTree(
    `const disk = require(${JSON.stringify(`${ROOT}/src/sys/disk/files.ts`)});
    require(${JSON.stringify(`${ROOT}/src/sys/host.ts`)}).useHost({ postsEveryAppend: false });
    const change = async (work) => { events.length = 0; work(); await heard("write log"); };
    fs.writeFileSync("log", ${JSON.stringify(OLD)});
    start({ pollInterval: 5 });
    await change(() => fs.truncateSync("log"));
    for (const file of files) fs.appendFileSync(file, "2");
    await heard(...files.map((file) => "write " + file));
    await until(() => !isOpen("log"));
    await change(() => fs.appendFileSync("log", "new"));
    const [real, { ino }] = [disk.files(), fs.statSync("log")];
    let looks = 0;
    disk.useFiles({ ...real, fstat: (fd) => ((looks += real.fstat(fd)?.ino === ino), real.fstat(fd)) });
    await until(() => looks > 10);
    report(isOpen("log"))`,
  );
  expect(isOpen).toBe(true);
});
