// The README's two commands in a fresh checkout, on each npm. Run with `bun run test:npm`. It needs the registry.

import { afterAll, beforeAll, describe, expect, test } from "bun:test";
import { appendFileSync, mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { observe } from "../cli/command";
import { makeFolder, removeFolder } from "../support/scratch";
import { copyCheckout } from "./checkout";
import { openWorkspace } from "./workspace";

/** npm 12 needs Node 22 or later. This package holds the binary, and has no install script. */
const NODE = `node-${process.platform}-${process.arch}`;

const workspace = makeFolder();
afterAll(() => removeFolder(workspace));

describe.each([10, 11, 12])("npm %d", (major) => {
  const [tools, checkout] = ["tools", "checkout"].map((name) => join(workspace, `${name}-${major}`));
  const env = {
    ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !/^npm_(?!config_registry)/.test(name))),
    // No Bun on the path, and none that another npm has installed.
    PATH: `${tools}/node_modules/${NODE}/bin:${tools}/node_modules/.bin:/usr/bin:/bin`,
    npm_config_cache: join(tools, "cache"),
  };
  const npx = (...args) => observe([join(tools, "node_modules/.bin/npx"), "--yes", ...args], { cwd: checkout, env });

  beforeAll(async () => {
    copyCheckout(checkout);
    mkdirSync(tools);
    writeFileSync(join(tools, "package.json"), "{}");
    const install = observe([process.execPath, "add", `npm@${major}`, `${NODE}@24`], { cwd: tools });
    expect(await install.ended()).toMatchObject({ status: 0 });
    expect((await npx("--version").ended()).out).toStartWith(`${major}.`);
    expect(await npx("bun", "--version").ended()).toMatchObject({ status: 0 });
  });

  test("npx bun start watches", async () => {
    writeFileSync(join(checkout, "app.log"), "");
    const run = npx("bun", "start", "--once", "app.log");
    await run.says("Watching");
    appendFileSync(join(checkout, "app.log"), "a line\n");
    expect(await run.ended()).toMatchObject({ status: 0, out: "write  app.log\n" });
  });

  test("npx bun run test installs what it needs", async () => {
    const { status, out } = await npx("bun", "run", "test", "test/release").ended();
    expect({ status, out }).toEqual({ status: 0, out: expect.stringMatching(/^[1-9]\d* passed, 0 failed/m) });
  });
});

const { repository, checkNpmInstall } = openWorkspace();

// This is slow: seeing a `prepack` script, npm first installs the development dependencies, though it does not run it.
test("npm installs a working library and command from a git URL", () => checkNpmInstall(`git+file://${repository}`));
