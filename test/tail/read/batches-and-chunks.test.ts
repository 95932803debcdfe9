import { expect, test } from "bun:test";
import { next, thrownBy } from "../../support/events";
import { onEveryBackend, seq } from "../log";

const iterate = (iterable) => iterable[Symbol.asyncIterator]();

async function bytesOf(chunks, length) {
  const got = [];
  while (Buffer.concat(got).length < length) got.push(await next(chunks));
  return Buffer.concat(got).toString("latin1");
}

onEveryBackend((newLog) => {
  test("batches() gives every line, and never an empty array", async () => {
    const log = newLog("seq 60000 > f");
    const batches = [];
    for await (const batch of log.follow({ from: "start" }).source.batches()) {
      if (batches.push(batch) === 1) log.sh("rotate; rotate; seq 60001 60010 >> f");
      if (batch.at(-1) === "60010") break;
    }
    expect(batches.flat()).toEqual(seq(1, 60010));
    expect(batches.filter(({ length }) => length === 0)).toEqual([]);
  });

  test("a checkpoint lies just past the last batch", async () => {
    const log = newLog("seq 60000 > f");
    const reader = log.follow({ from: "start" });
    const { length } = await next(iterate(reader.source.batches()));
    await log.follow({ from: reader.stop() }).reads(seq(length + 1, length + 3));
  });

  test("chunks() gives the bytes as they are, through a rotation", async () => {
    const log = newLog();
    const before = "\xef\xbb\xbfa\r\n\xff\0no end";
    log.append(Buffer.from(before, "latin1"));
    const chunks = iterate(log.follow({ from: "start" }).source.chunks());
    expect(await bytesOf(chunks, before.length)).toBe(before);
    log.sh("printf ' yet' >> f; rotate; printf new >> f");
    expect(await bytesOf(chunks, 7)).toBe(" yetnew");
  });

  test("chunks() starts at the very end, even in the middle of a line", async () => {
    const log = newLog("printf 'old\\nhal' > f");
    const chunks = iterate(log.follow().source.chunks());
    log.append("f");
    expect(await bytesOf(chunks, 1)).toBe("f");
  });

  test("a checkpoint lies just past the last chunk", async () => {
    const log = newLog("printf abc > f");
    const reader = log.follow({ from: "start" });
    expect(await bytesOf(iterate(reader.source.chunks()), 3)).toBe("abc");
    log.append("def");
    expect(await bytesOf(iterate(log.follow({ from: reader.stop() }).source.chunks()), 3)).toBe("def");
  });

  test("chunks() is refused while lines are waiting to be handed out", async () => {
    const reader = newLog("seq 3 > f").follow({ from: "start" });
    await reader.reads(["1"]);
    expect(thrownBy(() => reader.source.chunks()).code).toBe("ERR_INVALID_STATE");
    await reader.reads(["2", "3"]);
  });
});
