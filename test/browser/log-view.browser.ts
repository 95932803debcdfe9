// Run with `bun run test:browser`.
// With SCREENSHOT=docs/log-view.png it also renews the manual's picture.

import { expect, test } from "bun:test";
import { appendFileSync } from "node:fs";
import { join } from "node:path";
import { logView } from "../examples/example";
import { sh } from "../support/processes";
import { scratch } from "../support/scratch";
import { until } from "../support/until";
import { useChromium } from "./chromium";

const openPage = await useChromium();

async function open(first) {
  const folder = scratch();
  const append = (lines, log = "app.log") =>
    appendFileSync(join(folder, log), lines.map((line) => `${line}\n`).join(""));
  append(first);
  const { run, url } = await logView(folder);
  const page = await openPage(url);
  const rows = () => page.locator("main div").allTextContents();
  const view = {
    folder,
    run,
    url,
    page,
    append,
    rows,
    status: (text) => page.getByRole("status").filter({ hasText: text }).waitFor(),
    async shows(lines) {
      await until(async () => (await rows()).at(-1) === lines.at(-1));
      expect(await rows()).toEqual(lines);
    },
  };
  await view.status("Live");
  return view;
}

const range = (from, to) => Array.from({ length: to - from + 1 }, (_, i) => `line ${from + i}`);

test("it shows the latest lines, and stays scrolled to the newest", async () => {
  const { page, append, shows } = await open(range(1, 300));
  await shows(range(101, 300));
  append(range(301, 5000));
  await shows(range(4001, 5000));
  const { y, height } = await page.locator("main div").last().boundingBox();
  expect(y + height).toBeLessThanOrEqual(page.viewportSize().height);
});

test("the filter applies to old and new lines, whatever their case", async () => {
  const { page, append, shows } = await open(["ERROR one", "fine"]);
  await page.getByLabel("Filter").fill("error");
  append(["fine too", "Error two"]);
  await shows(["ERROR one", "Error two"]);
  await page.getByLabel("Filter").fill("");
  await shows(["ERROR one", "fine", "fine too", "Error two"]);
});

test("a pause freezes the view and loses nothing", async () => {
  const { page, append, rows, shows, status } = await open(["before"]);
  await shows(["before"]);
  await page.getByRole("button", { name: "Pause" }).click();
  append(["one", "two"]);
  await status("2 new");
  expect(await rows()).toEqual(["before"]);
  await page.getByRole("button", { name: "Resume" }).click();
  await shows(["before", "one", "two"]);
});

test("it reconnects without losing or repeating a line, through a restart and a rotation", async () => {
  const { folder, run, url, append, shows, status } = await open(range(1, 3));
  await shows(range(1, 3));
  await run.stop("SIGKILL");
  await status("Reconnecting");
  append(range(4, 400));
  sh(folder, "mv app.log app.log.1");
  append(range(401, 410));
  await logView(folder, url.port);
  await status("Live");
  append(range(411, 412));
  await shows(range(1, 412));
});

test("a file's name that is HTML stays text, and the filter goes by names too", async () => {
  const { page, append, shows } = await open(["one"]);
  append(["two"], "<b>bold.log");
  await page.getByLabel("Filter").fill("bold");
  await shows(["two"]);
  expect(await page.locator("main cite").allTextContents()).toEqual(["<b>bold.log"]);
});

test("each record shows its log, a stack trace stays together, and HTML stays text", async () => {
  const trace = "    at charge (payments.ts:88:11)\n    at async runJob (queue.ts:41:5)";
  const records = [
    ["app.log", "09:14:02 INFO  listening on 127.0.0.1:8080"],
    ["access.log", "09:14:07 GET /orders 200 12 ms"],
    ["access.log", "09:14:09 POST /orders 201 48 ms"],
    ["app.log", "09:14:15 WARN  slow query: 840 ms"],
    ["app.log", `09:14:21 WARN  rejected comment: <img src=x onerror="document.title='run'">`],
    ["app.log", "09:14:22 WARN  rejected comment: </div><script>document.title='run'</script>"],
    ["jobs.log", `09:14:30 ERROR payment service timed out\n${trace}`],
    ["jobs.log", "09:14:31 INFO  order 1042 paid at the second try"],
    ["access.log", "09:14:36 GET /orders/1042 200 9 ms"],
  ];
  const { page, append, shows } = await open([]);
  for (const [index, [log, text]] of records.entries()) {
    append([text], log);
    await shows(records.slice(0, index + 1).map(([, text]) => text));
  }
  expect(await page.locator("main cite").allTextContents()).toEqual(records.map(([log]) => log));
  expect(await page.locator("main div *").count()).toBe(0);
  expect(await page.title()).toBe("Log view");
  if (process.env.SCREENSHOT) await page.screenshot({ path: process.env.SCREENSHOT });
});
