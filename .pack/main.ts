// Packing. The checkout's package.json points at the source, so that it and a git URL need no build. The tarball's
// points at dist/. Neither packer can be given another manifest, so it is swapped for the time of the pack.
//
//   prepack <the packer's pid>   builds dist/ and swaps the manifest
//   postpack                     undoes both
//   guard <pid>...               undoes both once those have exited, since a pack that fails runs no postpack

import { existsSync, linkSync, mkdirSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { proc } from "../src/entries/kqueue";
import { writeBundles } from "./bundles";
import { writeDeclarations } from "./declarations";
import { entriesOf, packedManifest } from "./manifest";

const TSC = "node_modules/typescript/bin/tsc";
const SAVED = ".pack/saved.json";

async function build(packer: string): Promise<void> {
  // In a session of its own, so that Ctrl-C does not reach it.
  const guard = [process.execPath, import.meta.path, "guard", packer, String(process.pid)];
  Bun.spawn(guard, { stdio: ["ignore", "ignore", "ignore"], detached: true }).unref();
  restore();
  run("install", "--frozen-lockfile", "--silent");
  const manifest = await Bun.file("package.json").json();
  mkdirSync("dist");
  run(TSC, "--project", ".pack/declarations.json");
  writeDeclarations("dist/tsc", entriesOf(manifest));
  rmSync("dist/tsc", { recursive: true });
  // They were pruned as text, so check that they still stand.
  run(TSC, "--ignoreConfig", "--strict", "--noEmit", "dist/index.d.ts");
  await writeBundles(entriesOf(manifest), manifest.bin[manifest.name]);
  writeFileSync("dist/next.json", `${JSON.stringify(packedManifest(manifest), null, 2)}\n`);
  linkSync("package.json", SAVED);
  renameSync("dist/next.json", "package.json");
}

function restore(): void {
  if (existsSync(SAVED)) renameSync(SAVED, "package.json");
  // Renaming one link of a file onto another leaves both.
  for (const made of [SAVED, "dist"]) rmSync(made, { recursive: true, force: true });
}

/** Output goes to stderr, since a caller may parse the packer's stdout. */
function run(...args: string[]): void {
  const { success } = Bun.spawnSync([process.execPath, ...args], { stdio: ["ignore", 2, 2] });
  if (!success) throw new Error(`bun ${args.join(" ")} failed.`);
}

async function exitOf(pid: string): Promise<void> {
  try {
    await proc(Number(pid)).next();
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== "ESRCH") throw error;
  }
}

process.chdir(join(import.meta.dir, ".."));
const [step, ...pids] = process.argv.slice(2);
if (step === "prepack" && pids[0]) {
  await build(pids[0]).catch((error) => {
    restore();
    throw error;
  });
} else if (step === "postpack") {
  // `npm publish` reads the manifest again after this, for the registry, and installs link `bin` as the registry has it.
  if (process.env["npm_command"] !== "publish") restore();
} else if (step === "guard") {
  await Promise.all(pids.map(exitOf));
  restore();
} else {
  throw new Error("Run `bun pm pack` or `npm pack`, which call this script.");
}
