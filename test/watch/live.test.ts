// The writer runs while the consumer pulls, so how the events split is up to the race.

import { describe, expect, test } from "bun:test";
import { readFileSync, statSync } from "node:fs";
import { watch } from "../../src/index";
import { BACKENDS, optionsFor } from "../drivers/backends";
import { next, staysPending } from "../support/events";
import { onceAt } from "../support/looks";
import { runScript, sh, start, startScript } from "../support/processes";
import { scratch } from "../support/scratch";
import { onLinux } from "../support/system";
import { until } from "../support/until";
import { listDisk, Replay } from "./listing";
import { record, settle } from "./scenario";

describe.each(BACKENDS)("%s", (backend) => {
  const options = optionsFor(backend);

  test("an event follows the last of three appends 0.2 ms apart, from a writer that never closes", async () => {
    const folder = scratch();
    sh(folder, ": > f");
    using watcher = watch(`${folder}/f`, options);
    const { events } = record(watcher);
    const writer = startScript(
      `const fd = fs.openSync("f", "a");
      for await (const _ of console) {
        for (let i = 0; i < 3; i++) {
          fs.writeSync(fd, "x");
          for (const end = performance.now() + 0.2; performance.now() < end; );
        }
      }`,
      { cwd: folder },
    );
    for (let round = 1; round <= 30; round++) {
      writer.stdin.write("go\n");
      writer.stdin.flush();
      await until(() => events.at(-1)?.size === round * 3);
    }
    expect(events.map(({ previousSize }) => previousSize)).toEqual([0, ...events.slice(0, -1).map(({ size }) => size)]);
  });

  test("a consumer that reads at each event ends with the last of many overwrites and saves", async () => {
    const folder = scratch();
    sh(folder, "printf 0000 > f");
    using watcher = watch(`${folder}/f`, options);
    let text = "";
    (async () => {
      for await (const _ of watcher) text = readFileSync(`${folder}/f`, "latin1");
    })();
    await runScript(
      `for (let i = 1000; i <= 3000; i++) {
        if (i % 100 === 50) { fs.writeFileSync("t", String(i)); fs.renameSync("t", "f"); }
        else fs.writeFileSync("f", String(i), { flag: "r+" });
      }`,
      { cwd: folder },
    );
    await until(() => text === "3000");
    expect(watcher.closed).toBe(false);
  });

  test("a tree that is being copied in is created once, parents first", async () => {
    const folder = scratch();
    sh(
      folder,
      "mkdir d; for a in 1 2 3 4 5; do for b in 1 2 3 4; do mkdir -p s/$a/$b; echo > s/$a/$b/f; echo > s/$a/$b/g; done; done",
    );
    const root = `${folder}/d`;
    const replay = new Replay([root], listDisk(root));
    using watcher = watch(root, { ...options, recursive: true });
    const { events } = record(watcher);
    await start(["cp", "-R", "s", "d/copy"], { cwd: folder }).exited;
    await until(() => events.filter(({ type }) => type === "create").length >= 66);
    await settle(backend);
    for (const event of events) replay.apply(event);
    expect(replay.listing).toEqual(listDisk(root));
    // BSD's cp sets a folder's mode once it has filled it.
    const isOfCp = ({ type, kind }) => !onLinux && type === "attrib" && kind === "directory";
    expect(events.filter((event) => !["create", "write"].includes(event.type) && !isOfCp(event))).toEqual([]);
  });

  test("writes merge while the consumer is away", async () => {
    const folder = scratch();
    sh(folder, ": > f");
    using watcher = watch(folder, options);
    await runScript(`for (let i = 0; i < 5000; i++) fs.appendFileSync("f", "x");`, { cwd: folder });
    expect(await next(watcher)).toMatchObject({ type: "write", previousSize: 0, size: statSync(`${folder}/f`).size });
    expect(await staysPending(watcher.next())).toBe(true);
  });

  test("no file is missed as floods come and go", async () => {
    const folder = scratch();
    const notices = [];
    using watcher = watch(folder, { ...options, events: ["create"], onNotice: (notice) => notices.push(notice) });
    const { events } = record(watcher);
    await runScript(
      `for (let i = 0; i < 3000; i++) {
        fs.symlinkSync("x", "n" + i);
        if (i % 150 === 0) Bun.sleepSync(4);
      }`,
      { cwd: folder },
    );
    await until(() => events.length >= 3000);
    expect([new Set(events.map(({ path }) => path)).size, events.length, notices]).toEqual([3000, 3000, []]);
  });

  test("a folder that moves on between being seen and being reported is not kept", async () => {
    const folder = scratch();
    sh(folder, "mkdir -p d/a");
    const root = `${folder}/d`;
    // The function runs in the middle of a pull, and opening another watch there drains the kernel's queue.
    const hook = onceAt("b", () => {
      sh(folder, "mv d/b out; mkdir -p d/b/new");
      watch(root, options).close();
    });
    const replay = new Replay([root], listDisk(root));
    using watcher = watch(root, { ...options, recursive: true, ignore: hook.ignore });
    const { events } = record(watcher);
    hook.isArmed = true;
    sh(folder, "mv d/a d/b");
    await until(() => events.some(({ path }) => path === `${root}/b/new`));
    await settle(backend);
    for (const event of events) replay.apply(event);
    expect(replay.listing).toEqual(listDisk(root));
  });

  test("another link under a moved folder's old path does not stand in for the one that left it", async () => {
    const folder = scratch();
    sh(folder, "mkdir c; : > c/f; ln c/f x");
    const replay = new Replay([folder], listDisk(folder));
    using watcher = watch(folder, { ...options, recursive: true });
    const { events } = record(watcher);
    sh(folder, "rm c/f; mv c a; mkdir c; mv x c/f");
    await until(() => events.some(({ type }) => type === "delete"));
    await settle(backend);
    for (const event of events) replay.apply(event);
    expect(replay.listing).toEqual(listDisk(folder));
  });

  test("more new names than are kept as hints are all found", async () => {
    const folder = scratch();
    using watcher = watch(folder, options);
    await runScript(
      `for (let i = 0; i < 3000; i++) { fs.writeFileSync("n" + i, ""); if (i % 10) fs.unlinkSync("n" + i); }`,
      { cwd: folder },
    );
    const { events } = record(watcher);
    await until(() => events.length >= 300);
    expect(new Set(events.map(({ path }) => path))).toEqual(new Set([...listDisk(folder).keys()].slice(1)));
  });
});
