// `end()`, and the checkpoint while a batch or a merge holds lines back.

import { expect, test } from "bun:test";
import { merge, timer } from "../../src/index";
import { openPath } from "../support/channels";
import { DONE, kept, staysPending } from "../support/events";
import { start } from "../support/processes";
import { runsOf } from "./live";
import { FOR_EVER, seq, stored } from "./log";
import { onEveryReader, rest, take, textOf } from "./readers";

/** A poll that never comes: `end()` has to look for itself. */
const UNHEARD = { pollInterval: FOR_EVER, rotateWait: FOR_EVER };

onEveryReader((newLog) => {
  test.each([
    ["nothing", ":", []],
    ["an append", "seq 2 3 >> f", ["2", "3"]],
    ["a long backlog", "seq 2 60000 >> f", seq(2, 60_000)],
    ["an unfinished line", "printf '2\\nhal' >> f", ["2"]],
    ["a rotation", "echo 2 >> f; rotate; echo 3 >> f", ["2", "3"]],
    ["a rotation to an empty file", "echo 2 >> f; rotate", ["2"]],
    ["three rotations", "for i in 2 3 4; do echo $i >> f; tick; rotate; done; echo 5 >> f", seq(2, 5)],
    ["compressed rotations", "for i in 2 3; do echo $i >> f; tick; rotate; gzip f.1; done; echo 4 >> f", seq(2, 4)],
    ["a copy and a truncation", "echo 2 >> f; copytruncate; seq 3 9 >> f", seq(2, 9)],
    ["a late write to the rotated file", "rotate; echo 2 >> f.1", ["2"]],
    ["a rotated file's unfinished line", "printf '2\\nhal' >> f; rotate; echo 3 >> f", ["2", "3"]],
    ["the log's removal", "echo 2 >> f; rm f", ["2"]],
    ["preallocation", "echo 2 >> f; dd if=/dev/null of=f bs=1024 seek=4096 2> /dev/null", ["2"]],
  ])("end() gives what there is after %s, and finishes", async (_, commands, lines) => {
    const log = newLog("echo 1 > f");
    const source = log.open({ from: "start", ...UNHEARD });
    expect(await take(source, 1)).toEqual(["1"]);
    log.sh(commands);
    expect(await rest(source)).toEqual(lines);
    expect(source.closed).toBe(true);
    expect(await rest(log.open({ from: stored(source.checkpoint()), ...UNHEARD }))).toEqual([]);
  });

  test("end() at once finishes on a missing log, and finds one that has just come", async () => {
    const log = newLog(":");
    expect(await rest(log.open(UNHEARD))).toEqual([]);
    const source = log.open(UNHEARD);
    log.sh("seq 2 > f");
    expect(await rest(source)).toEqual(["1", "2"]);
  });

  test("end() answers a pull that is waiting, and may be called again, and after close()", async () => {
    const source = newLog().open();
    const pull = source.next();
    expect(await staysPending(pull)).toBe(true);
    source.end();
    source.end();
    expect(await pull).toEqual(DONE);
    source.close();
    source.end();
    expect(await source.next()).toEqual(DONE);
  });

  test("a rotation just after end() is left for the next run, which keeps the order", async () => {
    const log = newLog("echo 1 > f");
    const first = log.open({ from: "start" });
    await rest(first);
    log.sh("echo 2 >> f; mv f f-20260101; echo 3 > f; gzip f-20260101");
    const second = log.open({ from: stored(first.checkpoint()) });
    second.end();
    log.sh("echo 4 >> f; mv f f-20260102; echo 5 > f");
    expect(await rest(second)).toEqual(["2", "3"]);
    expect(await rest(log.open({ from: stored(second.checkpoint()) }))).toEqual(["4", "5"]);
  });

  test("end() waits for a hole to be filled", async () => {
    const log = newLog("echo 1 > f; dd if=/dev/null of=f bs=4096 seek=1 2> /dev/null; echo 3 >> f");
    const source = log.open({ from: "start" });
    source.end();
    expect(await take(source, 1)).toEqual(["1"]);
    const later = rest(source);
    expect(await staysPending(later)).toBe(true);
    log.sh("printf '%04093d\\n' 2 > line; dd if=line of=f bs=2 seek=1 conv=notrunc 2> /dev/null");
    expect((await later).map(Number)).toEqual([2, 3]);
  });

  test("end() in the loop gives the rest of the batch and of the file", async () => {
    const source = newLog("seq 30000 > f").open({ from: "start" });
    const numbers = [];
    for await (const item of source) if (numbers.push(Number(textOf(item))) === 2) source.end();
    expect(runsOf(numbers)).toEqual([[1, 30_000]]);
  });

  test.each([
    ["is appended", "seq 5001 6000 >> f"],
    ["is appended and rotated", "seq 5001 5500 >> f; rotate; seq 5501 6000 >> f"],
    ["is appended, rotated and compressed", "seq 5001 5500 >> f; tick; rotate; gzip f.1; seq 5501 6000 >> f"],
    ["is appended, copied and truncated", "seq 5001 5500 >> f; copytruncate; seq 5501 6000 >> f"],
  ])("what %s after end() is left for the next run", async (_, commands) => {
    const log = newLog("seq 5000 > f");
    const source = log.open({ from: "start", rotateWait: 0 });
    source.end();
    log.sh(commands);
    expect(await rest(source)).toEqual(seq(1, 5000));
    expect(await rest(log.open({ from: stored(source.checkpoint()) }))).toEqual(seq(5001, 6000));
  });

  test("end() does not chase a writer that is faster than the loop", async () => {
    const log = newLog("echo first > f");
    const source = log.open({ from: "start" });
    start(["sh", "-c", "while :; do echo more; done"], { stdout: openPath(log.path, "a") });
    expect(await take(source, 2)).toEqual(["first", "more"]);
    source.end();
    for await (const _ of source.batches()) await Bun.sleep(1);
    expect(source.closed).toBe(true);
  });

  test("an unfinished line stays for the next run, unless flushAfter is set", async () => {
    const log = newLog("printf '1\\nhal' > f");
    const first = log.open({ from: "start" });
    expect(await rest(first)).toEqual(["1"]);
    const from = stored(first.checkpoint());
    expect(await rest(log.open({ from, flushAfter: FOR_EVER }))).toEqual(["hal"]);
    log.sh("echo f >> f");
    expect(await rest(log.open({ from }))).toEqual(["half"]);
  });

  test("a run lets go of a rotated file that has been quiet for rotateWait, with its unfinished line", async () => {
    const log = newLog("printf '1\\nhal' > f");
    const first = log.open({ from: "start" });
    expect(await rest(first)).toEqual(["1"]);
    log.sh("rotate; echo 2 >> f");
    const second = log.open({ from: stored(first.checkpoint()), rotateWait: 0 });
    expect(await rest(second)).toEqual(["hal", "2"]);
    const checkpoint = second.checkpoint();
    expect((checkpoint.logs?.[log.path] ?? checkpoint).earlier).toEqual([]);
  });

  test("end() gives the record that multiline holds", async () => {
    const log = newLog("printf 'a\\nb\\n c\\n d' > f");
    const multiline = { start: /^\S/, wait: FOR_EVER };
    const source = log.open({ from: "start", multiline });
    expect(await take(source, 1)).toEqual(["a"]);
    expect(await rest(source)).toEqual(["b\n c"]);
    expect(await rest(log.open({ from: "start", multiline, flushAfter: FOR_EVER }))).toEqual(["a", "b\n c\n d"]);
  });

  test.each([undefined, FOR_EVER])("end() gives all the bytes, with flushAfter: %p", async (flushAfter) => {
    const source = newLog("printf '1\\nhal' > f").open({ from: "start", flushAfter });
    source.end();
    const chunks = await Array.fromAsync(source.chunks());
    expect(Buffer.concat(chunks.map((chunk) => chunk.bytes ?? chunk)).toString()).toBe("1\nhal");
  });

  test("end() on a view gives the batch that is held, and on a merge ends every log", async () => {
    const log = newLog("seq 3 > f");
    const open = () => log.open({ from: "start" }).batches({ wait: FOR_EVER });
    const view = open();
    const pull = view.next();
    expect(await staysPending(pull)).toBe(true);
    view.end();
    expect((await pull).value.map(textOf)).toEqual(seq(1, 3));
    expect(await view.next()).toEqual(DONE);

    const both = kept(merge({ a: open(), b: open() }));
    both.end();
    const got = (await Array.fromAsync(both)).map(({ key, event }) => `${key} ${event.map(textOf)}`);
    expect(got.sort()).toEqual(["a 1,2,3", "b 1,2,3"]);
  });

  test("25,000 lines with max: 20000 come as 20,000 and 5,000, with the checkpoint between them", async () => {
    const log = newLog("seq 25000 > f");
    const source = log.open({ from: "start" });
    const view = source.batches({ max: 20_000, wait: FOR_EVER });
    expect((await view.next()).value.map(textOf)).toEqual(seq(1, 20_000));
    const pull = view.next();
    for (const _ of ["at once", "once the rest is held"]) {
      expect(await rest(log.open({ from: stored(source.checkpoint()) }))).toEqual(seq(20_001, 25_000));
    }
    source.end();
    expect((await pull).value.map(textOf)).toEqual(seq(20_001, 25_000));
  });

  test("the checkpoint stays in front of a held batch through a rotation, and after close()", async () => {
    const log = newLog("seq 2 > f");
    const source = log.open({ from: "start", rotateWait: 0 });
    expect(await take(source, 1)).toEqual(["1"]);
    const pull = source.batches({ wait: FOR_EVER }).next();
    for (const commands of ["echo 3 >> f", "tick; rotate; echo 4 >> f", "echo 5 >> f"]) {
      log.sh(commands);
      expect(await staysPending(pull)).toBe(true);
    }
    const held = stored(source.checkpoint());
    source.close();
    expect(await pull).toEqual(DONE);
    for (const from of [held, stored(source.checkpoint())]) expect(await rest(log.open({ from }))).toEqual(seq(2, 5));
    expect(log.gaps).toEqual([]);
  });

  test.each([
    ["lines", (source) => source],
    ["batches", (source) => source.batches()],
    ["held batches", (source) => source.batches({ max: 7, wait: 5 })],
  ])("a break out of a merge of %s leaves no line behind the checkpoint", async (_, viewOf) => {
    const log = newLog("seq 30000 > f");
    const source = log.open({ from: "start" });
    const got = [];
    for await (const { key, event } of merge({ lines: viewOf(source), tick: timer({ interval: 1 }) })) {
      if (key === "lines") for (const item of [event].flat()) got.push(textOf(item));
      else if (got.length > 0) break;
      await Bun.sleep(2);
    }
    const later = await rest(log.open({ from: stored(source.checkpoint()) }));
    expect(runsOf([...got, ...later].map(Number))).toEqual([[1, 30_000]]);
  });
});
