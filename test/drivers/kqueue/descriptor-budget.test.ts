import { expect, test } from "bun:test";
import { INDEX, PRELOAD, ROOT } from "../../support/processes";
import { inspect } from "../../watch/inspect";
import { inCrowdedTree, NEVER } from "../crowded-tree";

test("every folder has a descriptor, so names that come and go are heard without the poll", async () => {
  const { expected, events } = await inCrowdedTree(`
    start({ pollInterval: ${NEVER} });
    const expected = folders.flatMap((d) => ["create " + d + "/new", "delete " + d + "/1", "rename " + d + "/two", "write " + d + "/3"]);
    for (const d of folders) {
      fs.writeFileSync(d + "/new", "");
      fs.writeFileSync(d + "/saved", "22");
    }
    for (const d of folders) {
      fs.renameSync(d + "/saved", d + "/3");
      fs.renameSync(d + "/2", d + "/two");
      fs.unlinkSync(d + "/1");
    }
    await heard(...expected);
    report({ expected, events })`);
  expect(events.sort()).toEqual(expected.sort());
});

test("the files that were written last have descriptors, wherever they are listed", async () => {
  const result = await inCrowdedTree(`
    const recent = files.filter((_, i) => i % 30 === 29);
    for (const file of recent) age(file, 60);
    start({ pollInterval: ${NEVER} });
    const lacking = recent.filter((file) => !isOpen(file));
    for (const file of recent) fs.appendFileSync(file, "x");
    await heard(...recent.map((file) => "write " + file));
    report({ lacking, isCrowded: polled().length > 400 })`);
  expect(result).toEqual({ lacking: [], isCrowded: true });
});

test("a polled file that changes takes the descriptor of an idle one, and no write is lost in the exchange", async () => {
  const result = await inCrowdedTree(`
    start({ pollInterval: 5 });
    const wanted = polled().slice(0, 20);
    for (const file of wanted) fs.appendFileSync(file, "x");
    await heard(...wanted.map((file) => "write " + file));
    const lacking = wanted.filter((file) => !isOpen(file));
    // Far more than there are descriptors, and with the size unchanged.
    for (let round = 0; round < 3; round++) {
      events.length = 0;
      for (const file of files) fs.writeFileSync(file, String(round + 2), { flag: "r+" });
      await heard(...files.map((file) => "write " + file));
    }
    report({ lacking, hasRoom: descriptors().length < 192, notices: notices.length })`);
  expect(result).toEqual({ lacking: [], hasRoom: true, notices: 1 });
});

test("a later watch's folders take descriptors from an earlier one's files", async () => {
  const lacking = await inCrowdedTree(`
    start({ pollInterval: ${NEVER} }, folders.slice(0, 30));
    start({ pollInterval: ${NEVER} }, folders.slice(30));
    report(folders.filter((folder) => !isOpen(folder)))`);
  expect(lacking).toEqual([]);
});

test("with more folders than descriptors, a file at work still gets one, and the polled folders are heard", async () => {
  const result = await inCrowdedTree(`
    const more = files.slice(0, 200).map((file) => file + "d");
    for (const folder of more) fs.mkdirSync(folder), fs.writeFileSync(folder + "/old", ""), age(folder + "/old", 86_400);
    start({ pollInterval: 5 });
    const [file] = polled();
    fs.appendFileSync(file, "x");
    await heard("write " + file);
    const isPromoted = isOpen(file);
    const [from, to] = more.filter((folder) => !isOpen(folder) && !isOpen(folder + "/old"));
    fs.writeFileSync(from + "/f", "");
    await heard("create " + from + "/f");
    fs.renameSync(from + "/old", to + "/moved");
    await heard("rename " + to + "/moved");
    report({ isPromoted, events: events.length })`);
  expect(result).toEqual({ isPromoted: true, events: 3 });
});

test("descriptors that come free go to what was polled", async () => {
  const events = await inCrowdedTree(`
    const first = start({ pollInterval: ${NEVER} }, folders.slice(1));
    start({ pollInterval: 5 }, "d0");
    await until(() => polled().includes("d0/0"));
    first.close();
    await until(() => files.slice(0, 10).every((file) => isOpen(file)));
    fs.appendFileSync("d0/0", "x");
    await heard("write d0/0");
    report(events)`);
  expect(events).toEqual(["write d0/0"]);
});

test("the notice says how much is polled, how long a round is, and what helps", async () => {
  const { count, notices } = await inCrowdedTree(`
    start({ pollInterval: 1500 });
    await until(() => notices.length > 0);
    report({ count: polled().length, notices })`);
  expect(notices).toMatchObject([{ code: "polling" }]);
  expect(notices[0].message).toStartWith(
    `Polling, about every 1.5 s, the ${count} paths that the kernel cannot watch.`,
  );
  expect(notices[0].message).toMatch(/`ignore`.*`ulimit -n`/);
});

test("all threads together leave 2,000 numbers below the first that a child cannot be given", async () => {
  const spawnLimit = 2400;
  const watching = (folder) => `
    require(${JSON.stringify(`${ROOT}/src/sys/host`)}).useHost({ spawnLimit: ${spawnLimit} });
    require(${JSON.stringify(INDEX)}).watch("${folder}", { backend: "kqueue", pollInterval: ${NEVER}, onNotice: (n) => say(n.message) }).next();`;
  const workers = ["a", "b"].map((folder) => `const say = postMessage; ${watching(folder)}`);
  const { free, messages } = await inspect(
    `for (const folder of ["a", "b", "c"]) {
      fs.mkdirSync(folder);
      for (let i = 0; i < 400; i++) fs.writeFileSync(folder + "/" + i, "");
    }
    const messages = [];
    const say = (message) => messages.push(message);
    for (const [i, code] of ${JSON.stringify(workers)}.entries()) {
      fs.writeFileSync(i + ".ts", code);
      new Worker("./" + i + ".ts", { preload: [${JSON.stringify(PRELOAD)}] }).onmessage = ({ data }) => say(data);
    }
    ${watching("c")}
    await until(() => messages.length === 3);
    const numbers = Array.from({ length: ${spawnLimit} }, (_, fd) => fd);
    report({ free: numbers.filter((fd) => !attempt(() => fs.fstatSync(fd))).length, messages });
    process.exit();`,
  );
  expect(free).toBeGreaterThanOrEqual(2000);
  expect(messages).toEqual(Array(3).fill(expect.stringContaining(`below ${spawnLimit}`)));
});
