import { describe, expect, test } from "bun:test";
import { existsSync, lstatSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { merge, tail, tailAll, timer } from "../../src/index";
import { once } from "../cli/command";
import { kept, rejectionOf, thrownBy } from "../support/events";
import { runScript, sh } from "../support/processes";
import { scratch } from "../support/scratch";
import { openDescriptors } from "../support/system";
import { until } from "../support/until";
import { FOR_EVER, seq } from "./log";
import { onEveryReader, rest, SOME_BACKENDS, take, textOf } from "./readers";

const contentsOf = (file) => JSON.parse(readFileSync(file, "utf8"));

onEveryReader((newLogWithoutFile) => {
  function newLog(setUp, name = "state") {
    const log = newLogWithoutFile(setUp);
    const checkpointFile = join(log.folder, name);
    const { open } = log;
    log.open = (options) => open({ from: "start", checkpointFile, ...options });
    log.saved = () => contentsOf(checkpointFile).logs[log.path].offset;
    return log;
  }

  test("a job that ends at once gives what is new each time", async () => {
    const log = newLog("seq 2 > f");
    expect(await rest(log.open())).toEqual(["1", "2"]);
    log.sh("echo 3 >> f; rotate; printf '4\\nhal' >> f");
    expect(await rest(log.open())).toEqual(["3", "4"]);
    log.sh("echo f >> f");
    expect(await rest(log.open())).toEqual(["half"]);
    expect(await rest(log.open())).toEqual([]);
    expect(readdirSync(log.folder).sort()).toEqual(["f", "f.1", "state"]);
    expect(log.gaps).toEqual([]);
  });

  test("it is saved by the call, so from applies only once", async () => {
    const log = newLog("echo 1 > f");
    log.open({ from: "end" });
    expect(log.saved()).toBe(2);
    log.sh("echo 2 >> f");
    expect(await rest(log.open({ from: "end" }))).toEqual(["2"]);
  });

  test("a log that comes between two runs is read from its start, and from its oldest file", async () => {
    const log = newLog(":");
    expect(await rest(log.open({ from: "end" }))).toEqual([]);
    log.sh("tick; echo 1 > f; tick; rotate; echo 2 >> f");
    expect(await rest(log.open({ from: "end" }))).toEqual(["1", "2"]);
  });

  test.each([
    ["a break", () => "break"],
    ["a throw", () => Promise.reject(new Error("failed"))],
    ["close()", (source) => source.close()],
  ])("%s repeats the line in hand, and no other", async (_, leave) => {
    const log = newLog("seq 5 > f");
    const source = log.open();
    const loop = async () => {
      for await (const item of source) if (textOf(item) === "3" && (await leave(source))) break;
    };
    await loop().catch((error) => expect(error.message).toBe("failed"));
    expect(await rest(log.open())).toEqual(seq(3, 5));
  });

  test("a break after end() repeats the last batch", async () => {
    const log = newLog("seq 5 > f");
    const source = log.open();
    source.end();
    for await (const batch of source.batches({ max: 3, wait: FOR_EVER })) if (batch.length < 3) break;
    expect(await rest(log.open())).toEqual(["4", "5"]);
  });

  test("a line is saved once the loop has come back, and not while it is in hand or in a held batch", async () => {
    const log = newLog("seq 5 > f");
    const source = log.open();
    await take(source, 3);
    await until(() => log.saved() > 0);
    expect(log.saved()).toBe(4);
    const pull = source.batches({ wait: FOR_EVER }).next();
    await until(() => log.saved() > 4);
    expect(log.saved()).toBe(6);
    source.end();
    await pull;
    expect(log.saved()).toBe(6);
    await source.next();
    expect(log.saved()).toBe(10);
  });

  test("in a merge, another member's event does not save a line that was not received", async () => {
    const log = newLog("seq 5 > f");
    const got = [];
    const lines = log.open().batches({ max: 2, wait: FOR_EVER });
    for await (const { key, event } of merge({ lines, tick: timer({ interval: 1 }) })) {
      if (key === "lines") got.push(...event.map(textOf));
      else if (got.length === 4) break;
    }
    expect(await rest(log.open())).toEqual(["5"]);
  });

  test("a failed save ends the source with the error", async () => {
    const log = newLog("mkdir kept; seq 2 > f", "kept/state");
    const source = log.open();
    log.sh("mv kept gone");
    const message = expect.stringContaining("Cannot save the checkpoint file");
    expect(await rejectionOf(rest(source))).toMatchObject({ code: "ENOENT", message });
    expect(source.closed).toBe(true);
    log.sh("mv gone kept");
    expect(await rest(log.open())).toEqual(["1", "2"]);
  });

  test.each(["f.state", "f.2"])("it is never read as a log, be it called %s", async (name) => {
    const log = newLog("echo 1 > f", name);
    expect(await rest(log.open())).toEqual(["1"]);
    const source = log.open();
    log.sh(`ln -s ${name} f.link; echo 2 >> f; tick; mv f f.1; echo 3 > f`);
    expect(await rest(source)).toEqual(["2", "3"]);
    expect(await rest(log.open())).toEqual([]);
  });
}, SOME_BACKENDS);

describe.each([
  ["tail", tail],
  ["tailAll", tailAll],
])("%s", (name, follow) => {
  function setUp(commands) {
    const folder = scratch();
    const [path, state] = [join(folder, "f"), join(folder, "state")];
    sh(folder, commands);
    const open = (options, log = path) => kept(follow(log, { from: "start", checkpointFile: state, ...options }));
    return { folder, path, state, open };
  }

  test("it and the command go on from each other's file, which keeps the other logs", async () => {
    const { folder, open } = setUp("echo 1 > f; echo a > other");
    const command = async (log) => (await once(folder, "--checkpoint", "state", log).ended()).out;
    expect(await command("other")).toBe("a\n");
    expect(await rest(open())).toEqual(["1"]);
    sh(folder, "echo 2 >> f; echo b >> other");
    expect(await command("f")).toBe("2\n");
    sh(folder, "echo 3 >> f");
    expect(await rest(open())).toEqual(["3"]);
    expect(await rest(open({}, join(folder, "other")))).toEqual(["b"]);
  });

  test("a busy loop saves every 200 ms and no more often, even if it never lets a timer run", async () => {
    const { path, state, open } = setUp("seq 100000 > f");
    const began = performance.now();
    const offsets = new Set();
    for await (const _ of open()) {
      if (offsets.add(contentsOf(state).logs[path].offset).size === 3) break;
      Bun.sleepSync(2);
    }
    expect(performance.now() - began).toBeGreaterThanOrEqual(400);
    // Less than the first read, so the event loop has not turned.
    expect(Math.max(...offsets)).toBeLessThan(1000);
  });

  test("a fast loop's last line is saved while it waits for more", async () => {
    const { path, state, open } = setUp("seq 50000 > f");
    const source = open();
    await take(source, 50_000);
    void source.next();
    await until(() => contentsOf(state).logs[path].offset === statSync(path).size);
  });

  test("a failed save in the background reaches the pull that waits", async () => {
    const { folder, open } = setUp("mkdir kept; echo 1 > f");
    const source = open({ checkpointFile: join(folder, "kept/state") });
    await take(source, 1);
    sh(folder, "mv kept gone");
    expect(await rejectionOf(source.next())).toMatchObject({ code: "ENOENT" });
  });

  test("a full disk leaves the last good file, and no other", async () => {
    const { folder, path, state, open } = setUp("echo 1 > f");
    await rest(open());
    const good = readFileSync(state, "utf8");
    sh(folder, "echo 2 >> f");
    // Once the first save is done, no file may have as many bytes as a checkpoint.
    const { stdout } = await runScript(`
      process.on("SIGXFSZ", () => {});
      const source = kq.${name}(${JSON.stringify(path)}, { checkpointFile: ${JSON.stringify(state)} });
      const library = process.platform === "darwin" ? "libc.dylib" : process.platform === "linux" ? "libc.so.6" : "libc.so.7";
      const { symbols } = require("bun:ffi").dlopen(library, { setrlimit: { args: ["i32", "ptr"], returns: "i32" } });
      const RLIMIT_FSIZE = 1;
      symbols.setrlimit(RLIMIT_FSIZE, new BigUint64Array([100n, 100n]));
      source.end();
      await Array.fromAsync(source).catch((error) => console.log(error.code));`);
    expect(stdout).toBe("EFBIG\n");
    expect(readFileSync(state, "utf8")).toBe(good);
    expect(readdirSync(folder).sort()).toEqual(["f", "state"]);
    expect(await rest(open())).toEqual(["2"]);
  });

  test("it takes a URL, and a save keeps the file's mode and a link to it", async () => {
    const { folder, state, open } = setUp("echo 1 > f; ln -s real state");
    await rest(open({ checkpointFile: pathToFileURL(state) }));
    sh(folder, "chmod 640 real; echo 2 >> f");
    expect(await rest(open())).toEqual(["2"]);
    expect([lstatSync(state).isSymbolicLink(), statSync(state).mode & 0o777]).toEqual([true, 0o640]);
  });

  test("a checkpoint in from applies only while the file has no place", async () => {
    const { folder, open } = setUp("seq 3 > f");
    const first = open({ checkpointFile: undefined });
    await take(first, 1);
    const from = first.checkpoint();
    expect(await rest(open({ from }))).toEqual(["2", "3"]);
    sh(folder, "echo 4 >> f");
    expect(await rest(open({ from }))).toEqual(["4"]);
  });

  const DAMAGED = "ERR_CHECKPOINT_DAMAGED";
  test.each([
    ["an empty file", () => "", DAMAGED],
    ["half a file", (text) => text.slice(0, 99), DAMAGED],
    ["some other JSON", () => "[]", DAMAGED],
    ["an altered entry", (text) => text.replace('"offset": 2', '"offset": 1'), DAMAGED],
    ["a time that is none", (text) => JSON.stringify({ ...JSON.parse(text), since: "soon" }), DAMAGED],
    ["a newer file", (text) => text.replace('"version": 1', '"version": 2'), "ERR_CHECKPOINT_VERSION"],
  ])("%s throws from the call, and is left as it is", async (_, spoil, code) => {
    const { state, open } = setUp("echo 1 > f");
    await rest(open());
    const text = spoil(readFileSync(state, "utf8"));
    writeFileSync(state, text);
    expect(thrownBy(open)).toMatchObject({ code, path: state, message: expect.stringContaining(state) });
    expect(readFileSync(state, "utf8")).toBe(text);
  });

  test.each([
    [() => 1, "ERR_INVALID_ARG_TYPE", "checkpointFile must be a string or a file URL"],
    [() => "", "ERR_INVALID_ARG_VALUE", "checkpointFile is empty"],
    [() => new URL("http://localhost/state"), "ERR_INVALID_ARG_VALUE", "must be a file URL"],
    [(folder) => join(folder, "f"), "ERR_INVALID_ARG_VALUE", "both a log and the checkpoint file"],
    [(folder) => folder, "EISDIR", "not a regular file"],
    [(folder) => join(folder, "fifo"), "EINVAL", "not a regular file"],
    [(folder) => join(folder, "nowhere/state"), "ENOENT", "Cannot save the checkpoint file"],
  ])("a bad checkpointFile is refused, and nothing stays open: %#", async (valueIn, code, words) => {
    const { folder, state, open } = setUp("echo 1 > f; mkfifo fifo");
    open({ checkpointFile: undefined });
    const before = openDescriptors();
    const error = thrownBy(() => open({ checkpointFile: valueIn(folder) }));
    expect(error).toMatchObject({ code, message: expect.stringContaining(words) });
    expect([openDescriptors(), existsSync(state)]).toEqual([before, false]);
  });
});
