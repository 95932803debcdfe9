// The server's side. The page is tested by `bun run test:browser`.

import { expect, test } from "bun:test";
import { join } from "node:path";
import { tail } from "../../src/index";
import { linesOf, sh } from "../support/processes";
import { scratch } from "../support/scratch";
import { logView } from "./example";

const request = (url, headers) => fetch(new URL("/lines", url), { headers });

/** Reads events up to a line, and hangs up. */
async function readUntil(response, last) {
  const got = { id: "", lines: [] };
  for await (const row of linesOf(response.body)) {
    if (row.startsWith("id: ")) got.id = row.slice(4);
    if (row.startsWith("data: ")) got.lines.push(...JSON.parse(row.slice(6)));
    if (got.lines.includes(last)) return got;
  }
}

test("a client that comes back gets each line once", async () => {
  const folder = scratch();
  sh(folder, "echo 1 > app.log");
  const { url } = await logView(folder);
  const { id, lines } = await readUntil(await request(url), "1");
  sh(folder, "echo 2 >> app.log; mv app.log app.log.1; echo 3 > app.log");
  const later = await readUntil(await request(url, { "Last-Event-ID": id }), "3");
  expect([...lines, ...later.lines]).toEqual(["1", "2", "3"]);
});

test("it refuses another log's checkpoint, a damaged one, and a foreign host name", async () => {
  const folder = scratch();
  sh(folder, "echo 1 > app.log; echo private > other.log");
  const { url } = await logView(folder);
  using other = tail(join(folder, "other.log"), { from: "start" });
  const foreign = encodeURIComponent(JSON.stringify(other.checkpoint()));
  expect((await request(url, { "Last-Event-ID": foreign })).status).toBe(400);
  expect((await request(url, { "Last-Event-ID": "{" })).status).toBe(400);
  expect((await request(url, { Host: "other.invalid" })).status).toBe(403);
});
