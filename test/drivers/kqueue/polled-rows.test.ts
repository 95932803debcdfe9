// Files that get no descriptor are polled as rows of the snapshot.

import { expect, test } from "bun:test";
import { inCrowdedTree, NEVER } from "../crowded-tree";

/** A file is only a row once its times are no longer fresh. */
const AGED = "await Bun.sleep(30)";

test("they cost no objects, also once their folder has been listed again", async () => {
  const perFile = await inCrowdedTree(`
    for (let i = 0; i < 10_000; i++) {
      const file = folders[i % folders.length] + "/many" + i;
      fs.writeFileSync(file, ""), age(file, 86_400);
    }
    ${AGED};
    const objects = () => (Bun.gc(true), heapStats().objectCount);
    start({ pollInterval: ${NEVER} }, "d1").close();
    const before = objects();
    start({ pollInterval: ${NEVER} });
    for (const folder of folders) fs.writeFileSync(folder + "/new", "");
    await heard(...folders.map((folder) => "create " + folder + "/new"));
    report((objects() - before) / 10_000)`);
  expect(perFile).toBeLessThan(2);
});

test("each kind of change is heard once, and the notice counts them", async () => {
  const { events, expected, count, message } = await inCrowdedTree(`${AGED};
    start({ pollInterval: 5 });
    const rows = polled();
    const [appended, copied, renamed, deleted, replaced] = rows.slice(-5);
    fs.appendFileSync(appended, "2");
    const { atime, mtime } = fs.statSync(copied);
    fs.writeFileSync(copied, "2"), fs.utimesSync(copied, atime, mtime);
    fs.renameSync(renamed, "moved");
    fs.writeFileSync("new", "2"), fs.renameSync("new", replaced);
    fs.rmSync(deleted);
    const expected = ["write " + appended, "write " + copied, "rename moved", "delete " + deleted, "write " + replaced];
    await heard(...expected);
    await Bun.sleep(50);
    report({ events, expected, count: rows.length, message: notices[0].message })`);
  expect(events.toSorted()).toEqual(expected.toSorted());
  expect(message).toContain(`the ${count} paths`);
});

test("end() covers them", async () => {
  const { written, events } = await inCrowdedTree(`${AGED};
    const watcher = kq.watch(".", { backend: "kqueue", recursive: true, pollInterval: ${NEVER}, onNotice() {} });
    const written = polled().slice(-20);
    for (const file of written) fs.appendFileSync(file, "2");
    watcher.end();
    for await (const { path } of watcher) events.push(path.slice(process.cwd().length + 1));
    report({ written, events })`);
  expect(events.toSorted()).toEqual(written.toSorted());
});
