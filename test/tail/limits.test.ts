import { expect, test } from "bun:test";
import { truncateSync } from "node:fs";
import { testOnce } from "../drivers/backends";
import { probed } from "../support/subjects";
import { BACKENDS, Log, onEveryBackend, seq } from "./log";

const MiB = 2 ** 20;
const GiB = 2 ** 30;

/** A log that goes on with a hole, which reads as zeros and takes no room. */
function sparse(log, size) {
  truncateSync(log.path, size);
  return log;
}

/** Runs a script with `open(options)` for the log, and `growth()` for how much its memory has grown. */
const measured = (log, code) =>
  probed(`
    const open = (options) => kq.tail(${JSON.stringify(log.path)}, { ...${JSON.stringify(log.options)}, onNotice() {}, ...options });
    const before = process.memoryUsage.rss();
    const growth = () => process.memoryUsage.rss() - before;
    ${code}`);

onEveryBackend((newLog) => {
  test("the last lines of a 10 GB file are found, and its checkpoints work", async () => {
    const log = sparse(newLog(), 10 * GiB);
    log.sh("seq 100 >> f");
    const reader = log.follow({ from: { lines: 3 } });
    await reader.reads(["98"]);
    await log.follow({ from: reader.stop() }).readsOnly(["99", "100"], log);
  });

  test("the search for them stops at a line of gigabytes, and says so", async () => {
    const log = sparse(newLog(), 10 * GiB);
    log.sh("seq 3 >> f");
    const reader = log.follow({ from: { lines: 10 } });
    await reader.readsOnly(seq(2, 3), log);
    expect(reader.codes).toEqual(["long-line"]);
  });

  test("a line of just maxLineBytes is whole, and a longer one comes in pieces with one notice", async () => {
    const log = newLog("printf '12345678\\r\\n12345678abcdefghZ' > f");
    const reader = log.follow({ from: "start", maxLineBytes: 8 });
    await reader.reads(["12345678", "12345678", "abcdefgh"]);
    log.append("\n");
    await reader.readsOnly(["Z"], log);
    expect(reader.codes).toEqual(["long-line"]);
  });

  test("a long backlog lets the event loop turn", async () => {
    const log = newLog("seq 1000000 > f");
    let count = 0;
    const seen = new Set();
    const timer = setInterval(() => seen.add(count), 0);
    for await (const _ of log.follow({ from: "start" }).source) if (++count === 1_000_000) break;
    clearInterval(timer);
    expect([...seen].filter((at) => at > 0 && at < count)).not.toEqual([]);
  });
});

// The backend only wakes the reader, so one is enough for these.

testOnce("a gigabyte without a newline comes in pieces, in flat memory", async () => {
  const log = sparse(new Log(BACKENDS[0], "printf x > f"), GiB);
  log.append("\n");
  const { lengths, most } = await measured(
    log,
    `const lengths = new Set();
    let [total, most] = [0, 0];
    for await (const piece of open({ from: "start" })) {
      lengths.add(piece.length);
      most = Math.max(most, growth());
      if ((total += piece.length) === ${GiB}) break;
    }
    report({ lengths: [...lengths], most });`,
  );
  expect(lengths).toEqual([MiB]);
  expect(most).toBeLessThan(256 * MiB);
});

test("a slow consumer leaves the data in the file", async () => {
  const log = new Log(BACKENDS[0], "seq 10000 > f");
  const grown = await measured(
    log,
    `const source = open({ from: "start" });
    await source.next();
    for (let size = 1; size <= 20; size++) {
      fs.truncateSync(source.path, size * ${50 * MiB});
      await Bun.sleep(2);
      await source.next();
    }
    report(growth());
    source.close();`,
  );
  expect(grown).toBeLessThan(64 * MiB);
});
