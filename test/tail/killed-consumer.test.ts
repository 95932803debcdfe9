import { expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { startScript } from "../support/processes";
import { runsOf, startWriter } from "./live";
import { onEveryBackend } from "./log";

/** The records that are whole. Each holds a line and the checkpoint after it, so the two cannot disagree. */
function recordsIn(journal) {
  const whole = readFileSync(journal, "utf8").match(/^\{.*\}\.$/gm) ?? [];
  return whole.map((record) => JSON.parse(record.slice(0, -1)));
}

onEveryBackend((newLog) => {
  test("a consumer that is killed again and again, while the log rotates, sees each line once", async () => {
    const log = newLog(": > f; : > journal");
    const journal = join(log.folder, "journal");
    const first = log.follow().stop();
    const consume = (from) =>
      startScript(`
        const journal = fs.openSync(${JSON.stringify(journal)}, "a");
        const source = kq.tail(${JSON.stringify(log.path)}, ${JSON.stringify({ ...log.options, allowMissing: true, from })});
        for await (const line of source) {
          fs.writeSync(journal, "\\n" + JSON.stringify({ line, checkpoint: source.checkpoint() }) + ".");
          if (line === "end") break;
          if (line % 701 === 0) process.kill(process.pid, "SIGKILL");
        }`);
    const { written } = startWriter(log, { rotation: "shifting", afterwards: "gzip", files: 12 });
    const signals = [];
    for (
      let last = { checkpoint: first };
      last.line !== "end" && signals.length < 9;
      last = recordsIn(journal).at(-1)
    ) {
      const consumer = consume(last.checkpoint);
      await consumer.exited;
      signals.push(consumer.signalCode);
    }
    const lines = recordsIn(journal).map(({ line }) => Number(line));
    expect(runsOf(lines.slice(0, -1))).toEqual([[1, await written]]);
    expect(signals).toEqual(["SIGKILL", "SIGKILL", "SIGKILL", null]);
  });
});
