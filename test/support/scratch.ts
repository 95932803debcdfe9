import { onTestFinished } from "bun:test";
import { existsSync, mkdtempSync, realpathSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { runSync } from "./run-sync";

/** A new folder, by its real path. */
export function makeFolder() {
  return realpathSync(mkdtempSync(join(tmpdir(), "bun-kqueue-")));
}

export function removeFolder(folder) {
  try {
    rmSync(folder, { recursive: true });
  } catch {
    // Modes that forbid it and overlong paths are left to the shell, which costs three processes.
  }
  if (existsSync(folder)) runSync(["sh", "-c", 'chmod -R u+rwx "$0" 2>/dev/null; rm -rf "$0"', folder]);
}

/** A new folder that is removed after the current test. */
export function scratch() {
  const folder = makeFolder();
  onTestFinished(() => removeFolder(folder));
  return folder;
}
