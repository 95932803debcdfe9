import { expect, test } from "bun:test";
import { tail } from "../../../src/index";
import { FOR_EVER, onEveryBackend } from "../log";

const START = /^E/;
const records = (more = {}) => ({ from: "start", multiline: { start: START, wait: FOR_EVER, ...more } });

onEveryBackend((newLog) => {
  test("a record is held until the next one starts, across writes", async () => {
    const log = newLog("printf 'stray\\n too\\nE1\\r\\n a\\n' > f");
    const reader = log.follow(records({ start: /^E/gy }));
    await reader.reads(["stray\n too"]);
    await reader.holdsBack();
    log.sh("printf '\\n b\\nE2\\nE3\\n' >> f");
    await reader.reads(["E1\n a\n\n b", "E2"]);
  });

  test("the last record goes out after wait, and what comes late makes another", async () => {
    const log = newLog("printf 'E1\\n a\\n unfini' > f");
    const reader = log.follow(records({ wait: 5 }));
    await reader.reads(["E1\n a"]);
    log.sh("printf 'shed\\n b\\n' >> f");
    await reader.reads([" unfinished\n b"]);
  });

  test("a consumer's stall does not cut a record", async () => {
    const log = newLog();
    const reader = log.follow(records({ wait: 1 }));
    log.sh("printf 'E1\\nE2\\n' >> f");
    await reader.reads(["E1"]);
    await Bun.sleep(5);
    log.sh("echo ' a' >> f");
    await reader.reads(["E2\n a"]);
  });

  test("maxLines and maxLineBytes cut a record, and drop nothing", async () => {
    const log = newLog("printf 'E\\n1\\n2\\n3\\nE23456\\n89\\nx\\nE\\n1234567890ab\\nE\\n' > f");
    const reader = log.follow({ ...records({ maxLines: 3 }), maxLineBytes: 9 });
    await reader.reads(["E\n1\n2", "3", "E23456\n89", "x", "E", "123456789", "0ab"]);
  });

  test.each(["rotate", "copytruncate"])("a record never spans two files: %s", async (rotation) => {
    const log = newLog("printf 'E0\\nE1\\n a\\n' > f");
    const reader = log.follow({ ...records(), rotateWait: 5 });
    await reader.reads(["E0"]);
    log.sh(`echo ' b' >> f; ${rotation}; printf ' c\\nE2\\n' >> f`);
    await reader.reads(["E1\n a\n b", " c"]);
  });

  test.each(["utf8", "utf16le"])("a checkpoint after any record is in front of the next: %s", async (encoding) => {
    // The second is longer than several reads.
    const texts = ["E1\n é", `E2${`\n ${"x".repeat(99)}`.repeat(400)}`, "E3", "E4\n a"];
    const log = newLog();
    log.append(Buffer.from(`\ufeff${texts.join("\n")}\n`, encoding));
    let from = "start";
    for (const text of texts.slice(0, -1)) {
      const reader = log.follow({ ...records(), from });
      await reader.reads([text]);
      if (text === "E3") await reader.holdsBack();
      from = reader.stop();
    }
    log.append(Buffer.from(" b\nE5\n", encoding));
    await log.follow({ ...records(), from }).reads(["E4\n a\n b"]);
  });

  test("chunks() begins with a record that was held", async () => {
    const reader = newLog("printf 'E1\\nE2\\n a\\n' > f").follow(records());
    await reader.reads(["E1"]);
    const { value } = await reader.source.chunks()[Symbol.asyncIterator]().next();
    expect(Buffer.from(value).toString()).toBe("E2\n a\n");
  });

  test("flushAfter hands out an unfinished line, and its late line end makes no empty one", async () => {
    const log = newLog("printf one > f");
    const reader = log.follow({ from: "start", flushAfter: 1 });
    await reader.reads(["one"]);
    log.sh("printf '\\ntwo\\r' >> f");
    await reader.reads(["two"]);
    const resumed = log.follow({ from: reader.stop(), flushAfter: 1 });
    log.sh("printf '\\n\\nthr' >> f");
    await resumed.reads(["", "thr"]);
    log.sh("echo ee >> f");
    await resumed.readsOnly(["ee"], log);
  });

  test.each(["utf8", "utf16le"])("flushAfter splits no character: %s", async (encoding) => {
    const bytes = Buffer.from("\ufeffa😀\n", encoding);
    const cut = bytes.length - 3;
    const log = newLog();
    log.append(bytes.subarray(0, cut));
    const reader = log.follow({ from: "start", flushAfter: 1 });
    await reader.reads(["a"]);
    log.append(bytes.subarray(cut));
    await reader.reads(["😀"]);
    expect(reader.codes).toEqual([]);
  });

  test("with both, an unfinished line goes out as part of its record", async () => {
    const reader = newLog("printf 'E1\\n a' > f").follow({ ...records({ wait: 5 }), flushAfter: 1 });
    await reader.reads(["E1\n a"]);
  });

  test("with flushAfter, chunks end where lines do", async () => {
    const { source } = newLog("printf 'one\\ntw' > f").follow({ from: "start", flushAfter: 200 });
    const chunks = source.chunks()[Symbol.asyncIterator]();
    const texts = await Array.fromAsync({ length: 2 }, async () => Buffer.from((await chunks.next()).value).toString());
    expect(texts.join("")).toBe("one\ntw");
    expect(texts[0]).toBe("one\n");
  });
});

test.each([
  [{ multiline: /^E/ }, "start must be a RegExp"],
  [{ multiline: { start: START, maxLines: 0 } }, "maxLines"],
  [{ multiline: { start: START, wait: -1 } }, "wait"],
  [{ multiline: { start: START, timeout: 1 } }, "unknown option 'timeout'"],
  [{ flushAfter: "1s" }, "flushAfter"],
])("%j is refused", (options, words) => {
  expect(() => tail(import.meta.path, options)).toThrow(words);
});
