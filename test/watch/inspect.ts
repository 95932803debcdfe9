import { ROOT, runScript } from "../support/processes";
import { scratch } from "../support/scratch";

/** Runs a script that looks at its own process, in a new folder, and returns the value that it gives to `report`. */
export async function inspect(code, options = {}) {
  const support = (name) => JSON.stringify(`${ROOT}/test/support/${name}.ts`);
  const { stdout, stderr, exitCode } = await runScript(
    `import { heapStats } from "bun:jsc";
    import { attempt, descriptors, helperThreads, report, runSync, until } from ${support("probes")};
    import { inotifyWatches, openDescriptors } from ${support("counts")};
    ${code}`,
    { cwd: scratch(), ...options },
  );
  if (exitCode !== 0 || stdout === "") throw new Error(`The script ended with ${exitCode}: ${stderr}`);
  return JSON.parse(stdout);
}
