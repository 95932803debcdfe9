// Run with `bun run test:package`. It needs git, tar, Node, and the registry for @types/bun.

import { afterAll, beforeAll, describe, expect, test } from "bun:test";
import { cpSync, mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { devDependencies, version } from "../../package.json";
import { observe } from "../cli/command";
import { filesIn, read, SOURCES } from "../project/sources";
import { typecheck } from "../project/typecheck";
import { ROOT, sh } from "../support/processes";
import { makeFolder, removeFolder, scratch } from "../support/scratch";
import { copyCheckout } from "./checkout";

const BUN = process.execPath;
const CONSUMER_OUTPUT = "create a line 1\n";

const workspace = makeFolder();
afterAll(() => removeFolder(workspace));

// So that the command's shebang finds this Bun.
mkdirSync(join(workspace, "bin"));
symlinkSync(BUN, join(workspace, "bin/bun"));
const env = { ...process.env, PATH: `${join(workspace, "bin")}:${process.env.PATH}` };

function run(cwd, ...argv) {
  const { exitCode, stdout, stderr } = Bun.spawnSync(argv, { cwd, env, timeout: 100_000 });
  if (exitCode !== 0) throw new Error(`${argv.join(" ")} ended with ${exitCode}:\n${stdout}${stderr}`);
  return stdout.toString();
}

const tarball = join(workspace, `bun-kqueue-${version}.tgz`);
run(ROOT, BUN, "pm", "pack", "--destination", workspace);

/** A repository of the files as they are now, committed or not. */
function gitUrl() {
  const repository = join(workspace, "repository.git");
  copyCheckout(repository);
  const settings = "-c user.name=test -c user.email=test@localhost -c commit.gpgsign=false";
  sh(repository, `git init -q; git add .; git ${settings} commit -qm test`);
  return `git+file://${repository}`;
}

test("the tarball holds the source, the manual and the licence, and nothing else", () => {
  const packed = run(workspace, "tar", "-tzf", tarball).trim().split("\n");
  const wanted = ["package.json", "LICENSE", ...filesIn("README.md"), ...filesIn("docs/*.{md,png,svg}"), ...SOURCES];
  expect(packed.sort()).toEqual(wanted.map((file) => `package/${file}`).sort());
});

describe.each([
  ["the tarball", () => tarball],
  ["a git URL", gitUrl],
])("installed from %s", (name, locate) => {
  const project = join(workspace, name.replaceAll(" ", "-"));
  const command = join(project, "node_modules/.bin/bun-kqueue");

  beforeAll(() => {
    mkdirSync(project);
    writeFileSync(join(project, "package.json"), '{ "type": "module" }');
    run(project, BUN, "add", locate(), `@types/bun@${devDependencies["@types/bun"]}`);
    cpSync(join(import.meta.dir, "consumer.ts"), join(project, "consumer.ts"));
  });

  test("the library works", () => {
    expect(run(project, BUN, "consumer.ts")).toBe(CONSUMER_OUTPUT);
  });

  test("the command works", async () => {
    expect(run(project, BUN, "run", "bun-kqueue", "--version")).toBe(`${version}\n`);
    const folder = scratch();
    const watcher = observe([command, "watch", "--once", "."], { cwd: folder, env });
    await watcher.says("Watching");
    sh(folder, "mkdir new");
    expect(await watcher.ended()).toMatchObject({ status: 0, out: "create new/\n" });
  });

  // The package ships its TypeScript source, which a consumer's compiler checks with the consumer's options.
  const { compilerOptions: strictest } = JSON.parse(read("tsconfig.json"));
  const plain = {
    strict: true,
    noEmit: true,
    skipLibCheck: true,
    module: "Preserve",
    target: "ESNext",
    types: ["bun"],
  };
  test.each([
    ["strict alone, and the default libs", plain],
    ["every strict option, without DOM", strictest],
    ["every strict option, with DOM", { ...strictest, lib: ["ESNext", "DOM", "DOM.Iterable"] }],
  ])("a consumer type-checks with %s", async (_, compilerOptions) => {
    expect(await typecheck(project, { compilerOptions, files: ["consumer.ts"] })).toEqual({ errors: "", exitCode: 0 });
  });

  test("a compiled program runs away from the project", () => {
    const elsewhere = scratch();
    run(project, BUN, "build", "--compile", "--minify", "consumer.ts", "--outfile", join(elsewhere, "program"));
    expect(run(elsewhere, join(elsewhere, "program"))).toBe(CONSUMER_OUTPUT);
  });

  test("under Node, importing it throws one sentence", () => {
    const script = 'import("bun-kqueue").catch((error) => console.log(error.code, error.message))';
    expect(run(project, "node", "-e", script)).toMatch(/^ENOTSUP bun-kqueue needs Bun 1\.4\.0 or later[^.\n]*\.\n$/);
  });
});
