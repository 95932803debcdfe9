// What `tailAll` adds to `end()` and `checkpointFile` with its many logs, and `from` as a function.

import { expect, test } from "bun:test";
import { readFileSync, statSync } from "node:fs";
import { basename, join } from "node:path";
import { tailAll } from "../../src/index";
import { staysPending, thrownBy } from "../support/events";
import { runScript, sh } from "../support/processes";
import { scratch } from "../support/scratch";
import { FOR_EVER, seq } from "../tail/log";
import { rest } from "../tail/readers";
import { onEveryBackend } from "./logs";

onEveryBackend((newFolder) => {
  const run = (folder, patterns, options) =>
    rest(folder.follow(patterns, { checkpointFile: join(folder.path, "state"), ...options }).source);

  test("end() finds the logs and folders that have just come, and leaves later ones for the next run", async () => {
    const folder = newFolder("echo a1 > a.log");
    const { source } = folder.follow("**/*.log", { pollInterval: FOR_EVER });
    folder.sh("echo a2 >> a.log; echo b1 > b.log; mkdir -p x/y; echo c1 > x/y/c.log");
    source.end();
    folder.sh("echo d1 > d.log; echo b2 >> b.log");
    expect((await rest(source)).sort()).toEqual(["a2", "b1", "c1"]);
    expect((await rest(folder.follow("**/*.log", { from: source.checkpoint() }).source)).sort()).toEqual(["b2", "d1"]);
  });

  test("end() gives the rotated files that are there at the call, oldest first", async () => {
    const folder = newFolder("seq 20000 | gzip > f.2.gz; tick; echo 20001 > f.1; tick; echo 20002 > f");
    expect(await run(folder, "f*", { from: "start" })).toEqual(seq(1, 20_002));
    expect(await run(folder, "f*", { from: "start" })).toEqual([]);
  });

  test("a held batch spans logs, each in its order, and the checkpoint is exact where max cuts it", async () => {
    const folder = newFolder("for f in a b c; do seq -f $f%g 3000 > $f; done");
    const { source } = folder.follow("*", { from: "start" });
    const view = source.batches({ max: 5000, wait: FOR_EVER });
    const first = (await view.next()).value.map(({ text }) => text);
    expect(await staysPending(view.next())).toBe(true);
    const all = [...first, ...(await rest(folder.follow("*", { from: source.checkpoint() }).source))];
    expect([first.length, all.length]).toEqual([5000, 9000]);
    for (const f of "abc") expect(all.filter((text) => text[0] === f)).toEqual(seq(1, 3000).map((n) => f + n));
  });

  test("from applies to a pattern that is new to the file, and not to a log that came under an old one", async () => {
    const folder = newFolder("echo a1 > a.log; echo x1 > x.txt; echo p1 > plain");
    expect(await run(folder, "*.log")).toEqual([]);
    folder.sh("echo a2 >> a.log; printf 'b1\\nb2\\n' > b.log; echo x2 >> x.txt; echo p2 >> plain");
    const got = await run(folder, ["*.log", "*.txt", "plain"], { from: { lines: 1 } });
    expect(got.sort()).toEqual(["a2", "b1", "b2", "p2", "x2"]);
  });

  test("from does not apply to what a stored log was rotated to, when a new pattern names that", async () => {
    const folder = newFolder("echo 1 > f");
    expect(await run(folder, "f", { from: "start" })).toEqual(["1"]);
    folder.sh("echo 2 >> f; tick; mv f f.1; echo 3 > f");
    expect(await run(folder, "f", { rotateWait: 0 })).toEqual(["2", "3"]);
    expect(await run(folder, "f*", { from: "start" })).toEqual([]);
  });

  test("the file forgets a log that is gone, and hides no log or folder that has its name", async () => {
    const folder = newFolder("mkdir -p logs/state; echo 1 > logs/state/state; echo 2 > gone");
    expect((await run(folder, "**", { from: "start" })).sort()).toEqual(["1", "2"]);
    folder.sh("rm gone");
    await run(folder, "**");
    const { logs } = JSON.parse(readFileSync(join(folder.path, "state"), "utf8"));
    expect(Object.keys(logs)).toEqual([join(folder.path, "logs/state/state")]);
  });

  test("a function in from is asked once for each log at the call, and for no later one", async () => {
    const folder = newFolder("for f in start end lines offset; do seq -f $f%g 3 > $f; done; touch -t 202001010000 end");
    const starts = { start: "start", end: "end", lines: { lines: 1 }, offset: { offset: 8 } };
    const asked = [];
    const { source } = folder.follow("*", { from: (log) => asked.push(log) && starts[basename(log.path)] });
    const described = Object.keys(starts).map((name) => {
      const path = join(folder.path, name);
      return { path, size: statSync(path).size, modified: expect.any(Date) };
    });
    folder.sh("echo later1 > later");
    const got = await rest(source);
    expect(got.sort()).toEqual(["later1", "lines3", "offset2", "offset3", "start1", "start2", "start3"]);
    expect(asked).toHaveLength(4);
    expect(asked).toEqual(expect.arrayContaining(described));
    expect(asked.find(({ path }) => path.endsWith("/end")).modified.getFullYear()).toBeLessThan(2021);
  });

  test("a first run can read today's files and skip last year's, rotated and compressed ones too", async () => {
    const folder = newFolder(`echo 1 | gzip > f.4.gz; echo 2 > f.3; touch -t 202001010000 f.4.gz f.3
      echo 3 | gzip > f.2.gz; tick; echo 4 > f.1; tick; echo 5 > f`);
    const from = ({ modified }) => (Date.now() - modified > 86_400_000 ? "end" : "start");
    expect(await run(folder, "f*", { from })).toEqual(["3", "4", "5"]);
    folder.sh("echo 6 >> f");
    expect(await run(folder, "f*", { from: () => expect.unreachable() })).toEqual(["6"]);
  });
});

test.each([
  [() => undefined, "ERR_INVALID_ARG_VALUE"],
  [() => "middle", "ERR_INVALID_ARG_VALUE"],
  [async () => "start", "ERR_INVALID_ARG_VALUE"],
  [() => ({ lines: -1 }), "ERR_OUT_OF_RANGE"],
  [() => ({ offset: "1" }), "ERR_INVALID_ARG_TYPE"],
])("a bad answer of from() throws from the call, and names the log: %#", (from, code) => {
  const folder = scratch();
  sh(folder, "echo 1 > a");
  const error = thrownBy(() => tailAll(join(folder, "*"), { from }));
  expect(error).toMatchObject({ code, message: expect.stringContaining(join(folder, "a")) });
});

test("what from() throws, the call throws, be it an error of the disk", () => {
  const folder = scratch();
  sh(folder, "echo 1 > a");
  const from = ({ path }) => statSync(`${path}.missing`);
  expect(thrownBy(() => tailAll(join(folder, "*"), { from }))).toMatchObject({ code: "ENOENT" });
});

test("end() covers more logs than there are descriptors", async () => {
  const folder = scratch();
  sh(folder, "for i in $(seq 300); do printf '1\\nhal' > $i.log; done");
  const { stdout, stderr } = await runScript(
    `for (const options of [{}, {}, { flushAfter: 600000 }]) {
      const source = kq.tailAll("*.log", { from: "start", checkpointFile: "state", onNotice() {}, ...options });
      source.end();
      console.log((await Array.fromAsync(source)).length);
    }`,
    { cwd: folder, prefix: ["sh", "-c", 'ulimit -n 256; exec "$@"', "sh"] },
  );
  expect({ stdout, stderr }).toEqual({ stdout: "300\n0\n300\n", stderr: "" });
});
