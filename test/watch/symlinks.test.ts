import { expect, test } from "bun:test";
import { mkdirSync, symlinkSync } from "node:fs";
import { watch } from "../../src/index";
import { countLooks } from "../support/looks";
import { js, sh } from "../support/processes";
import { scratch } from "../support/scratch";
import { scenarios } from "./scenario";

const tree = (setup) => ({ setup: `mkdir d; ${setup}`, path: "d", options: { recursive: true, followSymlinks: true } });

scenarios({
  "a linked folder is watched under the link's name": {
    ...tree("mkdir -p out/x; : > out/x/f; ln -s ../out d/link"),
    steps: [
      ["echo >> out/x/f; : > out/g", "extend d/link/x/f 0>1", "create d/link/g"],
      ["mv d/link d/knil", "rename d/link/ d/knil/"],
      ["rm out/g", "delete d/knil/g"],
      ["rm d/knil", "delete d/knil/x/f", "delete d/knil/x/", "delete d/knil/"],
      [": > out/h"],
    ],
  },
  "a linked folder is removed while somebody is in it": {
    ...tree("mkdir out; ln -s ../out d/link"),
    held: "out",
    steps: [["rmdir out", "delete d/link/", "create d/link@"]],
  },
  "a linked file is followed through saves": {
    ...tree("printf 1 > out; ln -s ../out d/link"),
    steps: [
      ["echo >> out", "extend d/link 1>2"],
      ["printf 333 > t; mv t out", "replace d/link 2>3"],
      ["echo >> out", "extend d/link 3>4"],
    ],
  },
  "a dangling link is a link until its target comes": {
    ...tree(":"),
    steps: [
      ["ln -s ../out d/link", "create d/link@"],
      [": > out", "delete d/link@", "create d/link"],
      ["rm out", "delete d/link", "create d/link@"],
      ["ln -sf ../other d/link", "replace d/link@"],
      ["mkdir other", "delete d/link@", "create d/link/"],
    ],
  },
  "a link to a folder above it stays a link": {
    ...tree("mkdir d/a"),
    steps: [
      ["ln -s .. d/a/up; ln -s . d/self; ln -s loop d/loop", "create d/a/up@", "create d/self@", "create d/loop@"],
      [": > d/f", "create d/f"],
    ],
  },
  "a link out to the watched folder's parent stays a link": {
    setup: "mkdir -p p/d",
    path: "p/d",
    options: tree().options,
    steps: [
      ["ln -s .. p/d/up", "create p/d/up@"],
      ["ln -s ../.. p/d/top; ln -s / p/d/all", "create p/d/top@", "create p/d/all@"],
      [": > p/d/f; : > p/g", "create p/d/f"],
    ],
  },
  "so does one from a linked folder to what is above either of them": {
    setup: "mkdir -p p/d out/x; ln -s ../../out/x p/d/x",
    path: "p/d",
    options: tree().options,
    steps: [["ln -s .. out/x/up; ln -s ../../p out/x/p", "create p/d/x/up@", "create p/d/x/p@"]],
  },
  "two folders link to each other": {
    ...tree("mkdir d/a d/b; ln -s ../b d/a/b; ln -s ../a d/b/a"),
    steps: [[": > d/a/f", "create d/a/f", "create d/b/a/f"]],
  },
  "a relative link leads elsewhere once its folder has moved": {
    ...tree("mkdir -p d/a/m d/b; printf 1 > d/a/t; printf 22 > d/b/t; ln -s ../t d/a/m/link"),
    steps: [["mv d/a/m d/b/m", "rename d/a/m/ d/b/m/", "replace d/b/m/link 1>2"]],
  },
  "a ConfigMap's folder": {
    setup: "mkdir -p d/..1; printf 1 > d/..1/f; ln -s ..1 d/..data; ln -s ..data/f d/f",
    path: "d",
    options: { followSymlinks: true, ignore: "..*" },
    steps: [
      [
        `cd d; mkdir ..2; printf 22 > ..2/f; ln -s ..2 ..tmp; ${js('fs.renameSync("..tmp", "..data")')}; rm -r ..1`,
        "replace d/f 1>2",
      ],
    ],
  },
});

/** The folders that a watch has, and the notices that it gives, once it is open. */
async function follow(root) {
  const notices = [];
  const onNotice = (notice) => notice.code !== "polling" && notices.push(notice);
  const watcher = watch(root, { ...tree().options, initial: true, onNotice });
  const { value } = await watcher.batches().next();
  return { watcher, notices, entries: value };
}

test("packages that all link to each other are entered by a limited number of paths, the real one among them", async () => {
  const root = scratch();
  const packages = [..."abcdefg"];
  for (const name of packages) {
    mkdirSync(`${root}/${name}/deps`, { recursive: true });
    for (const other of packages) if (other !== name) symlinkSync(`../../${other}`, `${root}/${name}/deps/${other}`);
  }
  const { watcher, notices, entries } = await follow(root);
  using _ = watcher;
  expect(notices).toMatchObject([{ code: "unreadable", message: expect.stringContaining("64 paths") }]);
  expect(entries.filter(({ path, kind }) => path.endsWith("/g") && kind === "directory")).toHaveLength(64);
  sh(root, ": > g/f");
  const created = [];
  for await (const { path } of watcher) if (created.push(path) === 64) break;
  expect(created).toContain(`${root}/g/f`);
});

test.each([63, 70])("of %d links side by side, those over the limit stay links", async (count) => {
  const root = scratch();
  mkdirSync(`${root}/real`);
  mkdirSync(`${root}/links`);
  for (let i = 0; i < count; i++) symlinkSync("../real", `${root}/links/${i}`);
  const { watcher, notices, entries } = await follow(root);
  watcher.close();
  expect(entries.filter(({ kind }) => kind === "symlink")).toHaveLength(count - 63);
  expect(notices).toHaveLength(count > 63 ? 1 : 0);
});

test("a link that loops costs nothing while nothing changes", async () => {
  const root = scratch();
  sh(root, "ln -s . self");
  const { watcher } = await follow(root);
  using _ = watcher;
  const counter = countLooks();
  const next = watcher.next();
  for (let turn = 0; turn < 10; turn++) await Bun.sleep(1);
  sh(root, ": > f");
  expect((await next).value.path).toBe(`${root}/f`);
  expect(counter.looks).toBeLessThan(100);
});
