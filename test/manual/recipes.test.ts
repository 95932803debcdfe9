// Runs the programs of the README, the recipes and some other pages as they stand.

import { expect, test } from "bun:test";
import { existsSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { watch } from "../../src/index";
import { numbered, records } from "../cli/command";
import { read } from "../project/sources";
import { kept, next } from "../support/events";
import { LOGROTATE, withLogrotate } from "../support/logrotate";
import { linesOf, sh, start } from "../support/processes";
import { needs } from "../support/system";
import { blocksOf, outputOf, project, runLine, runProgram, section, within } from "./pages";

const recipe = (heading, language) => blocksOf(section("docs/recipes.md", heading), language)[0];
const [WATCH, TAIL, MANY_LOGS] = blocksOf(read("README.md"));

function stopped(run) {
  run.child.kill("SIGTERM");
  return outputOf(run);
}

test("README: watch", async () => {
  const folder = project("mkdir -p src/deep");
  const run = await runProgram(folder, WATCH);
  sh(folder, ": > src/deep/a");
  await run.prints(`create ${folder}/src/deep/a\n`);
});

test("README: tail", async () => {
  const folder = project("echo old > app.log");
  const run = await runProgram(folder, TAIL);
  sh(folder, "echo 1 >> app.log; mv app.log app.log.1; echo 2 > app.log");
  await run.prints("2\n");
  expect(run.out()).toBe("1\n2\n");
});

test("README: run", async () => {
  const testOf = (name) => `echo 'test("${name}", () => console.log("ran ${name}"));' > a.test.js`;
  const folder = project(testOf("first"));
  const run = runLine(folder, blocksOf(read("README.md"), "sh")[0]);
  try {
    await run.prints("ran first");
    sh(folder, testOf("second"));
    await run.prints("ran second");
  } finally {
    await run.stop("SIGTERM");
  }
});

test("README: many logs, across restarts", async () => {
  const folder = project("mkdir logs; echo old > logs/a.log");
  const textsOf = async (run) => (await stopped(run)).match(/(?<=text: ")\w+/g).sort();
  const first = await runProgram(folder, MANY_LOGS);
  sh(folder, "echo 1 >> logs/a.log");
  expect(await textsOf(first)).toEqual(["1"]);
  sh(folder, "echo 2 >> logs/a.log; echo 3 > logs/b.log");
  expect(await textsOf(await runProgram(folder, MANY_LOGS))).toEqual(["2", "3"]);
});

test("reload on change", async () => {
  const folder = project("mkdir src new; touch new/a new/b");
  const run = await runProgram(folder, recipe("Reload on change"));
  sh(folder, "mv new src");
  await run.prints("src/new/b");
  await run.prints("src/new/a");
  expect(run.out().match(/reload/g)).toHaveLength(1);
});

test("go on after a restart", async () => {
  const folder = project("mkdir -p var/log");
  const logs = join(folder, "var/log");
  const first = await runProgram(folder, recipe("Go on after a restart"));
  sh(logs, "echo 1 > app.log");
  expect(await stopped(first)).toBe("1\n");
  sh(logs, "echo 2 >> app.log; mv app.log app.log.1; echo 3 > app.log");
  expect(await stopped(await runProgram(folder, recipe("Go on after a restart")))).toBe("2\n3\n");
});

test("ship in batches", async () => {
  const folder = project("mkdir -p var/log/app; seq 1200 > var/log/app/a.log");
  const accepted = [];
  let requests = 0;
  using collector = Bun.serve({
    hostname: "127.0.0.1",
    port: 0,
    async fetch(request) {
      if (++requests === 2) return new Response(null, { status: 503 });
      accepted.push((await request.json()).map(({ text }) => `${text}\n`));
      return new Response();
    },
  });
  const ship = () => runProgram(folder, recipe("Ship in batches"), { COLLECTOR: collector.url.origin });
  expect(await (await ship()).ended()).toMatchObject({ status: 1, err: expect.stringContaining("answered 503") });
  await stopped(await ship());
  expect([...new Set(accepted.flat())].join("")).toBe(numbered(1, 1200));
  expect(Math.max(...accepted.map(({ length }) => length))).toBe(500);
});

needs("flock", Bun.which("flock"))("run from cron", async () => {
  const folder = project("mkdir -p srv var/log; printf 'ERROR 1\\nfine\\nERROR' > var/log/app.log");
  writeFileSync(join(folder, "srv/errors.ts"), within(folder, recipe("Run from cron")));
  const job = () => outputOf(runLine(folder, recipe("Run from cron", "crontab").split(" ").slice(5).join(" ")));
  expect(await job()).toBe("ERROR 1\n");
  expect(await job()).toBe("");
  sh(folder, "cd var/log; echo ' 2' >> app.log; mv app.log app.log.1; echo ERROR 3 > app.log; gzip app.log.1");
  expect(await job()).toBe("ERROR 2\nERROR 3\n");
});

test("Kubernetes: a pod's log, rotated as the kubelet does between two runs", async () => {
  const folder = project("mkdir -p var/lib/shipper var/log/pods");
  const pod = join(folder, "var/log/pods/default_web_1/nginx");
  const line = (message) => `echo '2026-01-01T12:00:00Z stdout F ${message}' >> 0.log`;
  const first = await runProgram(folder, recipe("Docker and Kubernetes"));
  sh(folder, `mkdir -p ${pod}; cd ${pod}; ${line("GET /")}`);
  expect(records(await stopped(first))).toEqual([
    { path: `${pod}/0.log`, time: "2026-01-01T12:00:00Z", stream: "stdout", tag: "F", message: "GET /" },
  ]);
  const old = "0.log.20260101-120000";
  sh(pod, `${line(2)}; mv 0.log ${old}; ${line(3)}; gzip < ${old} > ${old}.tmp; mv ${old}.tmp ${old}.gz; rm ${old}`);
  const second = await runProgram(folder, recipe("Docker and Kubernetes"));
  expect(records(await stopped(second)).map(({ message }) => message)).toEqual(["2", "3"]);
});

test("Docker: the same program with the other pattern", async () => {
  const [, pattern] = section("docs/recipes.md", "Docker and Kubernetes").match(/`(\S+json\.log)`/);
  const code = recipe("Docker and Kubernetes").replace("/var/log/pods/*/*/*.log", pattern);
  const folder = project("mkdir -p var/lib/shipper var/lib/docker/containers/ab12");
  const container = join(folder, "var/lib/docker/containers/ab12");
  const run = await runProgram(folder, code.replace(/JSON.stringify\(.*\)\);/, "JSON.parse(text).log);"));
  sh(container, `echo '{"log":"1"}' > ab12-json.log`);
  await run.prints("1\n");
  sh(container, `mv ab12-json.log ab12-json.log.1; echo '{"log":"2"}' > ab12-json.log`);
  expect(await stopped(run)).toBe("1\n2\n");
});

test("Kubernetes: a ConfigMap's update is one write", async () => {
  const folder = project(
    "mkdir ..1 ..2; echo 1 > ..1/f; echo 2 > ..2/f; ln -s ..1 ..data; ln -s ..data/f f; ln -s ..2 ..new",
  );
  const watcher = kept(watch(join(folder, "f")));
  renameSync(join(folder, "..new"), join(folder, "..data"));
  sh(folder, "rm -r ..1");
  expect(await next(watcher)).toMatchObject({ type: "write", path: join(folder, "f") });
  watcher.end();
  expect(await Array.fromAsync(watcher)).toEqual([]);
});

withLogrotate("the logrotate stanza loses nothing, whether the reader is up or down", async () => {
  const folder = project("mkdir -p run var/log");
  writeFileSync(join(folder, "stanza"), within(folder, recipe("A logrotate stanza that loses nothing", "logrotate")), {
    mode: 0o644,
  });
  // It writes a line to the old file after each rotation, as a busy program does before it gets to the signal.
  const app = `
    const { openSync, writeSync } = require("node:fs");
    let [fd, count] = [-1, 0];
    function reopen() {
      if (fd >= 0) writeSync(fd, ++count + "\\n");
      fd = openSync("var/log/app.log", "a");
      writeSync(fd, ++count + "\\n");
      console.log("open");
    }
    process.on("SIGHUP", reopen).stdin.resume();
    reopen();`;
  const writer = start([process.execPath, "-e", app], { cwd: folder });
  const opened = linesOf(writer.stdout);
  await opened.next();
  writeFileSync(join(folder, "run/app.pid"), String(writer.pid));
  async function rotate() {
    expect(await start([LOGROTATE, "--force", "--state", "state", "stanza"], { cwd: folder }).exited).toBe(0);
    await opened.next();
  }

  const first = await runProgram(folder, recipe("Go on after a restart"));
  await rotate();
  expect(await stopped(first)).toBe(numbered(1, 3));
  for (let round = 0; round < 3; round++) await rotate();
  expect(existsSync(join(folder, "var/log/app.log.4.gz"))).toBe(true);
  expect(await stopped(await runProgram(folder, recipe("Go on after a restart")))).toBe(numbered(4, 9));
});

test("troubleshooting: the program prints notices, and the page has every code", async () => {
  const page = read("docs/troubleshooting.md");
  await (await runProgram(project(), blocksOf(page)[0])).says('code: "waiting"');
  const codes = read("src/drivers/notice.ts")
    .match(/^ {2}code: .*/m)[0]
    .match(/(?<=")[\w-]+(?=")/g);
  expect(page.match(/(?<=^\| \**`)[a-z-]+(?=`)/gm).sort()).toEqual(codes.sort());
});

test("the first programs of tail's and tailAll's pages", async () => {
  const folder = project("seq 12 > app.log; mkdir logs");
  const [one, many] = ["tail", "tail-all"].map((name) => blocksOf(read(`docs/${name}.md`))[0]);
  const last = await runProgram(folder, one);
  await last.prints("12\n");
  expect(last.out()).toBe(numbered(3, 12));
  const traces = await runProgram(folder, many);
  sh(folder, "mkdir logs/a; printf 'Error\\n  at f\\nnext\\n' > logs/a/b.log");
  await traces.prints(`${folder}/logs/a/b.log Error\n  at f\n`);
});
