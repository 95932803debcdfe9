import { cpSync, existsSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "../support/processes";

/** Copies the project's files as they are now, committed or not, and nothing that git ignores. */
export function copyCheckout(to) {
  const list = ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"];
  for (const file of Bun.spawnSync(list, { cwd: ROOT }).stdout.toString().split("\0")) {
    if (file && existsSync(join(ROOT, file))) cpSync(join(ROOT, file), join(to, file));
  }
}
