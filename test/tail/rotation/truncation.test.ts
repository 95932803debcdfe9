import { expect, test } from "bun:test";
import { FOR_EVER, onEveryBackend, seq } from "../log";

onEveryBackend((newLog) => {
  /** A log of 1000 lines, all read. */
  async function caughtUp(options) {
    const log = newLog("seq 1000 > f");
    const reader = log.follow({ from: "start", ...options });
    await reader.reads(seq(1, 1000));
    return { log, reader };
  }

  test.each(
    [
      ["is shorter", 1001, 1002],
      ["has the same size", 1001, 1778, "printf '12\\n' >> f", ["12"]],
      ["has grown past the offset", 1001, 5000],
    ].map(([what, from, to, more = ":", rest = []]) => ({ what, from, to, more, rest })),
  )("a truncated file that $what is read from its start", async ({ from, to, more, rest }) => {
    const { log, reader } = await caughtUp();
    log.sh(`seq ${from} ${to} > f; ${more}`);
    await reader.readsOnly([...seq(from, to), ...rest], log);
    expect(reader.codes).toEqual(["truncated", "gap"]);
  });

  test("a long header that is written again does not hide it", async () => {
    const log = newLog("seq 1000 > f; seq 2001 2500 >> f");
    const reader = log.follow();
    log.sh("seq 1000 > f; seq 3001 4000 >> f");
    await reader.readsOnly([...seq(1, 1000), ...seq(3001, 4000)], log);
  });

  test.each([
    ["the copy", "copytruncate"],
    ["a dated copy", "cp f f-20260101; : > f"],
    ["a compressed copy", "copytruncate; gzip f.1"],
    ["the rotator's copy, and not an earlier one", "head -n 1002 f > f-20260101; tick; cp f f-20260102; : > f"],
  ])("lines that were not read yet are taken from %s", async (_, commands) => {
    const { log, reader } = await caughtUp();
    log.sh(`seq 1001 1005 >> f; ${commands}; seq 1006 3000 >> f`);
    await reader.readsOnly(seq(1001, 3000), log);
    expect(reader.codes).toEqual(["truncated", "gap"]);
  });

  test("what was read between the copy and the truncation does not come again", async () => {
    const { log, reader } = await caughtUp();
    log.sh("cp f f.1; echo 1001 >> f");
    await reader.reads(["1001"]);
    log.sh(": > f; echo 1002 >> f");
    await reader.readsOnly(["1002"], log);
  });

  test("a copy that ends before the bytes that were seen, but not read, is still read", async () => {
    const log = newLog("seq 2 > f; cp f f.1; echo lost >> f; touch f.1");
    const reader = log.follow({ from: "start" });
    const from = reader.source.checkpoint();
    log.sh("echo 3 > f");
    await reader.reads(seq(1, 3));
    await log.follow({ from }).readsOnly(seq(1, 3), log);
  });

  test.each([
    ["empty", ":", []],
    ["only a header", "echo header", ["header"]],
  ])("a log that was %s when last seen is known by its copy to have been truncated", async (_, begin, header) => {
    const log = newLog(`${begin} > f; tick`);
    const reader = log.follow();
    log.sh(`seq 1 3 >> f; copytruncate; ${begin} >> f; seq 4 6 >> f`);
    await reader.readsOnly([...seq(1, 3), ...header, ...seq(4, 6)], log);
  });

  test("a copy that is not followed by a truncation changes nothing", async () => {
    const log = newLog(": > f; tick");
    const reader = log.follow();
    log.sh("seq 1 3 >> f; cp f f.1; gzip < f > f-20260101.gz; seq 4 6 >> f");
    await reader.readsOnly(seq(1, 6), log);
    expect(reader.codes).toEqual([]);
  });

  test("the hole that a writer without O_APPEND leaves is passed over", async () => {
    const { log, reader } = await caughtUp();
    log.sh("copytruncate; echo 1001 | dd of=f bs=3893 seek=1 2> /dev/null");
    await reader.readsOnly(["1001"], log);
  });

  test("a rotated file that is truncated is read again from its start, with a gap", async () => {
    const { log, reader } = await caughtUp({ rotateWait: FOR_EVER });
    log.sh("rotate");
    await reader.hears("rotated");
    log.sh("echo 1001 > f.1; echo 1002 >> f");
    await reader.readsOnly(["1001", "1002"], log);
    expect(reader.codes).toEqual(["rotated", "gap"]);
  });
});
