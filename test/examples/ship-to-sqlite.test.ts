import { Database } from "bun:sqlite";
import { expect, onTestFinished } from "bun:test";
import { writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { LOGROTATE, withLogrotate } from "../support/logrotate";
import { sh, start } from "../support/processes";
import { scratch } from "../support/scratch";
import { until } from "../support/until";
import { example } from "./example";

const LOGS = ["api", "db", "web"];
const ROUNDS = 6;

/** Writes numbered records of three lines to each log, reopens them at SIGHUP, and prints its count when its input ends. */
const WRITER = `
  const fs = require("node:fs");
  const open = () => ${JSON.stringify(LOGS)}.map((name) => [name, fs.openSync("logs/" + name + ".log", "a")]);
  let [logs, count] = [open(), 0];
  process.on("SIGHUP", () => {
    for (const [, fd] of logs) fs.closeSync(fd);
    logs = open();
    fs.writeFileSync("reopened", "");
  });
  const timer = setInterval(() => {
    count++;
    for (const [name, fd] of logs) fs.writeSync(fd, name + " " + count + "\\n  at one\\n  at two\\n");
  }, 1);
  Bun.stdin.text().then(() => { clearInterval(timer); console.log(count); });`;

for (const pattern of ["logs/*.log", "logs/*"]) {
  withLogrotate(`${pattern} is shipped exactly once, through kills and logrotate`, async () => {
    const folder = scratch();
    sh(folder, `mkdir logs; cd logs; touch ${LOGS.map((name) => `${name}.log`).join(" ")}`);
    const ship = () => example("ship-to-sqlite.ts", [pattern, "db"], folder);
    let shipper = ship();
    await shipper.prints("Shipping");
    const db = new Database(join(folder, "db"));
    onTestFinished(() => db.close());
    db.run("PRAGMA busy_timeout = 20000");
    const stored = () => db.query("SELECT count(*) AS count FROM records").get().count;
    const storesMore = async () => {
      const before = stored();
      await shipper.until(() => stored() > before);
    };
    const writer = start([process.execPath, "-e", WRITER], { cwd: folder });
    const reopen = `rm -f reopened; kill -HUP ${writer.pid}; until [ -e reopened ]; do sleep 0.002; done`;
    const rules = [
      "rotate 99",
      "create",
      "compress",
      "delaycompress",
      "sharedscripts",
      "postrotate",
      reopen,
      "endscript",
    ];
    writeFileSync(join(folder, "conf"), `"${folder}/logs/*.log" {\n${rules.join("\n")}\n}\n`, { mode: 0o644 });
    const rotate = () => start([LOGROTATE, "--force", "--state", "state", "conf"], { cwd: folder }).exited;

    const warnings = [];
    for (let round = 0; round < ROUNDS; round++) {
      await storesMore();
      // It dies in the middle of one rotation, and starts again in the middle of the next.
      const [, killed] = await Promise.all([rotate(), storesMore().then(() => shipper.stop("SIGKILL"))]);
      warnings.push(killed.err);
      shipper = ship();
      expect(await rotate()).toBe(0);
    }
    writer.stdin.end();
    const count = Number(await writer.stdout.text());
    await until(
      () => stored() >= count * LOGS.length,
      () => `${stored()} of ${count * LOGS.length}: ${warnings}`,
    );

    const rows = db.query("SELECT path, text FROM records ORDER BY id").all();
    for (const name of LOGS) {
      const texts = rows.filter(({ path }) => basename(path).startsWith(name)).map(({ text }) => text);
      expect(texts).toEqual(Array.from({ length: count }, (_, index) => `${name} ${index + 1}\n  at one\n  at two`));
    }
    expect(warnings.join("") + shipper.err()).toBe("");
  });
}
