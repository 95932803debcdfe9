// A file's first bytes tell whether it is compressed, and its contents what has been read of it.

import { expect, test } from "bun:test";
import { appendFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { testOnce } from "../drivers/backends";
import { probed } from "../support/subjects";
import { needs } from "../support/system";
import { until } from "../support/until";
import { BACKENDS, Log, seq } from "../tail/log";
import { Folder, onEveryBackend } from "./logs";

const PROGRAMS = { gzip: "gz", zstd: "zst", bzip2: "bz2", xz: "xz" };
const withProgram = (name) => needs(name, Bun.which(name) !== null);
const isDone = (reader, folder, name) => () => reader.source.checkpoint().rotated[join(folder.path, name)]?.done;

onEveryBackend((folderWith, backend) => {
  test("a file that is compressed by way of a temporary name comes once, at whichever step it is seen", async () => {
    const folder = folderWith("echo 1 > 0.log");
    const reader = folder.follow("*.log*", { from: "start", rotateWait: 5 });
    const old = "0.log.20260101-120000";
    await reader.reads("1");
    const steps = [
      `mv 0.log ${old}; : > 0.log`,
      `: > ${old}.tmp`,
      `gzip < ${old} >> ${old}.tmp`,
      `mv ${old}.tmp ${old}.gz`,
      `rm ${old}`,
    ];
    for (const step of steps) {
      folder.sh(step);
      await reader.readsNoMore("0.log");
    }
    await reader.idlesUntil(() => reader.names.join() === `0.log,${old}.gz`);
    expect(reader.gaps).toEqual([]);
  });

  test.each(["shop.com.br", "plain.gz", "notes.tmp"])("a plain log named %s is followed", async (name) => {
    const folder = folderWith(`echo 1 > ${name}; : > empty-${name}`);
    const reader = folder.follow("*");
    folder.sh(`echo 2 >> ${name}; echo 3 >> empty-${name}; echo 4 > new-${name}`);
    await reader.readsInAnyOrder(`${name}: 2`, `empty-${name}: 3`, `new-${name}: 4`);
    folder.sh(`echo 5 >> ${name}; mv ${name} ${name}.1; echo 6 > ${name}`);
    await reader.reads(`${name}: 5`, `${name}: 6`);
  });

  test.each(["a.gz", "a"])("tail reads what %s inflates to, and what is appended", async (name) => {
    const log = new Log(backend, `seq 30000 | gzip > ${name}`);
    const [whole, fromEnd] = [log.follow({ from: "start" }, name), log.follow({}, name)];
    await whole.reads(seq(1, 20_000));
    const resumed = log.follow({ from: whole.stop() }, name);
    await resumed.reads(seq(20_001, 30_000));
    for (const line of ["more", "and more"]) {
      log.sh(`echo ${line} | gzip >> ${name}`);
      for (const reader of [resumed, fromEnd]) await reader.reads([line]);
    }
    expect([...resumed.codes, ...fromEnd.codes]).toEqual([]);
  });

  test.each(["start", "end"])("a member that is appended comes, in this run or the next, from the %s", async (from) => {
    const folder = folderWith("echo 1 | gzip > a.log.gz");
    const first = folder.follow("*.gz", { from });
    if (from === "start") await first.reads("1");
    folder.sh("echo 2 | gzip >> a.log.gz");
    await first.reads("a.log.gz: 2");
    await first.idlesUntil(isDone(first, folder, "a.log.gz"));
    const checkpoint = first.stop();
    folder.sh("tick; echo 3 | gzip >> a.log.gz");
    const second = folder.follow("*.gz", { from: checkpoint });
    await second.reads("a.log.gz: 3");
    expect([...first.gaps, ...second.gaps]).toEqual([]);
  });

  test.each([1, 15, 20_000])(
    "an upload that stalls after %d bytes gives its lines once they are there",
    async (count) => {
      const folder = folderWith();
      const [path, bytes] = [join(folder.path, "up.log.gz"), Bun.gzipSync(`${seq(1, 20_000).join("\n")}\n`)];
      const reader = folder.follow("*");
      writeFileSync(path, bytes.subarray(0, count));
      const lines = reader.take(20_000);
      await until(() => count === 1 || reader.names.length > 0);
      appendFileSync(path, bytes.subarray(count));
      expect(await lines).toEqual(seq(1, 20_000).map((line) => `up.log.gz: ${line}`));
      expect(reader.gaps).toEqual([]);
    },
  );

  test("a log that appears and gets a month's name between two runs is read whole", async () => {
    const folder = folderWith();
    const checkpoint = folder.follow("*.log").stop();
    folder.sh("tick; echo 1 > app.log; tick; mv app.log app.log-202612; echo 2 > app.log");
    await folder.follow("*.log", { from: checkpoint }).reads("app.log: 1", "app.log: 2");
  });

  test.each(["at once", "after it was found"])(
    "a temporary file that is renamed over a log %s is that log's",
    async (when) => {
      const folder = folderWith("echo 1 > messages");
      const reader = folder.follow("*");
      folder.sh("ln messages messages.0; : > messages.zQ3kfa");
      if (when !== "at once") await reader.idlesUntil(() => reader.names.includes("messages.zQ3kfa"));
      folder.sh("echo 2 >> messages; mv messages.zQ3kfa messages; echo 3 >> messages");
      await reader.reads("messages: 2", "messages: 3");
      expect(reader.gaps).toEqual([]);
    },
  );

  test("newsyslog's archive folder is followed through several rotations", async () => {
    const folder = folderWith("mkdir old; : > messages");
    const reader = folder.follow("**/messages*", { rotateWait: 5 });
    for (const line of seq(1, 5)) {
      folder.sh(`echo ${line} >> messages; tick
        for n in 3 2 1 0; do [ ! -e old/messages.$n.gz ] || mv old/messages.$n.gz old/messages.$((n + 1)).gz; done
        ln messages old/messages.0; : > messages.zQ3kfa; mv messages.zQ3kfa messages; gzip old/messages.0`);
      await reader.reads(`messages: ${line}`);
    }
    await reader.readsNoMore("messages");
    expect(reader.gaps).toEqual([]);
  });
});

// The backend only wakes the reader, so one is enough for these.

for (const [program, suffix] of Object.entries(PROGRAMS)) {
  withProgram(program)(`the unread lines of a log that ${program} has compressed between two runs come`, async () => {
    const folder = new Folder(BACKENDS[0], "seq 50000 > messages");
    const first = folder.follow("messages*", { from: "start" });
    await first.take(20_000);
    const checkpoint = first.stop();
    folder.sh(`tick; ${program} < messages > messages.0.${suffix}; : > next; mv next messages; echo 50001 >> messages`);
    const reader = folder.follow("messages*", { from: checkpoint });
    expect(await reader.take(30_001)).toEqual(seq(20_001, 50_001).map((line) => `messages: ${line}`));
    expect(reader.gaps).toEqual([]);
  });
}

withProgram("xz")("the gap names a program that is missing, and the next run that has it reads the file", async () => {
  const folder = new Folder(BACKENDS[0], "mkdir bin; echo 1 > a.log");
  const checkpoint = folder.follow("*.log*").stop();
  folder.sh("echo 2 >> a.log; tick; xz < a.log > a.log.1.xz; echo 3 > next; mv next a.log; echo 4 | xz > b.log.xz");
  const { PATH } = process.env;
  process.env.PATH = join(folder.path, "bin");
  const first = folder.follow("*.log*", { from: checkpoint });
  try {
    await first.reads("3");
    await first.idlesUntil(() => first.gaps.length === 2 && isDone(first, folder, "b.log.xz")());
  } finally {
    process.env.PATH = PATH;
  }
  for (const gap of first.gaps) expect(gap).toContain("`xz` is not installed");
  await folder.follow("*.log*", { from: first.stop() }).reads("b.log.xz: 4");
});

testOnce(
  "a compressed file that stays cut short gives its whole lines and a gap, and the rest if that ever comes",
  async () => {
    const folder = new Folder(BACKENDS[0]);
    const [path, bytes] = [join(folder.path, "a.gz"), Bun.gzipSync("1\n2\n34\n", { level: 0 })];
    const cut = Buffer.from(bytes).indexOf("4\n");
    writeFileSync(path, bytes.subarray(0, cut));
    const reader = folder.follow("*", { from: "start" });
    await reader.reads("1", "2");
    await reader.idlesUntil(() => reader.gaps.length > 0);
    appendFileSync(path, bytes.subarray(cut));
    await reader.reads("34");
  },
);

testOnce("a large compressed file is read in bounded memory, with no temporary folder", async () => {
  const folder = new Folder(BACKENDS[0]);
  const member = Bun.gzipSync(`${"x".repeat(1023)}\n`.repeat(16 * 1024));
  writeFileSync(join(folder.path, "a.gz"), Buffer.concat(Array(32).fill(member)));
  const { count, most } = await probed(`
    process.env.TMPDIR = "/nowhere";
    const before = process.memoryUsage.rss();
    const source = kq.tailAll(${JSON.stringify(join(folder.path, "*"))}, { from: "start" });
    let [count, most] = [0, 0];
    source.end();
    for await (const { length } of source.batches()) [count, most] = [count + length, Math.max(most, process.memoryUsage.rss() - before)];
    report({ count, most });`);
  expect(count).toBe(512 * 1024);
  expect(most).toBeLessThan(256 * 2 ** 20);
});

/** Follows until `end()`, as from cron, and returns the lines, the gaps and the checkpoint. */
async function runOnce(folder, pattern, from) {
  const reader = folder.follow(pattern, { from });
  reader.source.end();
  const texts = (await Array.fromAsync(reader.source)).map(({ text }) => text);
  return { texts, gaps: reader.gaps, from: reader.stop() };
}

test("end() finishes on a compressed file that stops in the middle of a line", async () => {
  const folder = new Folder(BACKENDS[0]);
  const bytes = Buffer.from(Bun.gzipSync("1\n23\n", { level: 0 }));
  writeFileSync(join(folder.path, "a.gz"), bytes.subarray(0, bytes.indexOf("3\n")));
  expect(await runOnce(folder, "*", "start")).toMatchObject({ texts: ["1"], gaps: [expect.stringContaining("a.gz")] });
});

test("a compressed file that is overwritten between two runs gives a gap, and its new lines", async () => {
  const folder = new Folder(BACKENDS[0], "echo 1 | gzip > a.gz");
  const { from } = await runOnce(folder, "*", "start");
  folder.sh("tick; seq 2 3 | gzip > a.gz");
  const reader = folder.follow("*", { from });
  await reader.reads("2", "3");
  expect(reader.gaps).toEqual([expect.stringContaining("overwritten")]);
});

test.each(["a.gz", "a"])("%s is inflated, although its first two bytes were read alone", async (name) => {
  const folder = new Folder(BACKENDS[0]);
  const [path, bytes] = [join(folder.path, name), Bun.gzipSync("1\n2\n")];
  writeFileSync(path, bytes.subarray(0, 2));
  const reader = folder.follow("*", { from: "start" });
  await reader.idlesUntil(() => reader.source.checkpoint().logs[path]?.headBytes === 2);
  appendFileSync(path, bytes.subarray(2));
  await reader.reads("1", "2");
});

test("a copy into another folder that is seen while it is empty is its log's", async () => {
  const folder = new Folder(BACKENDS[0], "mkdir old; seq 2 > app.log");
  const reader = folder.follow("**/*.log*", { from: "start" });
  await reader.reads("1", "2");
  folder.sh(": > old/app.log.1; : > later.log");
  await reader.idlesUntil(() => reader.names.includes("later.log"));
  folder.sh("echo 3 >> app.log; cat app.log >> old/app.log.1; tick; echo 4 > app.log");
  await reader.reads("app.log: 3", "app.log: 4");
  await reader.readsNoMore("app.log");
});

withProgram("bzip2")(
  "what a log that was empty went on to hold is read, although bzip2 keeps only the second",
  async () => {
    const folder = new Folder(BACKENDS[0], ": > m; touch -d 2026-01-01T00:00:00.5 m");
    const { from } = await runOnce(folder, "m", "start");
    folder.sh("echo 1 | bzip2 > m.0.bz2; touch -d 2026-01-01T00:00:00 m.0.bz2; echo 2 > next; mv next m");
    expect(await runOnce(folder, "m", from)).toMatchObject({ texts: ["1", "2"], gaps: [] });
  },
);

test.each(["mv a.log a1.log", "gzip a.log"])(
  "a log that appears between two runs is read whole after `%s`",
  async (step) => {
    const folder = new Folder(BACKENDS[0]);
    const { from } = await runOnce(folder, "a.log", "start");
    folder.sh(`tick; echo 1 > a.log; tick; ${step}; echo 2 > a.log`);
    expect((await runOnce(folder, "a.log", from)).texts).toEqual(["1", "2"]);
  },
);

test("a log that comes back does not bring what was compressed after it had been read", async () => {
  const folder = new Folder(BACKENDS[0], "echo 1 > a.log");
  const reader = folder.follow("*.log", { from: "start", rotateWait: 5 });
  await reader.reads("1");
  folder.sh("tick; gzip < a.log > a.log.gz; rm a.log");
  await reader.idlesUntil(() => reader.names.length === 0);
  await reader.readsNoMore("a.log");
});
