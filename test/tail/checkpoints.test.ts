import { expect, test } from "bun:test";
import { until } from "../support/until";
import { FOR_EVER, onEveryBackend, seq, stored } from "./log";

onEveryBackend((newLog) => {
  /** A log of 1000 lines, and the checkpoint after 400 of them. */
  async function interrupted() {
    const log = newLog("seq 1000 > f");
    const reader = log.follow({ from: "start" });
    await reader.reads(seq(1, 400));
    return { log, from: reader.stop() };
  }

  test("each line has its own checkpoint, which is plain JSON", async () => {
    const log = newLog("printf 'é\\r\\n\\nlast\\nhalf' > f");
    const reader = log.follow({ from: "start" });
    const offsets = [reader.source.checkpoint().offset];
    for (const line of ["é", "", "last"]) {
      await reader.reads([line]);
      offsets.push(reader.source.checkpoint().offset);
    }
    expect(offsets).toEqual([0, 4, 5, 10]);
    expect(stored(reader.source.checkpoint())).toEqual(reader.source.checkpoint());
    expect(reader.stop()).toMatchObject({ version: 1, path: log.path, offset: 10 });
  });

  const more = "seq 1001 1010 >> f";
  test.each([
    ["grown", more, []],
    ["been rotated", `rotate; ${more}`, ["rotated"]],
    ["been renamed to any name", `mv f archive; ${more}`, ["rotated"]],
    ["been rotated twice", "rotate; seq 1001 1005 >> f; rotate; seq 1006 1010 >> f", ["rotated"]],
    ["been rotated and compressed", `rotate; gzip f.1; ${more}`, ["rotated"]],
    ["been copied and truncated", `copytruncate; ${more}`, ["truncated", "gap"]],
    ["been copied, truncated and compressed", `copytruncate; gzip f.1; ${more}`, ["truncated", "gap"]],
  ])("it goes on at the next line when the log has %s", async (_, commands, codes) => {
    const { log, from } = await interrupted();
    log.sh(commands);
    const reader = log.follow({ from });
    await reader.readsOnly(seq(401, 1010), log);
    expect(reader.codes).toEqual(codes);
  });

  test("of compressed files with one header and one time, the first is the checkpoint's", async () => {
    const log = newLog("echo header > f");
    const from = log.follow().stop();
    log.sh(`
      echo 1 >> f; mv f f-20260101; for i in 2 3 4 5 6; do printf 'header\\n%s\\n' $i > f-2026010$i; done
      echo decoy > f_1; touch -r f_1 f-*; gzip f-*; : > f`);
    await log.follow({ from }).readsOnly(["1", ...seq(2, 6).flatMap((line) => ["header", line])], log);
  });

  test("a checkpoint that is taken at once after resuming is as good", async () => {
    const { log, from } = await interrupted();
    log.sh(`rotate; gzip f.1; ${more}`);
    await log.follow({ from: log.follow({ from }).stop() }).readsOnly(seq(401, 1010), log);
  });

  test("it finds the rotated file while the path is still empty", async () => {
    const { log, from } = await interrupted();
    log.sh("mv f f.1");
    await log.follow({ from, allowMissing: true }).readsOnly(seq(401, 1000), log);
  });

  test.each([
    ["a new file, which may get the same inode", "rm f"],
    ["the same inode", ": > f"],
  ])("%s with the same header is read from its start, with a gap", async (_, commands) => {
    const { log, from } = await interrupted();
    log.sh(`${commands}; seq 1 300 >> f; seq 2001 3000 >> f`);
    const reader = log.follow({ from });
    await reader.readsOnly([...seq(1, 300), ...seq(2001, 3000)], log);
    expect(reader.codes).toContain("gap");
  });

  test("lines that come late to a rotated file are found after a restart", async () => {
    const log = newLog("echo 0 > f");
    const reader = log.follow({ rotateWait: FOR_EVER });
    log.sh("rotate; echo 1 >> f");
    await reader.reads(["1"]);
    const from = reader.stop();
    log.sh("echo 2 >> f.1; echo 3 >> f");
    await log.follow({ from }).readsOnly(["2", "3"], log);
  });

  test("a file that was written late, and let go, is not read again after a restart", async () => {
    const log = newLog();
    const reader = log.follow({ rotateWait: 5 });
    log.sh("echo 1 >> f; rotate; tick; echo 2 >> f.1");
    await reader.reads(["1", "2"]);
    reader.ask();
    await until(() => reader.source.checkpoint().finished.length === 1);
    const from = reader.stop();
    log.sh("gzip f.1; echo 3 >> f; rotate; gzip f.1; echo 4 >> f");
    await log.follow({ from }).readsOnly(["3", "4"], log);
  });

  test("a checkpoint from before the file existed starts at its start", async () => {
    const log = newLog(":");
    const from = log.follow({ allowMissing: true }).stop();
    log.sh("seq 3 > f");
    const reader = log.follow({ from });
    await reader.readsOnly(seq(1, 3), log);
    expect(reader.codes).toEqual([]);
  });

  test("it finds the old day's file after a symlink was repointed", async () => {
    const log = newLog("mkdir days; seq 3 > days/monday; ln -s days/monday f");
    const reader = log.follow({ from: "start" });
    await reader.reads(["1"]);
    const from = reader.stop();
    log.sh("echo 4 > days/tuesday; rm f; ln -s days/tuesday f");
    await log.follow({ from }).readsOnly(seq(2, 4), log);
  });

  test("it goes on between two pieces of a long line", async () => {
    const log = newLog("echo aaaabbbbcc > f");
    const reader = log.follow({ from: "start", maxLineBytes: 4 });
    await reader.reads(["aaaa"]);
    await log.follow({ from: reader.stop(), maxLineBytes: 4 }).reads(["bbbb", "cc"]);
  });
});
