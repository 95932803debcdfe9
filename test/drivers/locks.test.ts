import { expect, test } from "bun:test";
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
    kq.vnode("db").close();
    await until(() => openDescriptors() <= before);
    report(locked);`,
  );
  expect(result).toEqual([true, true, false]);
});
