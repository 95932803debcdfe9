// The server's side. The page is tested by `bun run test:browser`.

import { expect, test } from "bun:test";
import { linesOf, sh } from "../support/processes";
import { scratch } from "../support/scratch";
import { logView } from "./example";

const request = (url, headers) => fetch(new URL("/lines", url), { headers });

/** Reads events up to a line, and hangs up. */
async function readUntil(response, last) {
  const got = { id: "", lines: [] };
  for await (const row of linesOf(response.body)) {
    if (row.startsWith("id: ")) got.id = row.slice(4);
    if (row.startsWith("data: ")) got.lines.push(...JSON.parse(row.slice(6)).map(({ log, text }) => `${log}: ${text}`));
    if (got.lines.includes(last)) return got;
  }
}

test("a client that comes back gets each record once, also with hundreds of logs and after a restart", async () => {
  const folder = scratch();
  sh(folder, "echo 1 > app.log; for n in $(seq 400); do : > idle-$n.log; done");
  const first = await logView(folder);
  const { id, lines } = await readUntil(await request(first.url), "app.log: 1");
  await first.run.stop("SIGKILL");
  sh(folder, "printf '2\\n at x\\n' >> app.log; mv app.log app.log.1; echo 3 > app.log");
  const { url } = await logView(folder);
  const later = await readUntil(await request(url, { "Last-Event-ID": id }), "app.log: 3");
  expect([...lines, ...later.lines]).toEqual(["app.log: 1", "app.log: 2\n at x", "app.log: 3"]);
});

test("it refuses an id that it did not sign, and a foreign host name", async () => {
  const [{ url }, other] = await Promise.all(
    [scratch(), scratch()].map((folder) => {
      sh(folder, "echo 1 > app.log");
      return logView(folder);
    }),
  );
  const [ours, theirs] = await Promise.all(
    [url, other.url].map(async (at) => (await readUntil(await request(at), "app.log: 1")).id),
  );
  const spliced = `${theirs.split(".")[0]}.${ours.split(".")[1]}`;
  for (const id of [theirs, spliced, ours.split(".")[0], `${ours}.`, "{"]) {
    expect((await request(url, { "Last-Event-ID": id })).status).toBe(400);
  }
  expect((await request(url, { Host: "other.invalid" })).status).toBe(403);
});
