// Ships the records of some logs into SQLite, each exactly once, however often it is killed.
// Usage: bun examples/ship-to-sqlite.ts <pattern> <database>

import { Database } from "bun:sqlite";
import { type LogRecord, tailAll } from "bun-kqueue";

const [pattern = "*.log", file = "logs.sqlite"] = process.argv.slice(2);

const db = new Database(file);
db.run(`
  PRAGMA busy_timeout = 5000;
  PRAGMA journal_mode = WAL;
  CREATE TABLE IF NOT EXISTS records (id INTEGER PRIMARY KEY, path TEXT NOT NULL, offset INTEGER NOT NULL, text TEXT NOT NULL);
  CREATE TABLE IF NOT EXISTS checkpoint (id INTEGER PRIMARY KEY CHECK (id = 1), json TEXT NOT NULL);
`);
const insert = db.query("INSERT INTO records (path, offset, text) VALUES (?, ?, ?)");
const save = db.query("INSERT OR REPLACE INTO checkpoint VALUES (1, ?)");
const saved = db.query<{ json: string }, []>("SELECT json FROM checkpoint").get();

using logs = tailAll(pattern, { from: saved ? JSON.parse(saved.json) : "start", multiline: { start: /^\S/ } });

/** The records and the place after them are stored together or not at all. */
const store = db.transaction((records: readonly LogRecord[]) => {
  for (const { path, offset, text } of records) insert.run(path, offset, text);
  save.run(JSON.stringify(logs.checkpoint()));
});

// Before the first record too: a log may be rotated out of the pattern's reach before the next run.
store([]);
console.log(`Shipping ${pattern} into ${file}`);
for await (const records of logs.batches({ max: 5000, wait: 100 })) store(records);
