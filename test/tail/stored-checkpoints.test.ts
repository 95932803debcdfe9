import { expect, test } from "bun:test";
import { thrownBy } from "../support/events";
// Users have checkpoints like this one on their disks, so it is never to be changed.
import VERSION_1 from "./fixtures/checkpoint-v1.json";
import { BACKENDS, Log, onEveryBackend, seq } from "./log";

onEveryBackend((newLog) => {
  test("a version 1 checkpoint goes on at its next line, in both of its files", async () => {
    // Its inodes are another machine's, and compressed files are known by their contents alone.
    const log = newLog(`
      seq 1 500 | gzip > f.3.gz
      { seq 501 1000; echo late; } | gzip > f.2.gz
      seq 1001 2000 | gzip > f.1.gz
      seq 2001 2002 > f`);
    const reader = log.follow({ from: VERSION_1 });
    await reader.readsOnly(["late", ...seq(1401, 2002)], log);
    expect(reader.codes).toEqual(["rotated"]);
  });
});

const refusalOf = (from) => thrownBy(() => new Log(BACKENDS[0]).follow({ from }));

test("a checkpoint of a newer version is refused by name", () => {
  const { code, message } = refusalOf({ version: 2, anything: "else" });
  expect(code).toBe("ERR_CHECKPOINT_VERSION");
  expect(message).toContain("version 2");
});

test.each(Object.keys(VERSION_1))("a checkpoint without its %s is refused as damaged", (field) => {
  const { code, message } = refusalOf({ ...VERSION_1, [field]: undefined });
  expect(code).toBe("ERR_CHECKPOINT_DAMAGED");
  expect(message).toContain(field);
});

test.each([
  { offset: 1 },
  { offset: -1 },
  { inode: "1" },
  { since: "1" },
  { born: "1" },
  { skip: "line" },
  { headBytes: 1e9 },
  { earlier: [] },
  { earlier: [null] },
  { finished: [] },
  { version: "1" },
])("so is one that was changed to %j", (change) => {
  expect(refusalOf({ ...VERSION_1, ...change }).code).toBe("ERR_CHECKPOINT_DAMAGED");
});

test("the order of its fields does not matter, nor do fields that a store adds", () => {
  const from = { _id: 7, ...Object.fromEntries(Object.entries(VERSION_1).reverse()) };
  expect(new Log(BACKENDS[0]).follow({ from }).source.closed).toBe(false);
});
