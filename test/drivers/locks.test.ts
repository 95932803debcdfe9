import { expect, test } from "bun:test";
import { INDEX, PRELOAD } from "../support/processes";
import { inspect } from "../watch/inspect";
import { BACKENDS, optionsFor } from "./backends";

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
