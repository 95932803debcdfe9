import { expect, test } from "bun:test";
import { pathToFileURL } from "node:url";
import { tail } from "../../../src/index";
import { DONE, kept, next, rejectionOf } from "../../support/events";
import { onEveryBackend, seq } from "../log";

onEveryBackend((newLog) => {
  test.each([
    ["the end by default", "seq 3", undefined, []],
    ["the start", "seq 3", "start", seq(1, 3)],
    ["the last lines", "seq 5", { lines: 2 }, seq(4, 5)],
    ["no lines", "seq 5", { lines: 0 }, []],
    ["more lines than there are", "seq 3", { lines: 9 }, seq(1, 3)],
    ["lines that span many blocks", "seq 50000", { lines: 30000 }, seq(20001, 50000)],
    ["lines that are empty", "printf 'a\\n\\n\\n'", { lines: 2 }, ["", ""]],
    ["the last lines of an empty file", ":", { lines: 2 }, []],
    ["an offset", "seq 3", { offset: 2 }, seq(2, 3)],
    ["the offset of the end", "seq 3", { offset: 6 }, []],
  ])("from %s", async (_, contents, from, lines) => {
    const log = newLog(`${contents} > f`);
    const reader = log.follow({ from });
    await reader.readsOnly(lines, log);
    expect(reader.codes).toEqual([]);
  });

  test("an offset past the end starts over, with a gap", async () => {
    const log = newLog("seq 3 > f");
    const reader = log.follow({ from: { offset: 7 } });
    await reader.readsOnly(seq(1, 3), log);
    expect(reader.codes).toEqual(["gap"]);
  });

  test("the end in the middle of a line yields that line whole", async () => {
    const log = newLog("printf 'old\\nhal' > f");
    const reader = log.follow();
    log.append("f\n");
    await reader.readsOnly(["half"], log);
  });

  test("the end in the middle of an overlong line yields none of it", async () => {
    const log = newLog("head -c 200000 /dev/zero | tr '\\0' x > f");
    const reader = log.follow({ maxLineBytes: 100 });
    log.append("rest\nnext\n");
    await reader.readsOnly(["next"], log);
  });

  test("an unfinished line is not counted among the last lines", async () => {
    const log = newLog("printf '1\\n2\\n3' > f");
    const reader = log.follow({ from: { lines: 1 } });
    log.append("3\n");
    await reader.readsOnly(["2", "33"], log);
  });

  test.each([
    ["file", "f", "seq 3 > f"],
    ["folder", "a/b/f", "mkdir -p a/b; seq 3 > a/b/f"],
  ])("a %s that does not exist yet is waited for, and read from its start", async (_, name, commands) => {
    const log = newLog("echo old > f.1");
    const reader = log.follow({ allowMissing: true }, name);
    await reader.hears("waiting");
    log.sh(commands);
    await reader.readsOnly(seq(1, 3), log, name);
    expect(reader.codes).toEqual(["waiting"]);
  });

  test("a file that came and was rotated before anybody looked is read too", async () => {
    const log = newLog("echo old > f.1; tick");
    const reader = log.follow({ allowMissing: true });
    log.sh("seq 1 2 > f; tick; rotate; seq 3 4 >> f");
    await reader.readsOnly(seq(1, 4), log);
  });

  test("a URL names the file, and the source shows its path", async () => {
    const log = newLog("echo 1 > f");
    const source = kept(tail(pathToFileURL(log.path), { ...log.options, from: "start" }));
    expect([source.path, await next(source)]).toEqual([log.path, "1"]);
  });

  test("close() and an abort settle a pending next()", async () => {
    const log = newLog();
    const controller = new AbortController();
    const [closed, aborted] = [log.follow().source, log.follow({ signal: controller.signal }).source];
    const pending = [closed.next(), rejectionOf(aborted.next())];
    closed.close();
    controller.abort("enough");
    expect(await Promise.all(pending)).toEqual([DONE, "enough"]);
  });
});
