// Transpiles src/ into out/, and after a restart only what has changed meanwhile.
// The snapshot is saved after each batch has been dealt with, so a crash repeats work and loses none.
// Usage: bun examples/incremental-build.ts

import { mkdir, rename, rm } from "node:fs/promises";
import { relative } from "node:path";
import { watch } from "bun-kqueue";

const options = { recursive: true, ignore: "!**/*.ts" };
const transpiler = new Bun.Transpiler({ loader: "ts" });
const outputOf = (path: string) => `out/${relative("src", path).replace(/\.ts$/, ".js")}`;

async function open() {
  try {
    return watch("src", { ...options, since: await Bun.file("build.snapshot").bytes() });
  } catch {
    await rm("out", { recursive: true, force: true });
    return watch("src", { ...options, initial: true });
  }
}

async function build(path: string) {
  await Bun.write(outputOf(path), transpiler.transformSync(await Bun.file(path).text()));
  console.log("built", relative("out", outputOf(path)));
}

const watcher = await open();
for await (const events of watcher.batches({ quiet: 20 })) {
  for (const event of events) {
    const output = outputOf(event.path);
    try {
      if (event.type === "delete") await rm(output, { recursive: true, force: true });
      else if (event.type === "rename") await rename(outputOf(event.from), output);
      else if (event.kind === "directory") await mkdir(output, { recursive: true });
      else if (event.type !== "attrib") await build(event.path);
    } catch (error) {
      console.error(error);
    }
  }
  await Bun.write("build.snapshot.new", watcher.snapshot());
  await rename("build.snapshot.new", "build.snapshot");
}
