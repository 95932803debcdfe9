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
