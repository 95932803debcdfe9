// Waits up to 20 seconds for a process to end.
// Usage: bun examples/wait-for-exit.ts <pid> [seconds]

import { proc } from "bun-kqueue";

const pid = Number(process.argv[2]);
const seconds = Number(process.argv[3] ?? 20);

try {
  const exit = proc(pid, { signal: AbortSignal.timeout(seconds * 1000) });
  console.log(`Waiting for ${pid}`);
  for await (const { code, signal } of exit) console.log(`${pid} ended: ${signal ?? code ?? "status unknown"}`);
} catch (error) {
  const { name, code, message } = error as NodeJS.ErrnoException;
  if (code === "ESRCH") console.log(`${pid} is not running`);
  else {
    console.error(name === "TimeoutError" ? `${pid} is still running after ${seconds} s` : message);
    process.exitCode = 1;
  }
}
