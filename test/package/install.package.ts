import { beforeAll, describe, expect, test } from "bun:test";
import { cpSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { version } from "../../package.json";
import * as api from "../../src/index";
import { observe } from "../cli/command";
import { sh } from "../support/processes";
import { scratch } from "../support/scratch";
import { BUN, CONSUMER_OUTPUT, openWorkspace } from "./workspace";

const { folder, env, repository, attempt, run, pack, project, suiteOn, checkNpmInstall } = openWorkspace();
const tarball = await pack();
const tools = join(await project("tools", "esbuild@0.28.2"), "node_modules/.bin");

const SENTENCE = /^Error: bun-kqueue needs Bun 1\.4\.0 or later[^.\n]*\.$/m;
const ENTRIES = ["bun-kqueue", "bun-kqueue/watch", "bun-kqueue/tail", "bun-kqueue/kqueue"];

/** Something that only each part has: an option's name, or a message. */
const MARKS = { watch: "maxWait needs debounce", tail: "ERR_CHECKPOINT_DAMAGED", kqueue: "leeway" };

describe.each([
  ["the tarball", tarball],
  ["a git URL", `git+file://${repository}`],
])("installed from %s", (name, location) => {
  let cwd = "";
  const write = (file, text) => writeFileSync(join(cwd, file), text);

  beforeAll(async () => {
    cwd = await project(name, location);
    cpSync(join(import.meta.dir, "consumer.ts"), join(cwd, "consumer.ts"));
  }, 120_000);

  test("the library works, with its entry points mixed and the helper thread", async () => {
    expect(await run(cwd, BUN, "consumer.ts")).toBe(CONSUMER_OUTPUT);
  });

  test("each entry point can be imported and required, and they share one copy of the code", async () => {
    write(
      "entries.cjs",
      `const [all, ...parts] = ${JSON.stringify(ENTRIES)}.map((entry) => require(entry));
      const isShared = parts.every((part) => Object.keys(part).every((name) => part[name] === all[name]));
      console.log(JSON.stringify({ names: Object.keys(all), isShared, classes: all.KQueue.name, watch: all.watch.name }));`,
    );
    const expected = { names: Object.keys(api), isShared: true, classes: "KQueue", watch: "watch" };
    expect(JSON.parse(await run(cwd, BUN, "entries.cjs"))).toEqual(expected);
  });

  test("the command works", async () => {
    expect(await run(cwd, BUN, "run", "bun-kqueue", "--version")).toBe(`${version}\n`);
    const watched = scratch();
    const watcher = observe([join(cwd, "node_modules/.bin/bun-kqueue"), "watch", "--once", "."], { cwd: watched, env });
    await watcher.says("Watching");
    sh(watched, "mkdir new");
    expect(await watcher.ended()).toMatchObject({ status: 0, out: "create new/\n" });
  });

  test("a stack trace names the source", async () => {
    write("throws.ts", 'import { watch } from "bun-kqueue/watch"; watch([]);');
    expect((await attempt(cwd, [BUN, "throws.ts"])).err).toMatch(/src\/watch\/watch\.ts:\d+/);
  });

  test("under --hot, sources from before and after a reload work side by side", async () => {
    const watched = scratch();
    const program = (round) => `
      import { timer } from "bun-kqueue/kqueue";
      import { watch } from "bun-kqueue/watch";
      const watcher = watch(${JSON.stringify(watched)});
      void watcher.next().then(({ value }) => console.log(${round}, value.type));
      void timer({ delay: 1 }).next().then(() => console.log(${round}, "armed"));`;
    write("hot.ts", program(1));
    const hot = observe([BUN, "--hot", "hot.ts"], { cwd, env: { ...env, NO_COLOR: "1" } });
    await hot.prints("1 armed");
    write("hot.ts", program(2));
    await hot.prints("2 armed");
    mkdirSync(join(watched, "new"));
    await hot.prints("1 create");
    await hot.prints("2 create");
    expect(hot.err()).toBe("");
  });

  test("a compiled program runs away from the project", async () => {
    const elsewhere = scratch();
    await run(cwd, BUN, "build", "--compile", "--minify", "consumer.ts", "--outfile", join(elsewhere, "program"));
    expect(await run(elsewhere, join(elsewhere, "program"))).toBe(CONSUMER_OUTPUT);
  });

  test.each([
    ["watch", "bun-kqueue", "watch"],
    ["watch", "bun-kqueue/watch", "watch"],
    ["timer", "bun-kqueue", "kqueue"],
  ])("a bundle of %s from %s carries no other part", async (used, entry, part) => {
    write("part.ts", `import { ${used} } from "${entry}"; console.log(typeof ${used});`);
    await run(cwd, BUN, "build", "--target=bun", "part.ts", "--outfile=part.js");
    const bundle = readFileSync(join(cwd, "part.js"), "utf8");
    expect(Object.keys(MARKS).filter((name) => bundle.includes(MARKS[name]))).toEqual([part]);
    expect(await run(cwd, BUN, "part.js")).toBe("function\n");
  });

  test.each([
    ["a named import", "node.mjs", 'import { watch, EV_ADD } from "bun-kqueue"; watch(EV_ADD);'],
    ["an import of a part", "node.mjs", 'import { tailAll } from "bun-kqueue/tail"; tailAll("*");'],
    ["an import of all", "node.mjs", 'import * as kq from "bun-kqueue/kqueue"; new kq.KQueue();'],
    ["require", "node.cjs", 'require("bun-kqueue/watch").watch(".");'],
  ])("under Node, %s throws one sentence, also from a bundle", async (_, file, code) => {
    write(file, code);
    await run(cwd, BUN, "build", "--target=node", file, "--outfile=bun.mjs");
    await run(cwd, join(tools, "esbuild"), "--bundle", "--platform=node", file, "--outfile=esbuild.cjs");
    for (const program of [file, "bun.mjs", "esbuild.cjs"]) {
      const { status, err } = await attempt(cwd, ["node", program]);
      expect({ program, status, err }).toEqual({ program, status: 1, err: expect.stringMatching(SENTENCE) });
      expect(err).toContain("code: 'ENOTSUP'");
    }
  });
});

test("npm installs a working library and command from the tarball", () => checkNpmInstall(tarball));

/** Tests of behaviour that go through the public API alone, from each part of the product. */
const SCENARIOS = [
  "release/",
  "loop/contract",
  "kqueue/flags",
  "sources/merge",
  "sources/proc",
  "sources/timer",
  "watch/file",
  "watch/folder",
  "watch/tree",
  "watch/filters/ignore",
  "tail/stored-checkpoints",
  "tail/read/encodings",
  "tail/rotation/logrotate",
  "tail-all/finding",
  "cli/tail",
  "cli/watch",
];

test("the release tests and a sample of the scenarios pass against the installed tarball", async () => {
  const suite = suiteOn(join(folder, "the-tarball/node_modules/bun-kqueue"));
  const files = SCENARIOS.map((name) => [...new Bun.Glob(`test/${name}*.test.ts`).scanSync(suite)]);
  expect(SCENARIOS.filter((_, index) => files[index].length === 0)).toEqual([]);
  const argv = [BUN, "test", "--timeout=30000", "--only-failures", ...files.flat().map((file) => `./${file}`)];
  const { status, err } = await attempt(suite, argv, { env: { ...env, KQUEUE_TEST_BRIEF: "1" } });
  expect({ status, err }).toEqual({ status: 0, err: expect.stringMatching(/^ \d{3,} pass$/m) });
}, 600_000);
