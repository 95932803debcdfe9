import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "../support/processes";

/** Runs the project's own tsc on a folder, with this as its tsconfig.json. */
export async function typecheck(folder, config) {
  writeFileSync(join(folder, "tsconfig.json"), JSON.stringify(config));
  const tsc = [process.execPath, join(ROOT, "node_modules/typescript/bin/tsc"), "--pretty", "false"];
  const child = Bun.spawn(tsc, { cwd: folder, stdout: "pipe", stderr: "pipe" });
  const [stdout, stderr, exitCode] = await Promise.all([child.stdout.text(), child.stderr.text(), child.exited]);
  return { errors: stdout + stderr, exitCode };
}
