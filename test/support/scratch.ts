import { onTestFinished } from "bun:test";
import { mkdtempSync, realpathSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { runSync } from "./run-sync";

/** A new folder, by its real path. */
export function makeFolder() {
  return realpathSync(mkdtempSync(join(tmpdir(), "bun-kqueue-")));
}

export function removeFolder(folder) {
  runSync(["sh", "-c", 'chmod -R u+rwx "$0" 2>/dev/null; rm -rf "$0"', folder]);
}

/** A new folder that is removed after the current test. */
export function scratch() {
  const folder = makeFolder();
  onTestFinished(() => removeFolder(folder));
  return folder;
}
