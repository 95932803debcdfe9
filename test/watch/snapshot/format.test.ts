import { expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import * as fc from "fast-check";
import { watch } from "../../../src/index";
import { blankStat } from "../../../src/sys/disk/stat";
import { SnapshotReader } from "../../../src/watch/snapshot/format";
import { thrownBy } from "../../support/events";
import { modelSettings } from "../../support/model";
import { sh } from "../../support/processes";
import { scratch } from "../../support/scratch";
import { listDisk } from "../listing";
import { spell } from "../scenario";

/** Never to be made anew: it stands for what users have stored. Its folder exists nowhere. */
const VERSION_1 = readFileSync(`${import.meta.dir}/../fixtures/snapshot-v1.bin`);
const ROOT = "/bun-kqueue-fixture/w";
const OPTIONS = { recursive: true, allowMissing: true };
const REFUSAL = { name: "TypeError", code: "ERR_INVALID_ARG_VALUE" };

/** Gives changed bytes the right length and checksum, so that the reader has to look at the rest. */
function sealed(bytes) {
  bytes.writeUInt32LE(bytes.length, 24);
  bytes.writeUInt32LE(Bun.hash.crc32(bytes.subarray(24)), 20);
  return bytes;
}

test("version 1 opens whole", async () => {
  using watcher = watch(ROOT, { ...OPTIONS, since: VERSION_1 });
  const { value } = await watcher.batches().next();
  expect(value.map((event) => spell(event, "/bun-kqueue-fixture"))).toEqual([
    "rename w/old w/sub/é\udcff",
    "extend w/f 1>5000000000",
    "delete w/sub/é\udcff",
    "delete w/sub/",
    "delete w/f",
    "delete w/link@",
    "delete w/",
  ]);
  const reader = new SnapshotReader(VERSION_1, blankStat());
  expect(reader.header.vacated).toEqual([[`${ROOT}/old`, 3]]);
  for (let i = 0; i < 3; i++) reader.next();
  expect(reader).toMatchObject({ parent: 1, marks: 4, digest: 0xdeadbeef });
  expect(reader.stat).toEqual({
    dev: 2049,
    ino: 2n ** 63n + 5n,
    born: 1700000000000.25,
    mode: 0o100644,
    uid: 4294967294,
    gid: 100,
    links: 2,
    size: 5e9,
    mtime: 1700000001000.5,
    ctime: 1700000002000.75,
  });
});

test("what is wrong with a snapshot is named", () => {
  const messageFor = (since) => thrownBy(() => watch(ROOT, { ...OPTIONS, since })).message;
  const changed = (at, value) => Buffer.from(VERSION_1).fill(value, at, at + 1);
  expect(messageFor(Buffer.from('{"version":1}'))).toContain("is not a snapshot");
  expect(messageFor(changed(16, 2))).toContain("version 2, so it is from a newer bun-kqueue");
  expect(messageFor(changed(VERSION_1.length - 30, 0x55))).toContain("is damaged: its checksum");
  expect(messageFor(Buffer.concat([VERSION_1, VERSION_1]))).toContain("is damaged");
  expect(messageFor(sealed(changed(31, 0x7f)))).toContain("is damaged: its header is longer");
  for (let length = 0; length < VERSION_1.length; length++) {
    expect(messageFor(VERSION_1.subarray(0, length))).toContain("is truncated");
  }
});

test("any changed bit is refused", () => {
  for (let at = 0; at < VERSION_1.length; at++) {
    const since = Buffer.from(VERSION_1);
    since[at] ^= 1 << (at % 8);
    expect(thrownBy(() => watch(ROOT, { ...OPTIONS, since, background: true }))).toMatchObject(REFUSAL);
  }
});

test("nonsense under a right checksum is refused, or leads to the disk's listing", async () => {
  const root = scratch();
  sh(root, "mkdir -p a/b; echo > a/b/f; echo > a/g; ln -s a link");
  const first = watch(root, { ...OPTIONS, initial: true });
  for (let i = 0; i < 4; i++) await first.next();
  first.close();
  const sound = Buffer.from(first.snapshot());
  const byte = fc.oneof(fc.constantFrom(0, 1, 2, 3, 0x2e, 0x2f, 0x7f, 0xff), fc.nat(255));
  const edits = fc.array(fc.tuple(fc.nat(), byte), { minLength: 1, maxLength: 3 });
  const cut = fc.oneof({ arbitrary: fc.constant(0), weight: 9 }, { arbitrary: fc.nat(300), weight: 1 });
  const outcomes = new Set();
  const property = fc.asyncProperty(edits, cut, async (edits, cut) => {
    const bytes = Buffer.from(sound.subarray(0, sound.length - cut));
    for (const [at, value] of edits) bytes[28 + (at % (bytes.length - 28))] = value;
    let watcher = null;
    try {
      watcher = watch(root, { ...OPTIONS, since: sealed(bytes), onNotice() {} });
    } catch (error) {
      outcomes.add("refused");
      return void expect(error).toMatchObject(REFUSAL);
    }
    outcomes.add("opened");
    watcher.close();
    const reader = new SnapshotReader(watcher.snapshot(), blankStat());
    let records = 0;
    while (reader.next()) records++;
    expect(records).toBe(listDisk(root).size);
    for (const { path } of reader.header.events) expect(path).toStartWith(root);
  });
  await fc.assert(property, modelSettings(500));
  expect(outcomes).toEqual(new Set(["refused", "opened"]));
});
