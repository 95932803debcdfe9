import { expect, test } from "bun:test";
import { tail } from "../../src/index";
import { rejectionOf, thrownBy } from "../support/events";
import { resultOf } from "../support/subjects";
import { needs } from "../support/system";
import { BACKENDS, Log, onEveryBackend } from "./log";

onEveryBackend((newLog) => {
  test.each([
    ["a missing file", ":", "ENOENT", "allowMissing"],
    ["a folder", "mkdir f", "EISDIR", "watch"],
    ["a FIFO", "mkfifo f", "EINVAL", "readable"],
    ["a device", "ln -s /dev/null f", "EINVAL", "readable"],
  ])("%s is refused, with a pointer", (_, setUp, code, pointer) => {
    const log = newLog(setUp);
    const error = thrownBy(() => log.follow());
    expect(error).toMatchObject({ code, path: log.path });
    expect(error.message).toContain(pointer);
  });

  needs("a user other than root", process.getuid() !== 0)("a file that may not be read is refused", () => {
    expect(thrownBy(() => newLog(": > f; chmod 0 f").follow()).code).toBe("EACCES");
  });
});

test.each([
  [{ from: "beginning" }, "ERR_INVALID_ARG_VALUE", "'beginning'"],
  [{ from: 10 }, "ERR_INVALID_ARG_VALUE", "{ lines }"],
  [{ from: null }, "ERR_INVALID_ARG_VALUE", "null"],
  [{ from: {} }, "ERR_INVALID_ARG_VALUE", "from"],
  [{ from: { lines: 1, offset: 1 } }, "ERR_INVALID_ARG_VALUE", "from"],
  [{ from: '{"version":1}' }, "ERR_INVALID_ARG_VALUE", "checkpoint"],
  [{ from: { lines: -1 } }, "ERR_OUT_OF_RANGE", "from.lines"],
  [{ from: { lines: "3" } }, "ERR_INVALID_ARG_TYPE", "from.lines"],
  [{ from: { offset: 1.5 } }, "ERR_OUT_OF_RANGE", "from.offset"],
  [{ encoding: "ebcdic" }, "ERR_INVALID_ARG_VALUE", "'ebcdic'"],
  [{ encoding: 8 }, "ERR_INVALID_ARG_TYPE", "encoding"],
  [{ maxLineBytes: 3 }, "ERR_OUT_OF_RANGE", "maxLineBytes"],
  [{ rotateWait: -1 }, "ERR_OUT_OF_RANGE", "rotateWait"],
  [{ backend: "fsevents" }, "ERR_INVALID_ARG_VALUE", "backend"],
  [{ follow: true }, "ERR_INVALID_ARG_VALUE", "'follow'"],
])("%j is refused", (options, code, named) => {
  const error = thrownBy(() => new Log(BACKENDS[0]).follow(options));
  expect(error.code).toBe(code);
  expect(error.message).toContain(named);
});

test.each([[undefined], [""], [["a", "b"]], [new URL("data:,")]])("the path %p is refused", (path) => {
  expect(thrownBy(() => tail(path)).message).toContain("tail: the path");
});

test("an error that onNotice throws ends the source", async () => {
  const log = new Log(BACKENDS[0]);
  const onNotice = () => {
    throw new Error("from onNotice");
  };
  const { source } = log.follow({ onNotice });
  log.sh("rotate");
  expect((await rejectionOf(source.next())).message).toBe("from onNotice");
});

test("without onNotice a gap is a process warning, and a truncation is none", async () => {
  const log = new Log(BACKENDS[0], "seq 3 > f");
  const codes = await resultOf(`
    const codes = [];
    process.emitWarning = (_, { code }) => codes.push(code);
    const source = kq.tail(${JSON.stringify(log.path)});
    fs.writeFileSync(source.path, "new\\n");
    for await (const _ of source) break;
    console.log(JSON.stringify(codes));`);
  expect(codes).toEqual(["gap"]);
});
