import { expect } from "bun:test";
import { join } from "node:path";
import { start } from "../support/processes";

/** Starts `writer.ts` on a log. `written` is how many lines it wrote, once it has ended. */
export function startWriter(log, settings = {}) {
  const command = [process.execPath, join(import.meta.dir, "writer.ts"), JSON.stringify(settings)];
  const child = start(command, { cwd: log.folder });
  return { child, written: child.stdout.text().then(Number) };
}

/** Reads numbered lines as fast as they come. `done` settles at the writer's last line. */
export function drain({ source }) {
  const numbers = [];
  const read = async () => {
    for await (const line of source) {
      if (line === "end") return;
      numbers.push(Number(line));
    }
  };
  return { numbers, done: read() };
}

/** Numbers as runs: 1, 2, 3, 7 is [[1, 3], [7, 7]]. */
export function runsOf(numbers) {
  const runs = [];
  for (const number of numbers) {
    if (runs.at(-1)?.[1] === number - 1) runs.at(-1)[1] = number;
    else runs.push([number, number]);
  }
  return runs;
}

export function expectRising(numbers) {
  expect(runsOf(numbers).filter(([first], i, runs) => !(first > (runs[i - 1]?.[1] ?? 0)))).toEqual([]);
}
