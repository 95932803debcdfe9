import { expect } from "bun:test";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { LOGROTATE, withLogrotate } from "../../support/logrotate";
import { start } from "../../support/processes";
import { until } from "../../support/until";
import { drain, expectRising, runsOf, startWriter } from "../live";
import { onEveryBackend } from "../log";

const ROTATIONS = 3;

/** Rotates a log a few times while a writer fills it. Returns what was read, and how much was written. */
async function rotateLive(log, reader, directives) {
  const { child, written } = startWriter(log);
  const { numbers, done } = drain(reader);
  // It waits for the writer, since lines that go to a file after it was compressed are in no file at all.
  const reopen = `postrotate
    rm -f reopened; kill -HUP ${child.pid}; until [ -e reopened ]; do sleep 0.002; done
    endscript`;
  const hasMore = async () => {
    const { length } = numbers;
    await until(() => numbers.length > length && Bun.file(log.path).size > 0);
  };
  for (let round = 1; round <= ROTATIONS; round++) {
    await hasMore();
    const lines = ["rotate 9", ...directives, `dateformat -%Y%m%d0${round}`];
    if (!directives.includes("copytruncate")) lines.push(reopen);
    writeFileSync(join(log.folder, "conf"), `"${log.path}" {\n${lines.join("\n")}\n}\n`, { mode: 0o644 });
    const logrotate = start([LOGROTATE, "--force", "--state", "state", "conf"], { cwd: log.folder });
    expect(await logrotate.exited).toBe(0);
  }
  await hasMore();
  child.stdin.end();
  await done;
  return { numbers, written: await written };
}

function numbersOnDisk({ folder }) {
  const names = readdirSync(folder).filter((name) => /^f\b/.test(name));
  expect(names).toHaveLength(ROTATIONS + 1);
  return names.flatMap((name) => {
    const bytes = readFileSync(join(folder, name));
    const text = Buffer.from(name.endsWith(".gz") ? Bun.gunzipSync(bytes) : bytes).toString();
    return text.match(/\d+/g).map(Number);
  });
}

onEveryBackend((newLog) => {
  for (const mode of ["create", "nocreate", "create compress", "create compress delaycompress", "create dateext"]) {
    withLogrotate(`logrotate with ${mode} loses nothing`, async () => {
      const log = newLog();
      const reader = log.follow();
      const { numbers, written } = await rotateLive(log, reader, mode.split(" "));
      expect(runsOf(numbers)).toEqual([[1, written]]);
      expect(numbersOnDisk(log)).toHaveLength(written);
      expect(reader.codes).not.toContain("gap");
    });
  }

  for (const mode of ["copytruncate", "copytruncate compress", "copytruncate dateext"]) {
    withLogrotate(`logrotate with ${mode} loses only what logrotate does, and says so`, async () => {
      const log = newLog();
      const reader = log.follow();
      const { numbers } = await rotateLive(log, reader, mode.split(" "));
      expectRising(numbers);
      expect(runsOf([...new Set(numbersOnDisk(log)).difference(new Set(numbers))])).toEqual([]);
      expect(reader.codes).toContain("gap");
    });
  }
});
