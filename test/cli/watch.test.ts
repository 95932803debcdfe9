import { expect, test } from "bun:test";
import { join } from "node:path";
import { sh } from "../support/processes";
import { scratch } from "../support/scratch";
import { linuxOnly } from "../support/system";
import { onTerminal, records, watching } from "./command";

test.each([[[]], [["--poll"]]])("it prints a line for each change, and ends quietly at Ctrl-C %j", async (more) => {
  const folder = scratch();
  sh(folder, "mkdir src; : > src/a");
  const run = await watching(folder, ["-r", "src", ...more]);
  const steps = [
    ["echo x >> src/a", "write  src/a\n"],
    // Polling cannot tell chmod from a write that keeps the size and the time, as `cp -a` makes.
    ["chmod 600 src/a", `${more.length > 0 ? "write  src/a\n" : ""}attrib src/a\n`],
    ["mkdir src/sub", "create src/sub/\n"],
    ["mv src/a src/b", "rename src/a -> src/b\n"],
    ["rm src/b", "delete src/b\n"],
  ];
  for (const [change, line] of steps) {
    sh(folder, change);
    await run.prints(line);
  }
  const out = steps.map(([, line]) => line).join("");
  expect(await run.stop()).toEqual({ status: "SIGINT", out, err: "bun-kqueue: Watching 'src'\n" });
});

test("a path that was given as absolute is printed as absolute", async () => {
  const folder = scratch();
  sh(folder, "mkdir a b");
  const run = await watching(folder, ["a", join(folder, "b")]);
  sh(folder, "mkdir a/x b/y");
  await run.prints("x/\n");
  await run.prints("y/\n");
  expect(run.out().split("\n").sort()).toEqual(["", `create ${folder}/b/y/`, "create a/x/"]);
});

test("--json gives the event, and --once ends after it", async () => {
  const folder = scratch();
  sh(folder, "echo 1 > f");
  const run = await watching(folder, ["--json", "--once", "f"]);
  sh(folder, "echo 2 >> f");
  const { status, out } = await run.ended();
  expect(status).toBe(0);
  expect(records(out)).toEqual([
    { type: "write", path: join(folder, "f"), kind: "file", cause: "extend", size: 4, previousSize: 2 },
  ]);
});

test("--ignore matches a bare name at any depth, and a path from the top", async () => {
  const folder = scratch();
  sh(folder, "mkdir -p a/cache a/dist dist");
  const ignores = ["*.tmp", "cache/", "./dist"].flatMap((glob) => ["--ignore", glob]);
  const run = await watching(folder, ["-r", ".", "--events", "create", ...ignores]);
  sh(folder, "touch x.tmp a/x.tmp a/cache/x dist/x a/dist/x");
  await run.prints("a/dist/x\n");
  expect((await run.stop()).out).toBe("create a/dist/x\n");
});

test.each([
  [["app/*", "!app/index.html"], "app/a.ts app/index.html", "app/index.html"],
  [["!*.ts"], "app/a.js app/a.ts", "app/a.ts"],
])("--ignore %j takes some names back", async (globs, names, kept) => {
  const folder = scratch();
  sh(folder, "mkdir app");
  const run = await watching(folder, ["-r", ".", "--events", "create", ...globs.flatMap((glob) => ["--ignore", glob])]);
  sh(folder, `touch ${names}`);
  await run.prints(`${kept}\n`);
  expect((await run.stop()).out).toBe(`create ${kept}\n`);
});

test("--events leaves out the other types", async () => {
  const folder = scratch();
  sh(folder, "touch old");
  const run = await watching(folder, [".", "--once", "--events", "delete,rename"]);
  sh(folder, "mkdir new; rm old");
  expect((await run.ended()).out).toBe("delete old\n");
});

test("--debounce holds a change back", async () => {
  const folder = scratch();
  const [held, prompt] = await Promise.all([watching(folder, [".", "--debounce", "600000"]), watching(folder, ["."])]);
  for (const name of ["a", "b"]) {
    sh(folder, `mkdir ${name}`);
    await prompt.prints(`${name}/\n`);
  }
  expect((await held.stop()).out).toBe("");
});

test("a name cannot break the line or drive a terminal", async () => {
  const folder = scratch();
  const [text, json] = await Promise.all([["."], [".", "--json"]].map((args) => watching(folder, [...args, "--once"])));
  const name = "a\n\x1b[2J\\n\x7f\u009b\u202e日";
  await Bun.write(join(folder, name), "");
  expect((await text.ended()).out).toBe("create a\\n\\x1b[2J\\\\n\\x7f\\u009b\\u202e日\n");
  const { out } = await json.ended();
  expect(out).toMatch(/^[ -~日]+\n$/);
  expect(records(out)[0].path).toBe(join(folder, name));
});

linuxOnly("a name that is not UTF-8 keeps its bytes", async () => {
  const folder = scratch();
  const [text, json] = await Promise.all([["."], [".", "--json"]].map((args) => watching(folder, [...args, "--once"])));
  sh(folder, `mkdir "$(printf 'a\\377')"`);
  expect((await text.ended()).out).toBe("create a\\xff/\n");
  const pathBase64 = Buffer.concat([Buffer.from(`${folder}/a`), Buffer.of(0xff)]).toString("base64");
  expect(records((await json.ended()).out)).toEqual([
    { type: "create", path: `${folder}/a\ufffd`, pathBase64, kind: "directory" },
  ]);
});

test.each([
  [{}, "\x1b[32mcreate\x1b[0m new/\n"],
  [{ NO_COLOR: "1" }, "create new/\n"],
  [{ TERM: "dumb" }, "create new/\n"],
])("colour on a terminal with %j", async (env, line) => {
  const folder = scratch();
  const terminal = onTerminal(folder, ["watch", "."], env);
  await terminal.shows("Watching");
  sh(folder, "mkdir new");
  await terminal.shows("new/\n");
  expect(terminal.text()).toBe(`bun-kqueue: Watching '.'\n${line}`);
});

test.each([
  ["src/gen", "Use './gen'."],
  ["!./src/**/*.ts", "Use '!./**/*.ts'."],
  ["./gen", undefined],
  ["not/yet", undefined],
  ["*.tmp", undefined],
])("--ignore %s gets a warning if it was written from the working folder", async (glob, advice) => {
  const folder = scratch();
  sh(folder, "mkdir -p src/gen");
  const { err } = await (await watching(folder, ["-r", "src", "--ignore", glob])).stop();
  const warning = `bun-kqueue: --ignore '${glob}' matches nothing: it is relative to the watched folder 'src'. ${advice}\n`;
  expect(err).toBe(`${advice ? warning : ""}bun-kqueue: Watching 'src'\n`);
});
