import { expect, onTestFinished, test } from "bun:test";
import { sh } from "../support/processes";
import { scratch } from "../support/scratch";
import { example } from "./example";

function setUp() {
  const folder = scratch();
  const collector = { got: [], status: 200 };
  const server = Bun.serve({
    hostname: "127.0.0.1",
    port: 0,
    async fetch(request) {
      if (collector.status === 200) collector.got.push(...(await request.json()).map(({ text }) => text));
      return new Response(null, { status: collector.status });
    },
  });
  onTestFinished(() => server.stop(true));
  const ship = (...flags) => example("ship-to-http.ts", ["*.log", server.url, ...flags], folder);
  const shipOnce = async () => [(await ship("--once").ended()).status, collector.got.splice(0)];
  return { folder, collector, ship, shipOnce };
}

test("--once ships what is new, across a rotation, and again what was refused", async () => {
  const { folder, collector, shipOnce } = setUp();
  sh(folder, "seq 2 > app.log");
  expect(await shipOnce()).toEqual([0, ["1", "2"]]);
  sh(folder, "echo 3 >> app.log; mv app.log app.log.1; echo 4 > app.log");
  collector.status = 503;
  expect(await shipOnce()).toEqual([1, []]);
  collector.status = 200;
  expect(await shipOnce()).toEqual([0, ["3", "4"]]);
});

test("SIGTERM ships what has been written, and the next run repeats none of it", async () => {
  const { folder, collector, ship, shipOnce } = setUp();
  sh(folder, "seq 500 > app.log");
  const run = ship();
  await run.until(() => collector.got.length === 500);
  sh(folder, "echo last >> app.log");
  expect(await run.stop("SIGTERM")).toMatchObject({ status: 0, err: "" });
  expect(collector.got.splice(0).slice(499)).toEqual(["500", "last"]);
  expect(await shipOnce()).toEqual([0, []]);
});
