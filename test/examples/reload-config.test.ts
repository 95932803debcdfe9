import { expect, test } from "bun:test";
import { sh } from "../support/processes";
import { scratch } from "../support/scratch";
import { example } from "./example";

test("it reloads on save and on SIGHUP, and keeps the last good config", async () => {
  const folder = scratch();
  sh(folder, "echo [1] > config.json");
  const run = example("reload-config.ts", ["config.json"], folder);
  await run.prints("start: loaded [1]\n");
  sh(folder, "echo [2] > new; mv new config.json");
  await run.prints("save: loaded [2]\n");
  run.child.kill("SIGHUP");
  await run.prints("SIGHUP: loaded [2]\n");
  sh(folder, "echo [3 > new; mv new config.json");
  await run.prints("save: kept [2]");
  expect(await run.stop()).toMatchObject({ status: "SIGINT", err: "" });
});
