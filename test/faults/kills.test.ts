// The promise of `checkpointFile`, under a real logrotate. `ROUNDS=250 bun test ./test/faults/kills.test.ts` runs it for longer.

import { expect } from "bun:test";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { LOGROTATE, withLogrotate } from "../support/logrotate";
import { start, startScript } from "../support/processes";
import { until } from "../support/until";
import { startWriter } from "../tail/live";
import { Log } from "../tail/log";

const ROUNDS = Number(process.env.ROUNDS ?? 50);
const SAVE_INTERVAL_MS = 200;

/** A log shipper. It notes each batch that it has dealt with: its first line, its last, and the time. */
const shipper = (call, name, isLast) => `
  const journal = fs.openSync("${name}.journal", "a");
  const note = (entry) => fs.writeSync(journal, "\\n" + JSON.stringify({ run: process.pid, ...entry }) + ".");
  console.log("ready");
  const onNotice = ({ code, message }) => code === "gap" && note({ gap: message });
  const source = kq.${call}from: "start", checkpointFile: "${name}.state", onNotice });
  if (${isLast}) source.end();
  for await (const batch of source.batches(process.pid % 2 ? undefined : { max: 300, wait: 10 })) {
    const numbers = batch.map((item) => item.text ?? item).filter((text) => text !== "end").map(Number);
    await Bun.sleep(Math.random() * 3);
    const isUnbroken = numbers.every((number, index) => number === numbers[0] + index);
    if (numbers.length > 0) note({ first: numbers[0], last: numbers.at(-1), isUnbroken, at: performance.now() });
  }`;

const CALLS = {
  one: 'tail("f", { allowMissing: true, ',
  polled: 'tail("f", { allowMissing: true, backend: "poll", pollInterval: 10, ',
  named: 'tailAll("f", { ',
  glob: 'tailAll("f*", { ',
};
const KILLS = ROUNDS * Object.keys(CALLS).length;

/** Every fourth dies while it starts or catches up. On a slow machine all would, and none would get anywhere. */
async function startAndKill(folder, name, round) {
  const journal = () => Bun.file(join(folder, `${name}.journal`)).size;
  const before = journal();
  const child = startScript(shipper(CALLS[name], name, false), { cwd: folder });
  await child.stdout.getReader().read();
  if (round % 4 !== 1) await until(() => journal() > before);
  await Bun.sleep(Math.random() ** 4 * 2 * SAVE_INTERVAL_MS);
  child.kill("SIGKILL");
  await child.exited;
  expect(child.signalCode).toBe("SIGKILL");
}

async function rotate({ folder, path }, writer) {
  // It waits for the writer, since lines that go to a file after it was compressed are in no file at all.
  const reopen = `postrotate\nrm -f reopened; kill -HUP ${writer.pid}; until [ -e reopened ]; do sleep 0.002; done\nendscript`;
  const conf = `"${path}" {\nrotate ${ROUNDS}\ncreate\ncompress\ndelaycompress\n${reopen}\n}\n`;
  writeFileSync(join(folder, "conf"), conf, { mode: 0o644 });
  await Bun.sleep(Math.random() * 200);
  await until(() => Bun.file(path).size > 0);
  expect(await start([LOGROTATE, "--force", "--state", "rotations", "conf"], { cwd: folder }).exited).toBe(0);
}

/** Returns how many lines came again. */
function checkJournal(text, written) {
  const entries = (text.match(/^\{.*\}\.$/gm) ?? []).map((entry) => JSON.parse(entry.slice(0, -1)));
  expect(entries.filter(({ isUnbroken }) => !isUnbroken)).toEqual([]);
  let [run, repeats] = [[], 0];
  for (const batch of entries) {
    const previous = run.at(-1);
    const next = (previous?.last ?? 0) + 1;
    if (!previous || batch.run === previous.run) expect(batch.first).toBe(next);
    else {
      // The last batch shows that the loop came back from the one before it, and what was 200 ms old by then is saved.
      const oldest = run.find(({ at }) => at >= (run.at(-2)?.at ?? 0) - SAVE_INTERVAL_MS);
      expect(batch.first).toBeWithin(oldest.first, next + 1);
      [run, repeats] = [[], repeats + next - batch.first];
    }
    run.push(batch);
  }
  expect(new Set(entries.map(({ run }) => run)).size).toBeGreaterThan(ROUNDS / 2);
  expect(run.at(-1).last).toBe(written);
  return repeats;
}

withLogrotate(
  `${KILLS} kills at random moments lose no line, and repeat no more than 200 ms of work`,
  async () => {
    const log = new Log();
    const names = Object.keys(CALLS);
    const { child, written } = startWriter(log);
    const runToEnd = async (name) =>
      expect(await startScript(shipper(CALLS[name], name, true), { cwd: log.folder }).exited).toBe(0);
    await Promise.all(names.map(runToEnd));
    for (let round = 0; round < ROUNDS; round++) {
      const kills = names.map((name) => startAndKill(log.folder, name, round));
      await Promise.all([...kills, round % 3 !== 2 && rotate(log, child)]);
    }
    child.stdin.end();
    const lines = await written;
    await Promise.all(names.map(runToEnd));
    const repeats = names.map((name) => checkJournal(readFileSync(join(log.folder, `${name}.journal`), "utf8"), lines));
    const files = readdirSync(log.folder);
    expect(files.filter((name) => name.endsWith(".tmp"))).toEqual([]);
    const rotations = files.filter((name) => name.startsWith("f.")).length;
    if (process.env.ROUNDS) console.log(`${lines} lines, ${rotations} rotations, ${repeats.join(", ")} lines repeated`);
  },
  30_000 + ROUNDS * 6000,
);
