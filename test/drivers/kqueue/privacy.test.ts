// On macOS, opening a folder may raise a privacy prompt, and reading a file may download it from iCloud.

import { expect } from "bun:test";
import { readFileSync } from "node:fs";
import { watch } from "../../../src/index";
import { wrapLooks } from "../../support/looks";
import { sh } from "../../support/processes";
import { scratch } from "../../support/scratch";
import { kernel, needs, simulated } from "../../support/system";
import { inspect } from "../../watch/inspect";

needs("macOS", kernel === "darwin")(
  "a watch that is not recursive opens no guarded subfolder, and hears them come and go",
  async () => {
    const cwd = scratch();
    const result = await inspect(
      `
    const folders = ["home", "home/Documents", "home/Library", "home/Library/Mail", "home/src"];
    for (const name of [...folders, "home/Desktop"]) fs.mkdirSync(name, { recursive: true });
    kq.watch("home/Library");
    const watcher = kq.watch("home");
    const types = [];
    for (const commands of ["mv Desktop Old", "mkdir Downloads", "rmdir Old", "touch src"]) {
      runSync(["sh", "-c", commands], { cwd: "home" });
      types.push((await watcher.next()).value.type);
    }
    const inodes = descriptors().map((fd) => attempt(() => fs.fstatSync(fd).ino));
    const open = [...folders, "home/Downloads"].filter((path) => inodes.includes(fs.statSync(path).ino));
    report({ types, open });
    process.exit();`,
      { cwd, env: { ...process.env, HOME: `${cwd}/home` } },
    );
    expect(result).toEqual({
      types: ["rename", "create", "delete", "attrib"],
      open: ["home", "home/Library", "home/src"],
    });
  },
);

const MIB = 1 << 20;
const bytesRead = () => Number(readFileSync("/proc/self/io", "latin1").match(/rchar: (\d+)/)[1]);

// A file that is one hole has a size and no blocks, like one that iCloud has evicted.
needs("a simulated macOS", simulated === "darwin")("a file without blocks is not read to compare its contents", () => {
  // Contents are compared while a file's times are fresh, which whole seconds are for long.
  wrapLooks((real) => ({
    stat(...args) {
      const stat = real.stat(...args);
      return stat && { ...stat, ctime: Math.ceil(stat.ctime / 1000) * 1000 };
    },
  }));
  const bytesReadFor = (commands) => {
    const folder = scratch();
    sh(folder, commands);
    const before = bytesRead();
    using watcher = watch(`${folder}/f`, { backend: "poll" });
    watcher.snapshot();
    return bytesRead() - before;
  };
  expect(bytesReadFor(`head -c ${MIB} /dev/urandom > f`)).toBeGreaterThanOrEqual(MIB);
  expect(bytesReadFor(`truncate -s ${MIB} f`)).toBeLessThan(MIB);
});
