import { describe, expect, test } from "bun:test";
import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { devDependencies } from "../../package.json";
import { read } from "../project/sources";
import { typecheck } from "../project/typecheck";
import { ROOT } from "../support/processes";
import { BUN, openWorkspace } from "./workspace";

const { repository, attempt, run, pack, project } = openWorkspace();
const tarball = await pack();
const BUN_TYPES = `@types/bun@${devDependencies["@types/bun"]}`;

const withTypes = await project("with types", tarball, BUN_TYPES);
const bare = await project("bare", tarball);
const tools = await project("tools", "typescript@5.9.3", "publint@0.3.25", "@arethetypeswrong/cli@0.18.5");
const tool = (name) => join(tools, "node_modules/.bin", name);

// It needs no syntax or lib of its own, and fails if the types have turned into `any`.
const PROGRAM = `
  import { KQueue, pathBytes } from "bun-kqueue";
  import { signals } from "bun-kqueue/kqueue";
  import { tail } from "bun-kqueue/tail";
  import { merge, watch } from "bun-kqueue/watch";

  export const queue = new KQueue();
  export const all = merge({ change: watch("src", { events: ["rename"] }), line: tail("app.log") });
  all.next().then(({ value }) => (value && value.key === "change" ? value.event.from : ""));
  // @ts-expect-error
  watch("src", { debounce: "soon" });
  // @ts-expect-error
  signals(["SIGNOTHING"]);
  // @ts-expect-error
  export const text: string = pathBytes("a");
`;
for (const cwd of [withTypes, bare]) for (const file of ["a.ts", "b.cts"]) writeFileSync(join(cwd, file), PROGRAM);
cpSync(join(ROOT, "test/release/consumer.ts"), join(withTypes, "release.ts"));

const OF_BOTH = [
  [bare, "a.ts"],
  [bare, "--target es2022 --module esnext --moduleResolution bundler a.ts"],
  [bare, "--target es2020 --module nodenext a.ts b.cts"],
  [bare, "--module node16 a.ts b.cts"],
  [withTypes, "--skipLibCheck --target es2022 --module preserve a.ts"],
  [withTypes, "--skipLibCheck --types bun --module nodenext --verbatimModuleSyntax --isolatedModules a.ts"],
  [withTypes, "--skipLibCheck --types bun --target esnext --module preserve --exactOptionalPropertyTypes release.ts"],
];

describe.each([
  ["5", ["node", tool("tsc")], [[bare, "--target es2017 --module commonjs --moduleResolution node10 a.ts"]]],
  ["7", [BUN, join(ROOT, "node_modules/typescript/bin/tsc")], []],
])("TypeScript %s", (_, tsc, more) => {
  const always = ["--noEmit", "--skipDefaultLibCheck"];
  test.each([...OF_BOTH, ...more].map(([cwd, flags]) => [flags, cwd]))("--strict %s", async (flags, cwd) => {
    expect(await attempt(cwd, [...tsc, ...always, "--strict", ...flags.split(" ")])).toEqual({
      status: 0,
      out: "",
      err: "",
    });
  });
});

test("the declarations keep the JSDoc", () => {
  const declarations = readFileSync(join(bare, "node_modules/bun-kqueue/dist/types/watch/watch.d.ts"), "utf8");
  expect(declarations).toMatch(/@example.*\*\/\nexport declare function watch/s);
});

test("publint has nothing to say", async () => {
  expect(await run(tools, tool("publint"), "run", "--strict", "--level", "warning", tarball)).toContain("All good");
});

test("nor has Are the Types Wrong", async () => {
  expect(await run(tools, tool("attw"), tarball)).toContain("No problems found");
});

// From git it is TypeScript source, which a consumer's compiler checks with the consumer's options.
test("installed from a git URL, a consumer type-checks with Bun's settings, plain or strictest", async () => {
  const cwd = await project("from git", `git+file://${repository}`, BUN_TYPES);
  cpSync(join(import.meta.dir, "consumer.ts"), join(cwd, "consumer.ts"));
  const { compilerOptions: strictest } = JSON.parse(read("tsconfig.json"));
  const plain = {
    strict: true,
    noEmit: true,
    skipLibCheck: true,
    module: "Preserve",
    target: "ESNext",
    types: ["bun"],
  };
  for (const compilerOptions of [plain, strictest, { ...strictest, lib: ["ESNext", "DOM", "DOM.Iterable"] }]) {
    expect(await typecheck(cwd, { compilerOptions, files: ["consumer.ts"] })).toEqual({ errors: "", exitCode: 0 });
  }
});
