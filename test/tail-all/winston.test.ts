import { expect, test } from "bun:test";
import { ROOT, start } from "../support/processes";
import { onEveryBackend } from "./logs";

const COUNT = 3000;

/**
 * winston as it comes: at `maxsize` it goes on in app1.log, app2.log and so on. The lines are paced by its events, since
 * it drops what exceeds `maxsize` while its first file opens, and changes files only between bursts.
 */
const LOGGER = `
  const { createLogger, format, transports } = require("winston");
  const file = new transports.File({ filename: process.env.LOG, maxsize: 1000 });
  const logger = createLogger({ format: format.printf(({ message }) => message), transports: [file] });
  let logged = 0;
  file.on("logged", () => logged++);
  await new Promise((resolve) => file.once("open", resolve));
  for (let n = 1; n <= ${COUNT}; n++) {
    logger.info(String(n));
    while (n % 20 === 0 && logged < n) await Bun.sleep(1);
  }`;

onEveryBackend((folderWith) => {
  test("winston's files are read in order, as they are written and afterwards", async () => {
    const folder = folderWith();
    const live = folder.follow("app*.log");
    const checkpoint = folder.follow("app*.log").stop();
    start([process.execPath, "-e", LOGGER], { cwd: ROOT, env: { ...process.env, LOG: `${folder.path}/app.log` } });
    for (const open of [() => live, () => folder.follow("app*.log", { from: checkpoint })]) {
      const reader = open();
      await reader.take(COUNT);
      expect(reader.records.map(({ text }) => Number(text))).toEqual(Array.from({ length: COUNT }, (_, i) => i + 1));
      expect(new Set(reader.records.map(({ path }) => path)).size).toBeGreaterThan(3);
      expect(reader.gaps).toEqual([]);
    }
  });
});
