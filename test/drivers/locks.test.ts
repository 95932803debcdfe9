import { expect, test } from "bun:test";
import { INDEX, PRELOAD, ROOT } from "../support/processes";
import { linuxOnly } from "../support/system";
import { inspect } from "../watch/inspect";
import { BACKENDS, optionsFor } from "./backends";
import { inCrowdedTree } from "./crowded-tree";

test.each(BACKENDS)("%s: an SQLite database in a watched folder keeps its locks", async (backend) => {
  const result = await inspect(
    `const { Database } = require("bun:sqlite");
    const RIVAL = 'new (require("bun:sqlite").Database)(process.argv[1]).run("BEGIN EXCLUSIVE")';
    const isLocked = (path) => runSync([process.execPath, "-e", RIVAL, path]).output.includes("locked");
    const options = ${JSON.stringify(optionsFor(backend))};
    fs.mkdirSync("d");
    // Bun and SQLite keep some descriptors from their first use.
    new Database("warm").run("CREATE TABLE t (x)");
    isLocked("warm");
    const before = openDescriptors();
    const db = new Database("d/db");
    db.run("CREATE TABLE t (x)");
    db.run("BEGIN EXCLUSIVE");
    const locked = [];

    kq.watch("d", options).close();
    kq.watch("d/db", options).close();
    kq.vnode("d/db").close();
    locked.push(isLocked("d/db"));

    const watcher = kq.watch("d", options);
    fs.renameSync("d/db", "db");
    await watcher.next();
    watcher.close();
    locked.push(isLocked("db"));

    db.close();
    locked.push(isLocked("db"));
    await until(() => openDescriptors() <= before);
    report(locked);`,
  );
  expect(result).toEqual([true, true, false]);
});

// Only Linux can be asked who holds a lock without a program that takes one.
linuxOnly("a lock that was taken through a read-only, non-blocking descriptor is kept", async () => {
  const locked = await inspect(
    `const { fcntl } = require("bun:ffi").dlopen(require(${JSON.stringify(`${ROOT}/src/sys/libc.ts`)}).libcName(), {
      fcntl: { args: ["i32", "i32", "ptr"], returns: "i32" },
    }).symbols;
    fs.writeFileSync("f", "");
    const fd = fs.openSync("f", fs.constants.O_RDONLY | fs.constants.O_NONBLOCK);
    const isLocked = () => fs.readFileSync("/proc/self/fdinfo/" + fd, "latin1").includes("POSIX");
    // All zeros is a read lock on the whole file.
    const F_SETLK = 6;
    fcntl(fd, F_SETLK, new Uint8Array(32));
    const locked = [isLocked()];
    kq.watch(".", { backend: "kqueue" }).close();
    kq.vnode("f").close();
    report([...locked, isLocked()]);`,
  );
  expect(locked).toEqual([true, true]);
});

test("SQLite keeps its locks when its file's descriptor is evicted", async () => {
  const locked = await inCrowdedTree(
    `const RIVAL = 'new (require("bun:sqlite").Database)("d0/db").run("BEGIN EXCLUSIVE")';
    const db = new (require("bun:sqlite").Database)("d0/db");
    db.run("CREATE TABLE t (x)");
    db.run("BEGIN EXCLUSIVE");
    start({ pollInterval: 5 });
    for (const file of files) fs.appendFileSync(file, "2");
    await heard(...files.map((file) => "write " + file));
    report(runSync([process.execPath, "-e", RIVAL]).output.includes("locked"));
    // Or the collector would have closed it.
    db.close()`,
  );
  expect(locked).toBe(true);
});

test("an application's descriptor whose filesystem has gone keeps no watch from closing", async () => {
  const leaked = await inspect(
    `const { files, useFiles } = require(${JSON.stringify(`${ROOT}/src/sys/disk/files.ts`)});
    for (const name of ["a", "b", "other"]) fs.writeFileSync(name, "");
    const other = fs.openSync("other", "r");
    const inodes = ["a", "b"].map((name) => fs.statSync(name).ino);
    const ours = () => descriptors().filter((fd) => inodes.includes(attempt(() => fs.fstatSync(fd).ino)));
    const watcher = kq.watch(["a", "b"], { backend: "kqueue" });
    const real = files();
    const fstat = (fd) => {
      if (fd === other) throw Object.assign(new Error("stale"), { code: "ESTALE" });
      return real.fstat(fd);
    };
    useFiles({ ...real, fstat });
    watcher.close();
    report(ours());`,
  );
  expect(leaked).toEqual([]);
});

test("two threads that have watched one file do not wait for each other to close it", async () => {
  const worker = `import { vnode } from ${JSON.stringify(INDEX)};
    const source = vnode("f");
    onmessage = () => source.close();
    postMessage("open");`;
  const counts = await inspect(
    `fs.writeFileSync("f", "");
    fs.writeFileSync("worker.ts", ${JSON.stringify(worker)});
    const { dev, ino } = fs.statSync("f");
    const isOfFile = (stats) => stats?.dev === dev && stats.ino === ino;
    const count = () => descriptors().filter((fd) => isOfFile(attempt(() => fs.fstatSync(fd)))).length;
    const source = kq.vnode("f");
    const worker = new Worker("./worker.ts", { preload: [${JSON.stringify(PRELOAD)}] });
    await new Promise((resolve) => (worker.onmessage = resolve));
    const counts = [count()];
    source.close();
    counts.push(count());
    worker.postMessage("close");
    await until(() => count() === 0);
    worker.terminate();
    report(counts);`,
  );
  expect(counts).toEqual([2, 1]);
});
