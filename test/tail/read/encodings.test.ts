import { expect, test } from "bun:test";
import { onEveryBackend } from "../log";

const hex = (digits) => Buffer.from(digits.replaceAll(" ", ""), "hex");
const ENCODERS = {
  "utf-8": (text) => Buffer.from(text),
  "utf-16le": (text) => Buffer.from(text, "utf16le"),
  "utf-16be": (text) => Buffer.from(text, "utf16le").swap16(),
};
const UNICODE = Object.entries(ENCODERS);
const MARK = "\ufeff";
/** In UTF-16 these hold byte 0x0A, and between two characters both 0A 00 and 00 0A. */
const TRAPS = "\u0a05\u0100\u0a05\u010a";

onEveryBackend((newLog) => {
  test.each(UNICODE)("%s is known by its mark, even when it comes a byte at a time", async (_, encode) => {
    const log = newLog();
    const reader = log.follow();
    const bytes = encode(`${MARK}😀\r\n`);
    for (const byte of bytes.subarray(0, -1)) {
      log.append([byte]);
      await reader.holdsBack();
    }
    log.append(Buffer.concat([bytes.subarray(-1), encode(`${TRAPS}\n\n${MARK}kept\n`)]));
    await reader.reads(["😀", TRAPS, "", `${MARK}kept`]);
  });

  test.each(UNICODE)("%s is known from the end, from the last lines and from a checkpoint", async (_, encode) => {
    const log = newLog();
    log.append(encode(`${MARK}one\n${TRAPS}\n${TRAPS}`));
    const [fromEnd, fromLines] = [log.follow(), log.follow({ from: { lines: 1 } })];
    log.append(encode("!\nlast\n"));
    await fromEnd.reads([`${TRAPS}!`, "last"]);
    await fromLines.reads([TRAPS]);
    await log.follow({ from: fromLines.stop() }).reads([`${TRAPS}!`, "last"]);
  });

  test.each(UNICODE)("a long line of %s is cut between characters", async (encoding, encode) => {
    const log = newLog();
    log.append(encode("a😀😀😀\r\nb\n"));
    await log.follow({ from: "start", encoding, maxLineBytes: 7 }).reads(["a😀", "😀", "😀", "b"]);
  });

  test.each(UNICODE.slice(1))("%s is known without a mark", async (_, encode) => {
    for (const lines of [["1"], ["12:00 привет", "ещё"], ["12:00 日本語のログ 一", "😀"], ["x".repeat(2000), "y"]]) {
      const log = newLog();
      const early = log.follow();
      const bytes = encode(lines.map((line) => `${line}\r\n`).join(""));
      log.append(bytes.subarray(0, 3));
      await early.holdsBack();
      log.append(bytes.subarray(3));
      await early.reads(lines);
      await log.follow({ from: { lines: 1 } }).reads(lines.slice(-1));
      expect(early.codes).toEqual([]);
    }
  });

  test.each([["a\0b\n"], ["ab\0\n"], ["started\0\nstopped\0\n"], ["k\0v\0k\0v\0ab\n"], ["\0\0\0\0one\n"]])(
    "%j is not taken for UTF-16",
    async (text) => {
      const log = newLog();
      log.append(text);
      await log.follow({ from: "start" }).readsOnly(text.replace(/^\0+/, "").split("\n").slice(0, -1), log);
    },
  );

  test.each([
    ["UTF-8", undefined, "e9 0a"],
    ["UTF-16LE", "utf-16le", "3dd8 0a00"],
    ["SHIFT_JIS", "shift_jis", "93 0a"],
  ])("bytes that are not valid %s give one notice for each file", async (name, encoding, bytes) => {
    const log = newLog();
    const reader = log.follow({ encoding });
    for (const step of [":", ":", "rotate"]) {
      log.sh(step);
      log.append(hex(bytes));
      await reader.reads(["\ufffd"]);
    }
    expect(reader.codes).toEqual(["unreadable", "rotated", "unreadable"]);
    expect(reader.notices[0].message).toMatch(new RegExp(`not valid ${name}.*\`encoding\``));
  });

  test.each(UNICODE)("a U+FFFD that a log in %s holds gives none", async (_, encode) => {
    const log = newLog();
    log.append(encode(`${MARK}\ufffd\n`));
    const reader = log.follow({ from: "start" });
    await reader.reads(["\ufffd"]);
    expect(reader.codes).toEqual([]);
  });

  test.each(UNICODE)("lines of %s that end in CR alone give one notice", async (_, encode) => {
    const log = newLog();
    const reader = log.follow();
    reader.ask();
    log.append(encode(`${MARK}one\rtwo\r`));
    await reader.hears("unreadable");
    log.append(encode("three\rfour\n"));
    await reader.reads(["one\rtwo\rthree\rfour"]);
    expect(reader.notices.map(({ message }) => message)).toEqual([expect.stringContaining("CR")]);
  });

  test("a progress bar among ordinary lines gives none", async () => {
    const log = newLog("printf 'start\\n1%%\\r2%%\\r' > f");
    const reader = log.follow();
    await reader.holdsBack();
    log.append("\n");
    await reader.reads(["1%\r2%"]);
    expect(reader.codes).toEqual([]);
  });

  test("each file has its own encoding", async () => {
    const log = newLog();
    const reader = log.follow();
    for (const [name, encode] of UNICODE) {
      log.append(encode(`${MARK}${name} é\n`));
      log.sh("rotate");
    }
    await reader.readsOnly(["utf-8 é", "utf-16le é", "utf-16be é"], log);
  });

  test.each([
    ["UTF-16 without a mark", "utf-16be", "00e9 000a", ["é"]],
    ["the mark decides the byte order", "utf-16", "feff 00e9 000a", ["é"]],
    ["a label outranks another encoding's mark", "latin1", "fffe 0a", ["ÿþ"]],
    ["Windows-1252", "windows-1252", "80 e9 0d0a", ["€é"]],
    ["Shift JIS", "shift_jis", "93fa 967b 0a 955c 0a", ["日本", "表"]],
    ["GBK", "gbk", "d6d0 cec4 0a", ["中文"]],
    ["empty lines", undefined, "0a 0d0a 0a", ["", "", ""]],
    ["a carriage return ends no line", undefined, "61 0d 62 0d0d0a", ["a\rb\r"]],
    ["invalid UTF-8", undefined, "61 ff 62 0a e282 0a 63 0a", ["a\ufffdb", "\ufffd", "c"]],
    ["half a surrogate pair", "utf-16le", "3dd8 0a00 6100 0a00", ["\ufffd", "a"]],
    ["half a legacy character", "shift_jis", "93 0a 61 0a", ["\ufffd", "a"]],
  ])("%s", async (_, encoding, bytes, lines) => {
    const log = newLog();
    log.append(hex(bytes));
    await log.follow({ from: "start", encoding }).reads(lines);
  });

  test("a legacy character may be split between two writes, or two pieces", async () => {
    const log = newLog();
    const reader = log.follow({ encoding: "shift_jis", maxLineBytes: 5 });
    log.append(hex("93"));
    await reader.holdsBack();
    log.append(hex("fa 967b 93fa 0a"));
    await reader.reads(["日本", "日"]);
    expect(reader.codes).toEqual(["long-line"]);
  });
});
