import { expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { tail, tailAll } from "../../src/index";
import { Folder, onEveryBackend } from "./logs";

onEveryBackend((folderWith) => {
  test("a checkpoint after any record goes on with the next, in every log", async () => {
    const folder = folderWith("seq -f a%g 3 > a.log; seq -f b%g 3 > b.log");
    const texts = [];
    for (let from = "start"; texts.length < 6; ) {
      const reader = folder.follow("*.log", { from });
      await reader.take(1);
      texts.push(reader.records[0].text);
      from = reader.stop();
    }
    expect(texts.toSorted((a, b) => a.charCodeAt(0) - b.charCodeAt(0))).toEqual(["a1", "a2", "a3", "b1", "b2", "b3"]);
  });

  test("a log that appeared between two runs is read from its start, through its rotations", async () => {
    const folder = folderWith("echo old > a.log; echo older > b.log.1");
    const checkpoint = folder.follow("*.log").stop();
    folder.sh("tick; mv b.log.1 b.log.2; echo 1 > b.log; tick; mv b.log b.log.1; echo 2 > b.log");
    const reader = folder.follow("*.log", { from: checkpoint });
    await reader.reads("b.log: 1", "b.log: 2");
    await reader.readsNoMore("a.log");
  });

  test("the rotated option serves each log, also one that is new", async () => {
    const folder = folderWith("mkdir old; echo 1 > a.log");
    const checkpoint = folder.follow("*.log", { rotated: "old/*" }).stop();
    folder.sh(
      'tick; echo a2 >> a.log; echo b1 > b.log; tick; for f in a b; do mv $f.log old/$f.log.1; echo $f"3" > $f.log; done',
    );
    const reader = folder.follow("*.log", { rotated: "old/*", from: checkpoint });
    await reader.readsInAnyOrder("a.log: a2", "a.log: a3", "b.log: b1", "b.log: b3");
    expect(reader.gaps).toEqual([]);
  });

  test("a log that went between two runs is a gap, and is forgotten", async () => {
    const folder = folderWith("echo 1 | tee a.log > b.log");
    const checkpoint = folder.follow("*.log").stop();
    folder.sh("rm b.log");
    const reader = folder.follow("*.log", { from: checkpoint });
    await reader.idlesUntil(() => reader.names.join() === "a.log");
    expect(reader.gaps).toEqual([expect.stringContaining("b.log")]);
  });

  test("a log that was rewritten to its old size between two runs is read anew", async () => {
    const folder = folderWith("echo 1 > a.log");
    const checkpoint = folder.follow("*.log").stop();
    folder.sh("echo 2 > a.log");
    await folder.follow("*.log", { from: checkpoint }).reads("2");
  });

  test("a log that the patterns no longer name is not read", async () => {
    const folder = folderWith(": > a.log; : > b.txt");
    const checkpoint = folder.follow("*").stop();
    folder.sh("echo private > b.txt");
    const reader = folder.follow("*.log", { from: checkpoint });
    await reader.readsNoMore("a.log");
    expect(reader.names).toEqual(["a.log"]);
  });
});

/** As docs/tail-all.md describes it. */
function sealed({ since, logs, rotated, ...rest }) {
  const done = Object.keys(rotated).filter((path) => rotated[path].done);
  const covered = JSON.stringify([since, Object.keys(logs).sort(), Object.keys(rotated).sort(), done.sort()]);
  return { ...rest, since, logs, rotated, checksum: Bun.CryptoHasher.hash("sha256", covered, "hex").slice(0, 32) };
}

test("a checkpoint can be put together from those of tail, with an order", async () => {
  const folder = new Folder("auto", "seq 30000 > b; echo a > a");
  const paths = ["b", "a"].map((name) => join(folder.path, name));
  const placeIn = (path) => {
    using log = tail(path, { from: { lines: 29_999 } });
    return [path, log.checkpoint()];
  };
  const from = sealed({
    version: 1,
    since: "0",
    logs: Object.fromEntries(paths.map(placeIn)),
    rotated: {},
    order: paths,
  });
  const got = await folder.follow("*", { from }).take(30_000);
  expect([got[0], ...got.slice(-2)]).toEqual(["b: 2", "b: 30000", "a: a"]);
});

/** As the first release with tailAll wrote it. Never change it: later releases must open it. */
const VERSION_1 = JSON.parse(readFileSync(join(import.meta.dir, "fixtures/checkpoint-v1.json"), "utf8"));

test("a version 1 checkpoint is read", async () => {
  tailAll("/srv/example/*", { from: VERSION_1, onNotice() {} }).close();
  // Its inodes are not to be had here, but a compressed copy is known by its contents.
  const folder = new Folder("auto", "seq 5 | gzip > app.log.1.gz; echo 6 > app.log");
  const moved = (places) =>
    Object.fromEntries(
      Object.entries(places).map(([path, place]) => [path.replace("/srv/example", folder.path), place]),
    );
  const reader = folder.follow("app.log*", {
    from: sealed({ ...VERSION_1, logs: moved(VERSION_1.logs), rotated: moved(VERSION_1.rotated) }),
  });
  await reader.reads("4", "5", "6");
  expect(reader.gaps).toEqual([]);
});

const [[LOG, PLACE]] = Object.entries(VERSION_1.logs);
const [[OLD, OLD_PLACE]] = Object.entries(VERSION_1.rotated);

test.each([
  ["a newer version", { version: 2 }, "VERSION"],
  ["a newer entry", { logs: { [LOG]: { ...PLACE, version: 2 } } }, "VERSION"],
  ["no version", { version: undefined }, "DAMAGED"],
  ["no checksum", { checksum: undefined }, "DAMAGED"],
  ["another time", { since: "1" }, "DAMAGED"],
  ["a lost entry", { logs: {} }, "DAMAGED"],
  ["an altered path", { logs: { "/srv/example/other.log": PLACE } }, "DAMAGED"],
  ["an altered entry", { logs: { [LOG]: { ...PLACE, offset: 1 } } }, "DAMAGED"],
  ["an entry that is none", { logs: { [LOG]: "end" } }, "DAMAGED"],
  ["an altered done", { rotated: { [OLD]: { ...OLD_PLACE, done: false } } }, "DAMAGED"],
  ["the fields of tail's", PLACE, "DAMAGED"],
])("a checkpoint with %s is refused", (_, change, code) => {
  const from = { ...VERSION_1, ...change };
  expect(() => tailAll("/srv/example/*", { from })).toThrow(
    expect.objectContaining({ code: `ERR_CHECKPOINT_${code}` }),
  );
});
