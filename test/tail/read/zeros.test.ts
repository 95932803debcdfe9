import { expect, test } from "bun:test";
import { truncateSync } from "node:fs";
import { next } from "../../support/events";
import { startScript } from "../../support/processes";
import { onEveryBackend, seq } from "../log";

/** Writes what a command prints at an offset, as a writer that preallocates does. */
const fill = (command, offset) => `${command} | dd of=f bs=1 seek=${offset} conv=notrunc 2> /dev/null`;

onEveryBackend((newLog) => {
  function padded(setUp, size = 65536) {
    const log = newLog(setUp);
    truncateSync(log.path, size);
    return log;
  }

  test.each([
    ["a long log", 1000, 3893, 65536],
    ["a short one", 2, 4, 65536],
    ["an empty one", 0, 0, 65536],
    ["one with a few bytes of it", 2, 4, 9],
    ["one with megabytes of it", 1000, 3893, 20 << 20],
  ])("lines that are written into the padding of %s come, wherever the reading began", async (_, count, end, size) => {
    const log = padded(`seq 0 ${count} | tail -n +2 > f`, size);
    const [fromStart, fromEnd, fromLines] = ["start", "end", { lines: 1 }].map((from) => log.follow({ from }));
    await fromStart.reads(seq(1, count));
    await fromLines.reads(seq(1, count).slice(-1));
    await fromStart.holdsBack();
    const from = fromStart.source.checkpoint();
    log.sh(fill("echo a", end));
    await fromStart.reads(["a"]);
    log.sh(fill("echo b", end + 2));
    await fromStart.reads(["b"]);
    const resumed = log.follow({ from });
    for (const reader of [fromEnd, fromLines, resumed]) await reader.reads(["a", "b"]);
    expect([fromStart, fromEnd, fromLines, resumed].flatMap(({ codes }) => codes)).toEqual([]);
  });

  test("a writer that fills the padding as fast as it can loses nothing", async () => {
    const log = padded(": > f", 1 << 20);
    const reader = log.follow();
    startScript(`
      const fd = fs.openSync(${JSON.stringify(log.path)}, "r+");
      for (let n = 1; n <= 30000; n++) fs.writeSync(fd, n + "\\n");`);
    await reader.reads(seq(1, 30000));
    expect(reader.codes).toEqual([]);
  });

  test("the padding of a rotated file is no line", async () => {
    const log = padded("echo 1 > f");
    const reader = log.follow({ from: "start", rotateWait: 1 });
    log.sh(`${fill("printf 2", 2)}; rotate; echo 3 >> f`);
    await reader.readsOnly(seq(1, 3), log);
  });

  test("zeros that something follows are data", async () => {
    const log = padded("printf a > f", 10_001);
    const reader = log.follow({ from: "start" });
    await reader.holdsBack();
    log.sh("echo b >> f; touch -t 202001010000 f");
    await reader.readsOnly([`a${"\0".repeat(10_000)}b`], log);
  });

  test("the zero that ends a line of UTF-16 is no padding", async () => {
    const log = padded("printf '\\377\\376a\\0\\n\\0' > f");
    const reader = log.follow({ from: "start" });
    await reader.reads(["a"]);
    log.sh(fill("printf 'b\\0\\n\\0'", 6));
    await reader.reads(["b"]);
  });

  test.each([["start"], [{ lines: 5 }], [{ offset: 0 }]])(
    "zeros before the first line are skipped from %j",
    async (from) => {
      for (const size of [3, 70_000]) {
        const log = padded(": > f", size);
        log.append("1\n2\n");
        await log.follow({ from }).readsOnly(seq(1, 2), log);
      }
    },
  );

  test.each([
    ["renamed", "mv f f.1"],
    ["deleted", "rm f"],
  ])("chunks() hands out the padding of a file that is %s, before the next file", async (_, rotation) => {
    const log = padded("echo 1 > f", 300_000);
    const chunks = log.follow({ from: "start", rotateWait: 20 }).source.chunks();
    let text = String(Buffer.from(await next(chunks)));
    log.sh(`${rotation}; echo 2 > f`);
    while (!text.endsWith("2\n")) text += Buffer.from(await next(chunks));
    expect(text.replace(/\0+/, (zeros) => `<${zeros.length}>`)).toBe("1\n<299998>2\n");
  });

  test("chunks() holds back padding, and not a few zeros", async () => {
    const textOf = async (chunks, length, text = "") =>
      text.length >= length ? text : textOf(chunks, length, text + Buffer.from(await next(chunks)));
    const log = padded("echo 1 > f");
    const chunks = log.follow({ from: "start" }).source.chunks();
    expect(await textOf(chunks, 2)).toBe("1\n");
    log.sh(fill("echo 2", 2));
    expect(await textOf(chunks, 2)).toBe("2\n");
    expect(await textOf(padded("printf a > f", 4).follow({ from: "start" }).source.chunks(), 4)).toBe("a\0\0\0");
  });
});
