// Runs the code blocks of docs/sources.md as they stand.

import { expect, test } from "bun:test";
import { appendFileSync, existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { tail } from "../../src/index";
import { SOCK_DGRAM, sendDatagram, socketPair } from "../support/channels";
import { kept, next } from "../support/events";
import { INDEX, linesOf, PRELOAD, ROOT, sh, start } from "../support/processes";
import { runSync } from "../support/run-sync";
import { scratch } from "../support/scratch";
import { kernel, linuxOnly, needs } from "../support/system";
import { until } from "../support/until";

const PAGE = readFileSync(join(ROOT, "docs/sources.md"), "utf8");
const BUN = [process.execPath, "--preload", PRELOAD];

/** A folder that has the first block under a heading as `recipe.ts`. */
function folderWith(heading, setup = "") {
  const [, code] = PAGE.split(`# ${heading}\n`)[1].match(/```ts\n(.*?)```/s);
  const folder = scratch();
  writeFileSync(join(folder, "recipe.ts"), code.replace('"bun-kqueue"', JSON.stringify(INDEX)));
  sh(folder, setup);
  return folder;
}

const run = (cwd, options) => start([...BUN, "recipe.ts"], { cwd, ...options });
const totalOf = (text) => [...Bun.stripANSI(text).matchAll(/(\d+) bytes/g)].reduce((sum, [, n]) => sum + Number(n), 0);
const textOf = (path) => (existsSync(path) ? readFileSync(path, "utf8") : "");

async function bytesRead(commands) {
  const cwd = folderWith("Standard input");
  const child = start(["sh", "-c", commands, "sh", ...BUN, "recipe.ts"], { cwd });
  const output = await child.stdout.text();
  expect(await child.exited).toBe(0);
  return totalOf(output);
}

test.each([
  ["a pipe", 'head -c 200000 /dev/zero | "$@"', 200_000],
  ["a file", 'head -c 200000 /dev/zero > f; exec "$@" < f', 200_000],
  ["an empty file", ': > f; exec "$@" < f', 0],
  ["/dev/null", 'exec "$@" < /dev/null', 0],
  ["a closed descriptor", 'exec "$@" <&-', 0],
])("standard input: %s", async (_, commands, total) => expect(await bytesRead(commands)).toBe(total));

needs("Linux or FreeBSD", kernel !== "darwin")("standard input: a named FIFO", async () => {
  expect(await bytesRead('mkfifo f; echo abc > f & exec "$@" < f')).toBe(4);
});

test.each(["abc\n\x04", "abcd\x04\x04", "abc\n\x04late\n"])("standard input: a terminal that gets %j", async (keys) => {
  let output = "";
  const terminal = kept(new Bun.Terminal({ data: (_, bytes) => (output += Buffer.from(bytes)) }));
  const child = run(folderWith("Standard input"), { terminal });
  terminal.write(keys);
  expect(await child.exited).toBe(0);
  await until(() => output.includes("bytes"));
  expect(totalOf(output)).toBe(4);
});

test("standard input: /dev/tty", async () => {
  const cwd = folderWith("Standard input");
  const child = start(["sh", "-c", 'exec "$@" < /dev/tty > out', "sh", ...BUN, "recipe.ts"], { cwd, terminal: {} });
  kept(child.terminal).write("abc\n\x04");
  expect([await child.exited, totalOf(textOf(join(cwd, "out")))]).toEqual([0, 4]);
});

test("standard input: a stream socket", async () => {
  const child = run(folderWith("Standard input"));
  child.stdin.write("abc");
  child.stdin.end();
  expect([totalOf(await child.stdout.text()), await child.exited]).toEqual([3, 0]);
});

test("standard input: an empty datagram is passed over", async () => {
  const [near, far] = socketPair(SOCK_DGRAM);
  const lines = linesOf(run(folderWith("Standard input"), { stdin: far }).stdout);
  for (const text of ["", "abc"]) sendDatagram(near, text);
  expect(totalOf(await next(lines))).toBe(3);
});

test("a FIFO is read across writers, with one event for each", async () => {
  const folder = folderWith("A FIFO with one writer after another", "mkfifo commands.fifo");
  const path = join(folder, "recipe.ts");
  writeFileSync(path, textOf(path).replace("const buffer", 'console.log("event"); const buffer'));
  const lines = linesOf(run(folder).stdout);
  for (const word of ["one", "two", "three"]) {
    await start(["sh", "-c", `echo ${word} > commands.fifo`], { cwd: folder }).exited;
    expect([await next(lines), await next(lines)]).toEqual(["event", word]);
  }
});

test("held batches lose no line, and each checkpoint is just after the lines sent", async () => {
  const folder = folderWith("Batches", "seq 150 > app.log");
  const output = linesOf(run(folder).stdout);
  const sent = [];
  const receive = async () => {
    const { lines, checkpoint } = JSON.parse(await next(output));
    sent.push(...lines);
    return checkpoint;
  };
  const first = await receive();
  expect(await next(kept(tail(join(folder, "app.log"), { from: first })))).toBe(`${sent.length + 1}`);
  while (sent.length < 150) await receive();
  sh(folder, "seq 151 250 >> app.log");
  while (sent.length < 250) await receive();
  expect(sent).toEqual(Array.from({ length: 250 }, (_, i) => `${i + 1}`));
});

test("a Node stream has all that the checkpoint has passed", async () => {
  const folder = folderWith("A Node stream", "seq 100000 > app.log");
  const [log, copy, saved] = ["app.log", "copy.log", "copy.state"].map((name) => join(folder, name));
  run(folder);
  await until(async () => {
    if (!existsSync(saved)) return false;
    const checkpointFile = join(scratch(), "state");
    writeFileSync(checkpointFile, textOf(saved));
    const copied = textOf(copy).split("\n").length - 1;
    using resumed = tail(log, { checkpointFile });
    resumed.end();
    const passed = Number((await resumed.next()).value ?? 100_001) - 1;
    expect(passed).toBeLessThanOrEqual(copied);
    return passed > 0;
  });
  sh(folder, "echo 100001 >> app.log");
  await until(() => textOf(copy) === textOf(log));
});

linuxOnly("a Response streams a log, and lets go of it when the client leaves", async () => {
  const folder = scratch();
  sh(folder, "echo old > app.log");
  const server = start([...BUN, join(ROOT, "examples/stream-log.ts")], {
    cwd: folder,
    env: { ...process.env, PORT: "0" },
  });
  const leave = new AbortController();
  const lines = linesOf((await fetch(await next(linesOf(server.stdout)), { signal: leave.signal })).body);
  expect(await next(lines)).toBe("old");
  sh(folder, "echo new >> app.log");
  expect(await next(lines)).toBe("new");
  const holdsLog = () => runSync(["ls", "-l", `/proc/${server.pid}/fd`]).output.includes("app.log");
  expect(holdsLog()).toBe(true);
  leave.abort();
  await until(() => !holdsLog());
});

linuxOnly("under --hot each line is handled once, and reloads take no descriptors or threads", async () => {
  const folder = folderWith("Reloading with --hot", ": > app.log");
  const path = join(folder, "recipe.ts");
  appendFileSync(
    path,
    `import { timer } from ${JSON.stringify(INDEX)};
    globalThis.sources?.dispose();
    globalThis.sources = new DisposableStack();
    globalThis.sources.use(timer({ interval: 1 })).next().then(({ done }) => done || console.log("run #"));`,
  );
  const code = textOf(path);
  const child = start([...BUN, "--hot", "--no-clear-screen", "recipe.ts"], { cwd: folder });
  const lines = linesOf(child.stdout);
  const handled = [];
  const readUntil = async (wanted) => {
    for (let line = ""; line !== wanted; ) {
      line = await next(lines);
      if (line.startsWith("line")) handled.push(line);
    }
  };
  const held = () => ({
    queues: runSync(["ls", "-l", `/proc/${child.pid}/fd`]).output.match(/eventpoll|inotify|app\.log/g).length,
    threads: runSync(["sh", "-c", `cat /proc/${child.pid}/task/*/comm`]).output.match(/^bun-kqueue$/gm)?.length,
  });
  await readUntil("run #");
  const before = held();
  const written = [];
  const log = () => {
    written.push(`line ${written.length}`);
    sh(folder, `echo ${written.at(-1)} >> app.log`);
  };
  for (let reload = 0; reload < 5; reload++) {
    // One write of the same length, since Bun can reload between a truncation and the write.
    writeFileSync(path, code.replace("run #", `run ${reload}`), { flag: "r+" });
    // The log is written all through the reload. On a busy machine, Bun 1.4 may not reload before its next line.
    const reloaded = readUntil(`run ${reload}`);
    while (Bun.peek.status(reloaded) === "pending") {
      log();
      await Promise.race([reloaded, Bun.sleep(10)]);
    }
    await reloaded;
    log();
    await readUntil(written.at(-1));
  }
  expect(handled).toEqual(written);
  expect(before.threads).toBe(1);
  await until(
    () => held().queues <= before.queues && held().threads === 1,
    () => Bun.inspect([before, held()]),
  );
  // Before its folder is removed, which would make it reload.
  child.kill("SIGKILL");
  await child.exited;
});
