import { expect, test } from "bun:test";
import { mkdirSync, writeFileSync } from "node:fs";
import { systemError } from "../../../src/sys/errors";
import { linesOf, startScript } from "../../support/processes";
import { scratch } from "../../support/scratch";
import { kernel, needs, simulated } from "../../support/system";

const SIZE = 1000;
const FILES = 400;

const WATCHER = `
  const options = { pollInterval: 20, onNotice: ({ message }) => console.log(message) };
  for await (const { type } of kq.watch("tree", options)) console.log(type);`;

needs("a simulated kernel", simulated)(
  "three watchers leave room in the system's file table, and all hear",
  async () => {
    const { openFilesIn } = require("../../kernels/file-table");
    const table = scratch();
    writeFileSync(`${table}/size`, String(SIZE));
    mkdirSync(`${table}/tree`);
    for (let i = 0; i < FILES; i++) writeFileSync(`${table}/tree/${i}`, "");
    const env = { ...process.env, KQUEUE_TEST_FILE_TABLE: table };
    const outputs = [1, 2, 3].map(() =>
      linesOf(startScript(`console.log("started"); ${WATCHER}`, { cwd: table, env }).stdout),
    );
    for (const lines of outputs) {
      await lines.next();
      expect((await lines.next()).value).toMatch(/^Polling.* ENFILE: .*`sysctl kern\.maxfiles`/);
    }
    expect(openFilesIn(table)).toBeLessThan(SIZE * 0.8);
    writeFileSync(`${table}/tree/7`, "x", { flag: "a" });
    for (const lines of outputs) expect((await lines.next()).value).toBe("write");
  },
);

test("ENFILE names the system's limit, and EMFILE the process's", () => {
  const limit = kernel === "linux" ? "fs.file-max" : "kern.maxfiles";
  expect(systemError("ENFILE", "open").message).toContain(`\`sysctl ${limit}\``);
  expect(systemError("ENFILE", "open").message).not.toContain("ulimit");
  expect(systemError("EMFILE", "open").message).toContain("ulimit -n");
});
