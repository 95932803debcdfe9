import { expect, test } from "bun:test";
import { start } from "../support/processes";
import { NO_SUCH_PID, stranger } from "../support/subjects";
import { example } from "./example";

test("it says how the process ended", async () => {
  const { pid, go } = await stranger("exit 7");
  const run = example("wait-for-exit.ts", [pid]);
  await run.prints("Waiting");
  go();
  expect(await run.ended()).toEqual({ status: 0, out: `Waiting for ${pid}\n${pid} ended: 7\n`, err: "" });
});

test("it gives up", async () => {
  const { pid } = start(["cat"]);
  const ended = await example("wait-for-exit.ts", [pid, 0.05]).ended();
  expect(ended).toMatchObject({ status: 1, err: expect.stringContaining(`${pid} is still running after 0.05 s`) });
});

test("a process that is not there is no failure", async () => {
  const ended = await example("wait-for-exit.ts", [NO_SUCH_PID]).ended();
  expect(ended).toEqual({ status: 0, out: `${NO_SUCH_PID} is not running\n`, err: "" });
});
