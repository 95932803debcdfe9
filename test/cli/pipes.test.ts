import { expect, test } from "bun:test";
import { constants, existsSync, readFileSync, readSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { isReadable, openPath, shut } from "../support/channels";
import { sh } from "../support/processes";
import { scratch } from "../support/scratch";
import { needs } from "../support/system";
import { until } from "../support/until";
import { COMMAND, cli, deadPid, expectRefusal, numbered, observe } from "./command";

const LOG = numbered(1, 1_000_000);
const TAIL = ["tail", "-n", "+1", "--checkpoint", "state", "log"];

/** A `tail` of a long log, into a pipe that nobody reads yet. */
async function stalled(args, writerFlags = 0) {
  const folder = scratch();
  writeFileSync(join(folder, "log"), LOG);
  sh(folder, "mkfifo pipe");
  const reader = openPath(join(folder, "pipe"), constants.O_RDONLY | constants.O_NONBLOCK);
  const writer = openPath(join(folder, "pipe"), constants.O_WRONLY | writerFlags);
  const run = cli(folder, args, { stdout: writer });
  shut(writer);
  const place = () => JSON.parse(readFileSync(join(folder, "state"), "utf8")).logs[join(folder, "log")].offset;
  await until(() => isReadable(reader) && place() > 0);
  return { folder, run, reader, place };
}

async function readToEnd(fd) {
  const buffer = Buffer.alloc(1 << 16);
  let text = "";
  await until(() => {
    try {
      for (let count = readSync(fd, buffer); count > 0; count = readSync(fd, buffer)) {
        text += buffer.toString("latin1", 0, count);
      }
      return true;
    } catch (error) {
      if (error.code !== "EAGAIN") throw error;
    }
  });
  return text;
}

test.each([
  ["blocking", 0],
  ["non-blocking", constants.O_NONBLOCK],
])("a slow %s pipe holds the reading back, and gets everything", async (_, flags) => {
  const { run, reader, place } = await stalled([...TAIL, "--pid", deadPid()], flags);
  expect(place()).toBeLessThan(LOG.length / 2);
  expect(await readToEnd(reader)).toBe(LOG);
  expect(await run.ended()).toMatchObject({ status: 0, err: "" });
  expect(place()).toBe(LOG.length);
});

test.each(["SIGINT", "SIGTERM", "SIGKILL"])("%s in a stalled write leaves the checkpoint behind it", async (signal) => {
  const { folder, run, reader, place } = await stalled(TAIL);
  expect(await run.stop(signal)).toMatchObject({ status: signal, err: "" });
  const offset = place();
  expect(offset).toBeLessThanOrEqual((await readToEnd(reader)).length);
  expect((await cli(folder, [...TAIL, "--pid", deadPid()]).ended()).out).toBe(LOG.slice(offset));
});

test("a pipe that closes in a write ends it quietly, with the checkpoint behind that write", async () => {
  const { run, reader, place } = await stalled(TAIL);
  const before = place();
  shut(reader);
  expect(await run.ended()).toMatchObject({ status: 0, err: "" });
  expect(place()).toBe(before);
});

test.each([
  ["tail log | head -n 1", "1\n"],
  ["watch log 2>/dev/null | true", ""],
])("`%s` ends without another change", async (rest, out) => {
  const folder = scratch();
  sh(folder, "echo 1 > log");
  const run = observe(["sh", "-c", `"$@" ${rest}`, "sh", ...COMMAND], { cwd: folder });
  expect(await run.ended()).toEqual({ status: 0, out, err: "" });
});

needs("/dev/full", existsSync("/dev/full"))("a full disk is a failure, and the checkpoint stays", async () => {
  const folder = scratch();
  sh(folder, "echo 1 > log");
  await expectRefusal(cli(folder, TAIL, { stdout: openPath("/dev/full", "w") }), 1, "ENOSPC");
  expect((await cli(folder, [...TAIL, "--pid", deadPid()]).ended()).out).toBe("1\n");
});
