// The server's side. The reloading is tested by `bun run test:browser`.

import { expect, test } from "bun:test";
import { sh } from "../support/processes";
import { scratch } from "../support/scratch";
import { devServer } from "./example";

test("it serves the folder's files as they are, and nothing hidden or outside it", async () => {
  const folder = scratch();
  sh(folder, "mkdir -p site/d; echo 1 > 'site/a b.js'; echo 2 > site/.env; echo 3 > outside");
  const { url } = await devServer(folder);
  const get = (path, headers) => fetch(url.origin + path, { headers });
  const script = await get("/a%20b.js");
  expect([script.headers.get("Content-Type"), await script.text()]).toEqual([
    expect.stringMatching("javascript"),
    "1\n",
  ]);
  for (const path of ["/.env", "/..%2Foutside", "/d", "/d/", "/none"]) expect((await get(path)).status).toBe(404);
  expect((await get("/%")).status).toBe(400);
  expect((await get("/a%20b.js", { Host: "other.invalid" })).status).toBe(403);
});
