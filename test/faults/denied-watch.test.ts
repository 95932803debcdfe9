// SELinux has a permission for watching, apart from that for reading.

import { expect } from "bun:test";
import { join } from "node:path";
import { INDEX, sh, start } from "../support/processes";
import { scratch } from "../support/scratch";
import { kernel, needs } from "../support/system";

const INTERCEPT = join(import.meta.dir, "intercept.ts");
const SCRIPT = `
  const { intercept } = require(${JSON.stringify(INTERCEPT)});
  intercept((name, [, path]) => (name === "inotify_add_watch" && path.includes("/d/sub\\0") ? "EACCES" : undefined));
  const { watch } = await import(${JSON.stringify(INDEX)});
  const onNotice = ({ code }) => console.log(code);
  for await (const { path } of watch("d", { recursive: true, initial: true, pollInterval: 2, onNotice })) {
    if (path.endsWith("/sub")) Bun.spawn(["mkdir", "d/sub/new"]);
    if (path.endsWith("/new")) break;
  }`;

needs("inotify", kernel === "linux")(
  "a folder that may be listed but not watched is polled, with a notice",
  async () => {
    const cwd = scratch();
    sh(cwd, "mkdir -p d/sub");
    const child = start([process.execPath, "--preload", INTERCEPT, "-e", SCRIPT], { cwd });
    expect([await child.stdout.text(), await child.exited]).toEqual(["unreadable\n", 0]);
  },
);
