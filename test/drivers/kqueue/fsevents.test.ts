import { expect, test } from "bun:test";
import { ROOT } from "../../support/processes";
import { inCrowdedTree, NEVER } from "../crowded-tree";

/** Gives the host FSEvents, with `body` in place of Bun's `fs.watch`. `streams` has those that are open. */
const withFsEvents = (body) => `
  require(${JSON.stringify(`${ROOT}/src/sys/host`)}).useHost({ hasFsEvents: true });
  const streams = new Set();
  require("node:fs").watch = (path, options, listener) => {
    const stream = { path, options, listener, on() {}, close: () => streams.delete(stream) };
    ${body};
    return stream;
  };`;

test("a polled file that FSEvents names is heard without a round, and one stream serves the tree", async () => {
  const result = await inCrowdedTree(`${withFsEvents("streams.add(stream)")}
    const watcher = start({ pollInterval: ${NEVER} });
    const [written, untouched] = polled();
    const [{ path, options, listener }, ...others] = streams;
    fs.appendFileSync(written, "x");
    for (const name of [untouched, "no/such/file", null, written]) listener("change", name);
    await heard("write " + written);
    const isPromoted = isOpen(written);
    watcher.close();
    report({ isTop: path === process.cwd(), options, others, isPromoted, events: events.length, left: streams.size })`);
  const options = { recursive: true, persistent: false };
  expect(result).toEqual({ isTop: true, options, others: [], isPromoted: true, events: 1, left: 0 });
});

test("a name that is ignored, unknown or not polled costs no look at the disk", async () => {
  const looks = await inCrowdedTree(`${withFsEvents("streams.add(stream)")}
    start({ pollInterval: ${NEVER}, ignore: "d0" });
    const [{ listener }] = streams;
    const names = ["d0/0", "d1/none", "d1/0/below", files.find((file) => isOpen(file)), polled().at(-1)];
    const disk = require(${JSON.stringify(`${ROOT}/src/sys/disk/files`)});
    const [real, looked] = [disk.files(), []];
    disk.useFiles({ ...real, stat: (path, follow) => (looked.push(path), real.stat(path, follow)) });
    report(names.map((name) => (listener("change", name), looked.splice(0).length)))`);
  expect(looks).toEqual([0, 0, 0, 0, 1]);
});

test("it stops once no file has been polled for a while, and not for a moment without one", async () => {
  const result = await inCrowdedTree(`let started = 0; ${withFsEvents("streams.add(stream); started++")}
    const fsEvents = new (require(${JSON.stringify(`${ROOT}/src/drivers/kqueue/fsevents`)}).FsEvents)(5);
    fsEvents.addFolder({ path: () => process.cwd() });
    for (const change of [1, -1, 1, 1, -1, -1, 1]) fsEvents.countPolled(change);
    await Bun.sleep(20);
    const whilePolled = [started, streams.size];
    fsEvents.countPolled(-1);
    await until(() => streams.size === 0);
    fsEvents.countPolled(1);
    report([whilePolled, [started, streams.size]])`);
  expect(result).toEqual([
    [1, 1],
    [2, 1],
  ]);
});

test("a tree that has descriptors enough does not use it", async () => {
  const count = await inCrowdedTree(`${withFsEvents("streams.add(stream)")} start({}, "d0"); report(streams.size)`);
  expect(count).toBe(0);
});

test.each([
  ["deaf", ""],
  ["refused", 'throw new Error("no stream")'],
])("with it %s, the poll hears every file", async (_, body) => {
  const count = await inCrowdedTree(`${withFsEvents(body)}
    start();
    for (const file of files) fs.appendFileSync(file, "x");
    await heard(...files.map((file) => "write " + file));
    report(events.length)`);
  expect(count).toBe(600);
});
