// On FreeBSD's ZFS, `cat src > f` clones blocks and posts no write. The simulated kernel takes a folder named zfs for that.

import { expect, onTestFinished, test } from "bun:test";
import { closeSync, openSync, writeSync } from "node:fs";
import { tail, watch } from "../../../src/index";
import { kept, next, staysPending } from "../../support/events";
import { sh } from "../../support/processes";
import { scratch } from "../../support/scratch";
import { until } from "../../support/until";
import { record, settle, spell } from "../../watch/scenario";
import { NEVER } from "../crowded-tree";

const OPTIONS = { backend: "kqueue", pollInterval: NEVER, onNotice() {} };

function pool() {
  const folder = `${scratch()}/zfs`;
  sh("/", `mkdir '${folder}'; cd '${folder}'; mkdir d; echo old > d/f; echo new > same; echo longer > long`);
  return folder;
}

function watched() {
  const folder = pool();
  const { events } = record(kept(watch(`${folder}/d`, OPTIONS)));
  const spelled = () => events.map((event) => spell(event, folder));
  const hears = (text) => until(() => spelled().includes(text), spelled);
  return { folder, events, hears };
}

test.each([
  ["cat long >> d/f", "extend d/f 4>11"],
  ["cat long > d/f", "extend d/f 4>7"],
  ["cat same > d/f", "overwrite d/f 4>4"],
  ["cat same 1<> d/f", "overwrite d/f 4>4"],
  ["cat same 1<> d/f; chmod 600 d/f", "overwrite d/f 4>4"],
  ["touch -r d/f same; cp -p same d/f", "overwrite d/f 4>4"],
])("watch hears %s", async (commands, expected) => {
  const { folder, hears } = watched();
  // Or the copy could fall in the clock's tick in which the file was made.
  await Bun.sleep(20);
  sh(folder, commands);
  await hears(expected);
  expect(await Bun.file(`${folder}/d/f`).text()).not.toBe("old\n");
});

test.each([
  ["before", "extend d/f 0>4"],
  ["after", "overwrite d/f 4>4"],
])(
  "a clone of the same size is a write, if its truncation is heard %s it and its close later",
  async (when, expected) => {
    const { folder, events, hears } = watched();
    await Bun.sleep(20);
    const fd = openSync(`${folder}/d/f`, "w");
    if (when === "before") await hears("truncate d/f 4>0");
    writeSync(fd, "new\n");
    await until(() => events.length > 0);
    closeSync(fd);
    await hears(expected);
    expect(events.at(-1).type).toBe("write");
  },
);

test.each([
  ["nothing", () => {}],
  ["a copy", (folder) => sh(folder, "cat long > d/f")],
  ["a truncation", (folder) => sh(folder, ": > d/f")],
  ["chmod", (folder) => sh(folder, "chmod 600 d/f")],
  ["touch", (folder) => sh(folder, "touch d/f")],
  ["a new link", (folder) => sh(folder, "ln d/f other")],
])("after %s, a close that changed nothing gives no event", async (what, change) => {
  const { folder, events } = watched();
  await Bun.sleep(20);
  change(folder);
  await until(() => what === "nothing" || events.length > 0);
  await settle();
  events.length = 0;
  sh(folder, ": >> d/f");
  await settle();
  expect(events).toEqual([]);
});

test("tail reads what was cloned, while another writer has the log open", async () => {
  const folder = pool();
  const other = openSync(`${folder}/d/f`, "a");
  onTestFinished(() => closeSync(other));
  using lines = tail(`${folder}/d/f`, OPTIONS);
  for (const [commands, expected] of [
    ["cat same >> d/f", "new"],
    ["cat long > d/f", "longer"],
  ]) {
    const line = next(lines);
    expect(await staysPending(line)).toBe(true);
    sh(folder, commands);
    expect(await line).toBe(expected);
  }
});
