import { expect, test } from "bun:test";
import { appendFileSync, existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { filesIn } from "../project/sources";
import { scratch } from "../support/scratch";
import { until } from "../support/until";
import { BUN, openWorkspace, TARBALL } from "./workspace";

const { folder, env, repository, attempt, run } = openWorkspace();

const PACKERS = [
  ["bun pm pack", (to) => [BUN, "pm", "pack", "--destination", to]],
  ["npm pack", (to) => ["npm", "pack", "--pack-destination", to]],
];

const leftovers = async () =>
  (await run(repository, "git", "status", "--porcelain", "--ignored")).replace("!! node_modules/\n", "");

async function unpacked(command) {
  const to = scratch();
  await run(repository, ...command(to));
  expect(await leftovers()).toBe("");
  await run(to, "tar", "-xzf", TARBALL);
  return join(to, "package");
}

test("both packers make the same tarball, of bundles, maps, types and the manual, and leave nothing behind", async () => {
  const [ofBun, ofNpm] = [await unpacked(PACKERS[0][1]), await unpacked(PACKERS[1][1])];
  await run(folder, "diff", "-r", ofBun, ofNpm);

  const files = [...new Bun.Glob("**").scanSync({ cwd: ofBun, dot: true })].sort();
  const manual = [...filesIn("README.md"), ...filesIn("docs/*.{md,png,svg}")];
  expect(files.filter((file) => !file.startsWith("dist/"))).toEqual(["LICENSE", ...manual, "package.json"].sort());
  expect(files.filter((file) => /(?<!\.d)\.ts$/.test(file))).toEqual([]);
  const bundles = files.filter((file) => file.endsWith(".js") && !file.includes("unsupported"));
  expect(files.filter((file) => file.endsWith(".map"))).toEqual(bundles.map((file) => `${file}.map`));
  expect(files.filter((file) => readFileSync(join(ofBun, file), "latin1").includes(folder))).toEqual([]);
});

test("npm pack needs no Bun on the path, and prints only its own report", async () => {
  const bin = scratch();
  for (const tool of ["node", "npm", "npx", "sh"]) symlinkSync(Bun.which(tool), join(bin, tool));
  const argv = ["npm", "pack", "--json", "--pack-destination", bin];
  const { status, out } = await attempt(repository, argv, { env: { ...env, PATH: bin } });
  expect({ status, out }).toEqual({ status: 0, out: expect.stringContaining('"dist/watch.js"') });
  expect(() => JSON.parse(out)).not.toThrow();
  expect(await leftovers()).toBe("");
});

test.each(PACKERS)("%s leaves nothing behind when the build fails", async (_, command) => {
  const to = scratch();
  appendFileSync(join(repository, "src/index.ts"), 'export * from "./missing";\n');
  const { status, out, err } = await attempt(repository, command(to));
  await run(repository, "git", "checkout", "src/index.ts");
  expect(status).not.toBe(0);
  expect(out + err).toContain("./missing");
  expect(readdirSync(to)).toEqual([]);
  expect(await leftovers()).toBe("");
});

test.each(PACKERS)("%s leaves nothing behind when it cannot write the tarball", async (_, command) => {
  const to = scratch();
  mkdirSync(join(to, TARBALL));
  writeFileSync(join(to, TARBALL, "in the way"), "");
  expect((await attempt(repository, command(to))).status).not.toBe(0);
  await until(async () => (await leftovers()) === "");
});

test.each(PACKERS)("%s leaves nothing behind when it is killed", async (_, command) => {
  const packer = Bun.spawn(command(scratch()), {
    cwd: repository,
    env,
    detached: true,
    stdio: ["ignore", "ignore", "ignore"],
  });
  await until(() => existsSync(join(repository, "dist")));
  process.kill(-packer.pid, "SIGKILL");
  await packer.exited;
  await until(async () => (await leftovers()) === "");
});
