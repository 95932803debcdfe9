// NFS writes pages out of order. A writer that seeks does the same on any disk.

import { expect, test } from "bun:test";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { tailAll } from "../../../src/index";
import { stopClock } from "../../support/clock";
import { kept, next } from "../../support/events";
import { scratch } from "../../support/scratch";
import { onEveryBackend } from "../log";

const LINES = Array.from({ length: 3000 }, (_, n) => String(n).padStart(9, "-"));
const TEXT = `${LINES.join("\n")}\n`;

/** A shell command that writes a range of `TEXT` in its place. */
function arrive(from, to, name = "f") {
  const part = join(scratch(), "part");
  writeFileSync(part, TEXT.slice(from, to));
  const step = [4096, 10, 1].find((size) => from % size === 0);
  return `dd if=${part} of=${name} bs=${step} seek=${from / step} conv=notrunc 2> /dev/null`;
}

const around = (from, to) => `${arrive(0, from)}; ${arrive(to)}`;

onEveryBackend((newLog) => {
  test.each([
    ["two pages", 4096, 12288, {}],
    ["the first page", 0, 4096, {}],
    ["the last bytes of a page", 8190, 8192, {}],
    ["the rest of a short file's page", 20, 4096, {}],
    ["bytes that are no whole pages", 5000, 7000, {}],
    ["the rest of a line that is due to be flushed", 4096, 12288, { flushAfter: 0 }],
  ])("it waits for %s, when later ones come first", async (_, from, to, options) => {
    const log = newLog();
    const reader = log.follow(options);
    const before = Math.floor(from / 10);
    log.sh(around(from, to));
    await reader.reads(LINES.slice(0, before));
    await reader.holdsBack();
    log.sh(arrive(from, to));
    await reader.readsOnly(LINES.slice(before), log);
    expect(reader.codes).toEqual([]);
  });

  test("a rotated file is kept until its hole is filled, and later files wait", async () => {
    const log = newLog();
    const reader = log.follow({ rotateWait: 0 });
    log.sh(`${around(4090, 12288)}; rotate; echo next >> f`);
    await reader.reads(LINES.slice(0, 409));
    await reader.holdsBack();
    log.sh(arrive(4090, 12288, "f.1"));
    await reader.reads([...LINES.slice(409), "next"]);
  });

  test("after five seconds it passes all the holes that it saw, with one gap", async () => {
    const clock = stopClock();
    const log = newLog();
    const reader = log.follow();
    log.sh(`${arrive(0, 10)}; ${arrive(5000, 5010)}; ${arrive(9000, 9010)}`);
    await reader.reads([LINES[0]]);
    await reader.holdsBack();
    clock.advance(4999);
    log.sh("echo a >> f");
    await reader.holdsBack();
    clock.advance(1);
    await reader.reads(["\0".repeat(4990) + LINES[500], "\0".repeat(3990) + LINES[900], "a"]);
    expect(reader.notices).toMatchObject([{ code: "gap", message: expect.stringContaining("offset 10 ") }]);
  });

  test("chunks() and tailAll wait too", async () => {
    const log = newLog(around(4096, 12288));
    const chunks = log.follow({ from: "start" }).source.chunks();
    const all = kept(tailAll(log.path, { ...log.options, from: "start" }));
    let text = "";
    const lines = [];
    const readUpTo = async (length) => {
      while (text.length < length) text += Buffer.from(await next(chunks));
      while (lines.length < Math.floor(length / 10)) lines.push((await next(all)).text);
    };
    await readUpTo(4096);
    const rest = readUpTo(TEXT.length);
    await log.follow().holdsBack();
    log.sh(arrive(4096, 12288));
    await rest;
    expect({ text, lines }).toEqual({ text: TEXT, lines: LINES });
  });
});
