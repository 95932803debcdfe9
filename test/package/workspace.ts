// The tests in this folder run with `bun run test:package`. They need git, tar, Node, npm and the registry.

import { afterAll, expect } from "bun:test";
import { cpSync, mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { version } from "../../package.json";
import { ROOT, sh } from "../support/processes";
import { makeFolder, removeFolder, scratch } from "../support/scratch";
import { copyCheckout } from "./checkout";

export const BUN = process.execPath;
export const TARBALL = `bun-kqueue-${version}.tgz`;
export const CONSUMER_OUTPUT = "create a line 1\n";

/** A folder for one test file, with a repository of the project's files as they are now, committed or not. */
export function openWorkspace() {
  const folder = makeFolder();
  afterAll(() => removeFolder(folder));
  // So that the command's shebang finds this Bun.
  mkdirSync(join(folder, "bin"));
  symlinkSync(BUN, join(folder, "bin/bun"));
  const env = { ...process.env, PATH: `${join(folder, "bin")}:${process.env.PATH}` };

  const repository = join(folder, "repository.git");
  copyCheckout(repository);
  const settings = "-c user.name=test -c user.email=test@localhost -c commit.gpgsign=false";
  sh(repository, `git init -q; git add .; git ${settings} commit -qm test`);

  async function attempt(cwd, argv, options = {}) {
    const child = Bun.spawn(argv, { cwd, env, stderr: "pipe", ...options });
    const [out, err, status] = await Promise.all([child.stdout.text(), child.stderr.text(), child.exited]);
    return { status, out, err };
  }

  async function run(cwd, ...argv) {
    const { status, out, err } = await attempt(cwd, argv);
    if (status !== 0) throw new Error(`${argv.join(" ")} ended with ${status}:\n${out}${err}`);
    return out;
  }

  async function pack() {
    await run(repository, BUN, "pm", "pack", "--destination", folder);
    return join(folder, TARBALL);
  }

  /** A new project that has installed some packages. */
  async function project(name, ...packages) {
    const path = join(folder, name.replaceAll(" ", "-"));
    mkdirSync(path);
    writeFileSync(join(path, "package.json"), '{ "type": "module" }');
    await run(path, BUN, "add", ...packages);
    return path;
  }

  /** A copy of the project whose tests get the library and the command from an installed package. */
  function suiteOn(installed) {
    const suite = join(folder, "suite");
    copyCheckout(suite);
    symlinkSync(join(ROOT, "node_modules"), join(suite, "node_modules"));
    writeFileSync(join(suite, "src/index.ts"), `export * from ${JSON.stringify(join(installed, "dist/index.js"))};`);
    writeFileSync(join(suite, "src/cli/main.ts"), `import ${JSON.stringify(join(installed, "dist/main.js"))};`);
    return suite;
  }

  async function checkNpmInstall(location) {
    const cwd = scratch();
    writeFileSync(join(cwd, "package.json"), "{}");
    await run(cwd, "npm", "install", "--no-audit", "--allow-git=all", location);
    cpSync(join(import.meta.dir, "consumer.ts"), join(cwd, "consumer.ts"));
    expect(await run(cwd, BUN, "consumer.ts")).toBe(CONSUMER_OUTPUT);
    expect(await run(cwd, join(cwd, "node_modules/.bin/bun-kqueue"), "--version")).toBe(`${version}\n`);
  }

  return { folder, env, repository, attempt, run, pack, project, suiteOn, checkNpmInstall };
}
