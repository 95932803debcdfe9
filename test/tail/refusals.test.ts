import { expect, test } from "bun:test";
import { chmodSync } from "node:fs";
import { tail } from "../../src/index";
import { rejectionOf, thrownBy } from "../support/events";
import { runScript } from "../support/processes";
import { scratch } from "../support/scratch";
import { resultOf } from "../support/subjects";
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
});

test.each(BACKENDS)("%s: a file that may not be read is refused at the call, and waited for later", async (backend) => {
  const cwd = scratch();
  chmodSync(cwd, 0o777);
  const { stdout } = await runScript(
    `if (process.getuid() === 0) process.setuid(65534);
    const options = { backend: "${backend}", pollInterval: 2 };
    fs.writeFileSync("f", "", { mode: 0o200 });
    try { kq.tail("f", options); } catch ({ code }) { console.log(code); }
    fs.chmodSync("f", 0o600);
    using log = kq.tail("f", { ...options, onNotice: ({ code }) => code === "unreadable" && fs.chmodSync("f", 0o600) });
    fs.renameSync("f", "f.1");
    fs.writeFileSync("f", "opened\\n", { mode: 0o200 });
    console.log((await log.next()).value);`,
    { cwd },
  );
  expect(stdout).toBe("EACCES\nopened\n");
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
