import { mkdtempSync, realpathSync, rmSync } from "node:fs";
import { constants, tmpdir } from "node:os";
import { join } from "node:path";
import { killChildren } from "./child";

/** Makes the run's folder. However the run ends, the folder and every process go with it. */
export function openScratch(): string {
  // macOS keeps it behind a link, which not every peer follows.
  const folder = realpathSync(mkdtempSync(join(tmpdir(), "bun-kqueue-bench-")));
  process.on("exit", () => {
    killChildren();
    // A process that has just been killed may still finish a call in there.
    rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
  });
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"] as const) {
    process.on(signal, () => process.exit(128 + constants.signals[signal]));
  }
  return folder;
}
