// NFS gives ESTALE for an open file that its server has deleted, and FreeBSD gives ENXIO after `umount -f`.
// On 9p, an open file shares its inode number with whatever the host puts at its path.

import { expect, test } from "bun:test";
import { join } from "node:path";
import { PRELOAD, start } from "../support/processes";
import { scratch } from "../support/scratch";

const INTERCEPT = join(import.meta.dir, "../faults/intercept.ts");

/** Each step is a shell command, a line or a notice to wait for, or the file whose descriptors go stale. */
const CASES = {
  "the log is deleted and made anew": {
    steps: [{ revoke: "d/f" }, "rm d/f; echo 2 > d/f"],
    lines: ["1", "2"],
    gap: true,
  },
  "the rotated file is deleted": {
    steps: ["mv d/f d/f.1; echo 2 > d/f", { line: "2" }, { revoke: "d/f.1" }, "rm d/f.1; echo 3 >> d/f"],
    lines: ["1", "2", "3"],
    gap: true,
  },
  "its last lines are in a compressed copy": {
    steps: [{ revoke: "d/f" }, "echo 2 >> d/f; mv d/f d/f.1; echo 3 > d/f; gzip d/f.1"],
    lines: ["1", "2", "3"],
    gap: false,
  },
  "the file is still at the path, with an unfinished line": {
    steps: ["printf '2\\n3' >> d/f", { line: "2" }, { revoke: "d/f" }, "echo 4 >> d/f"],
    lines: ["1", "2", "34"],
    gap: false,
  },
  "its folder goes, and another log comes": {
    steps: [{ revoke: "d/f" }, "mv d gone", { notice: "gap" }, "mkdir d; echo 2 > d/f"],
    lines: ["1", "2"],
    gap: true,
  },
};

async function play(source, code, steps) {
  const script = [join(import.meta.dir, "stale-reader.ts"), JSON.stringify({ source, code, steps })];
  const child = start([process.execPath, "--preload", INTERCEPT, "--preload", PRELOAD, ...script], { cwd: scratch() });
  return JSON.parse(await child.stdout.text());
}

for (const [source, code] of [
  ["tail", "ESTALE"],
  ["tailAll", "ENXIO"],
]) {
  test.each(Object.entries(CASES))(`${source} goes on after ${code}: %s`, async (_, { steps, lines, gap }) => {
    expect(await play(source, code, steps)).toEqual({ lines, gap });
  });
}

test("tail goes on where it was in a file that comes back after a forced unmount", async () => {
  const steps = [{ revoke: "d/f" }, "mv d gone", { notice: "gap" }, "echo 2 >> gone/f; mv gone d"];
  expect(await play("tail", "ENXIO", steps)).toEqual({ lines: ["1", "2"], gap: true });
});

test.each([
  ["longer", ["22", "33"]],
  ["as long", ["2"]],
])("tail goes on with a new log that has the open file's inode number, and is %s", async (_, lines) => {
  const steps = [{ detach: "d/f" }, `printf '%s\\n' ${lines.join(" ")} > d/f`];
  expect(await play("tail", undefined, steps)).toEqual({ lines: ["1", ...lines], gap: true });
});

test("tail first drains an open file whose inode number has gone to a new log", async () => {
  const steps = ["echo 2 >> d/f", { detach: "d/f" }, "echo 3 > d/f"];
  expect(await play("tail", undefined, steps)).toEqual({ lines: ["1", "2", "3"], gap: true });
});

test("tail ends with the error if each new descriptor is stale too", async () => {
  const steps = [{ revoke: "*" }, "echo 2 >> d/f"];
  expect(await play("tail", "ENXIO", steps)).toEqual({ lines: ["1"], gap: false, error: "ENXIO" });
});
