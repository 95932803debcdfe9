import { expect, test } from "bun:test";
import { join } from "node:path";
import { tailAll } from "../../src/index";
import { scratch } from "../support/scratch";
import { onEveryBackend } from "./logs";

onEveryBackend((folderWith) => {
  test.each([
    ["end", []],
    ["start", ["a.log: 1", "a.log: 2", "sub/b.log: 3"]],
    [{ lines: 1 }, ["a.log: 2", "sub/b.log: 3"]],
  ])("from %j is for the logs that are there, and a later one is read from its start", async (from, first) => {
    const folder = folderWith("mkdir sub; seq 2 > a.log; echo 3 > sub/b.log; echo no > a.txt");
    const reader = folder.follow("**/*.log", { from });
    folder.sh("mkdir -p new/deep; seq 4 5 > new/deep/c.log; echo no > new/c.txt; echo no > .hidden.log");
    await reader.readsInAnyOrder(...first, "new/deep/c.log: 4", "new/deep/c.log: 5");
    await reader.readsNoMore("a.log");
  });

  test("a record has its log's path and its offset", async () => {
    const folder = folderWith("printf '\\357\\273\\277é\\r\\n\\nb\\n' > a.log");
    const reader = folder.follow("*.log", { from: "start" });
    await reader.take(3);
    folder.sh("echo c >> a.log; mv a.log a.old; echo d > a.log");
    await reader.take(2);
    const expected = Object.entries({ é: 3, "": 7, b: 8, c: 10, d: 0 });
    expect(reader.records).toEqual(
      expected.map(([text, offset]) => ({ text, path: join(folder.path, "a.log"), offset })),
    );
  });

  test("a pattern's folder and a plain path are waited for", async () => {
    const folder = folderWith();
    const reader = folder.follow(["logs/*.log", "other/plain"]);
    folder.sh("mkdir logs other; echo 1 > logs/a.log; echo 2 > other/plain");
    await reader.readsInAnyOrder("logs/a.log: 1", "other/plain: 2");
    expect(reader.notices.map(({ code }) => code)).toEqual(["waiting", "waiting"]);
    folder.sh("rm -r logs other; mkdir logs other; echo 3 > logs/a.log; echo 4 > other/plain");
    await reader.readsInAnyOrder("logs/a.log: 3", "other/plain: 4");
  });

  test("links to files and folders are followed, also those that dangle at first", async () => {
    const folder = folderWith("mkdir logs out; ln -s ../out/late logs/late.log; ln -s . logs/loop");
    const reader = folder.follow("logs/**/*.log");
    folder.sh("mkdir out/d; echo 1 > out/d/a.log; ln -s ../out/d logs/d; echo 2 > out/f; ln -s ../out/f logs/f.log");
    await reader.readsInAnyOrder("logs/d/a.log: 1", "logs/f.log: 2");
    folder.sh("echo 3 > out/late");
    await reader.reads("logs/late.log: 3");
  });

  test("it enters only folders that can match, and none that is ignored", async () => {
    const folder = folderWith("mkdir -p a/logs/deep a/src b/logs; touch a/src/x.log a/logs/deep/x.log b/logs/x.log");
    const seen = [];
    const ignore = ["**/skip.log", (path) => seen.push(path) > 0 && path === "b"];
    const reader = folder.follow("*/logs/*.log", { ignore });
    folder.sh("echo no | tee a/logs/skip.log b/logs/x.log; echo 1 > a/logs/x.log");
    await reader.reads("a/logs/x.log: 1");
    await reader.readsNoMore("a/logs/x.log");
    expect([...new Set(seen)].sort()).toEqual(["a", "a/logs", "a/logs/x.log", "b"]);
  });

  test("a folder, a FIFO or a socket with a matching name is passed over", async () => {
    const folder = folderWith("mkdir d.log; mkfifo p.log; : > a.log");
    const reader = folder.follow("*.log");
    await reader.readsNoMore("a.log");
    expect(reader.notices).toEqual([]);
  });

  test("a deleted log is drained, forgotten, and read anew if it comes back", async () => {
    const folder = folderWith("echo 1 > a.log; : > b.log");
    const reader = folder.follow("*.log", { from: "start", rotateWait: 5 });
    folder.sh("printf '2\\n3' >> a.log; rm a.log");
    await reader.reads("1", "2", "3");
    await reader.idlesUntil(() => reader.names.join() === "b.log");
    folder.sh("echo 4 > a.log");
    await reader.reads("a.log: 4");
    expect(reader.gaps).toEqual([]);
  });

  test("a new log is opened without waiting for the consumer", async () => {
    const folder = folderWith();
    const reader = folder.follow("*.log");
    folder.sh("echo 1 > a.log");
    while (reader.names.length === 0) await Bun.sleep(1);
    folder.sh("rm a.log");
    await reader.reads("a.log: 1");
  });

  test("chunks are each log's bytes, from its very end", async () => {
    const folder = folderWith("printf unfini > a.log");
    const { source } = folder.follow("*.log");
    const chunks = source.chunks()[Symbol.asyncIterator]();
    folder.sh("printf 'shed\\r\\n\\377' >> a.log");
    const bytes = Uint8Array.from(Buffer.from("shed\r\n\xff", "latin1"));
    expect((await chunks.next()).value).toEqual({ bytes, path: join(folder.path, "a.log"), offset: 6 });
  });

  test("chunks have the zeros at the end of a rotated file", async () => {
    const folder = folderWith("echo 1 > a.log.1; head -c 5000 /dev/zero >> a.log.1; tick; echo 2 > a.log");
    let text = "";
    for await (const { bytes } of folder.follow("a.log*", { from: "start", rotateWait: 20 }).source.chunks()) {
      text += Buffer.from(bytes);
      if (text.endsWith("2\n")) break;
    }
    expect(text.replace(/\0+/, (zeros) => `<${zeros.length}>`)).toBe("1\n<5000>2\n");
  });

  test("what ignore throws ends the source, and it may close the source", async () => {
    const folder = folderWith();
    const failing = folder.follow("*.log", { ignore: () => JSON.parse("{") });
    const closing = folder.follow("*.log", { ignore: () => Boolean(closing.source.close()) });
    folder.sh("echo 1 > a.log");
    await expect(failing.ask()).rejects.toThrow(SyntaxError);
    expect(await closing.ask()).toMatchObject({ done: true });
  });
});

test.each([
  [[], {}, "list of patterns is empty"],
  [[7], {}, "must be a string"],
  [undefined, {}, "must be a string"],
  ["*.log", { from: { offset: 1 } }, "must be 'end', 'start', { lines } or a checkpoint"],
  ["*.log", { from: { lines: -1 } }, "from.lines"],
  ["*.log", { allowMissing: true }, "unknown option 'allowMissing'"],
  ["*.log", { ignore: "/abs" }, "cannot be empty or absolute"],
  ["*.log", { multiline: { start: "^x" } }, "start must be a RegExp"],
])("%j with %j is refused", (patterns, options, words) => {
  expect(() => tailAll(patterns, options)).toThrow(words);
});

test("a plain path that names a folder is refused", () => {
  expect(() => tailAll(scratch())).toThrow(expect.objectContaining({ code: "EISDIR" }));
});
