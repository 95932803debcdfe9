import { describe, expect, test } from "bun:test";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { watch } from "../../src/index";
import { BACKENDS, KERNEL_BACKENDS, optionsFor } from "../drivers/backends";
import { next, thrownBy } from "../support/events";
import { wrapLooks } from "../support/looks";
import { INDEX, linesOf, ROOT, sh, start } from "../support/processes";
import { scratch } from "../support/scratch";
import { record, settle, spell } from "./scenario";

const SETUP = "mkdir -p d/a/x; printf 1 > d/f; printf 1 > d/g; printf 1 > d/a/x/h";

function snapshotOf(paths, options) {
  using watcher = watch(paths, options);
  return watcher.snapshot();
}

/** All that a start from a snapshot tells. */
async function resume(folder, paths, options) {
  using watcher = watch(paths, options);
  const { events } = record(watcher);
  await watcher.ready;
  await settle(options.backend);
  return events.map((event) => spell(event, folder));
}

/** Has every look at the disk give what `change` makes of its result. */
function distort(change) {
  wrapLooks((real) => {
    const distorted = (stat) => stat && { ...stat, ...change(stat) };
    return {
      stat: (...args) => distorted(real.stat(...args)),
      fstat: (fd) => distorted(real.fstat(fd)),
      scan: real.scan,
    };
  });
}

describe.each(BACKENDS)("%s", (backend) => {
  const options = { ...optionsFor(backend), recursive: true };

  test.each([
    [":", []],
    ["echo >> d/f; printf 2 > d/g", ["extend d/f 1>2", "overwrite d/g 1>1"]],
    ["touch -r d/g time; printf 2 > d/g; touch -r time d/g", ["overwrite d/g 1>1"]],
    ["printf 2 > t; chmod 600 t; touch -r d/g t; cp -a t d/g", ["attrib d/g", "overwrite d/g 1>1"]],
    ["mv d/f d/a/x/f; mv d/a d/b", ["rename d/a/ d/b/", "rename d/f d/b/x/f"]],
    ["mv d/f d/a/x/f; : > d/f", ["create d/f", "rename d/f d/a/x/f"]],
    ["mv d/a d/b; echo >> d/b/x/h", ["extend d/b/x/h 1>2", "rename d/a/ d/b/"]],
    [
      "mkdir d/n; : > d/n/f; rm -r d/a",
      ["create d/n/", "create d/n/f", "delete d/a/", "delete d/a/x/", "delete d/a/x/h"],
    ],
    ["echo > d/t; rm d/t", []],
  ])("the net changes of `%s`", async (commands, expected) => {
    const folder = scratch();
    sh(folder, SETUP);
    const since = snapshotOf(`${folder}/d`, options);
    sh(folder, commands);
    for (const background of [false, true]) {
      expect((await resume(folder, `${folder}/d`, { ...options, since, background })).sort()).toEqual(expected);
    }
  });

  test("the watch is armed on return, for files that have not changed too", async () => {
    const folder = scratch();
    sh(folder, SETUP);
    using watcher = watch(`${folder}/d`, { ...options, since: snapshotOf(`${folder}/d`, options) });
    sh(folder, "echo >> d/a/x/h");
    expect(spell(await next(watcher), folder)).toBe("extend d/a/x/h 1>2");
  });

  test.each(["before", "after"])("an event not handed out %s close() comes after the resume", async (when) => {
    const folder = scratch();
    sh(folder, SETUP);
    const watcher = watch(`${folder}/d`, { ...options, initial: true });
    const told = [await next(watcher), await next(watcher)].map((event) => spell(event, folder));
    if (when === "after") watcher.close();
    const since = watcher.snapshot();
    watcher.close();
    told.push(...(await resume(folder, `${folder}/d`, { ...options, since })));
    expect(told.sort()).toEqual(["d/", "d/a/", "d/a/x/", "d/a/x/h", "d/f", "d/g"].map((path) => `create ${path}`));
  });

  test("so do one that debounce holds, and one that was never pulled", async () => {
    const folder = scratch();
    sh(folder, SETUP);
    using watcher = watch(`${folder}/d`, { ...options, debounce: 60_000 });
    watcher.next();
    sh(folder, "echo >> d/f");
    await settle(backend);
    sh(folder, "echo >> d/g");
    const since = watcher.snapshot();
    const told = await resume(folder, `${folder}/d`, { ...options, since, debounce: 60_000 });
    expect(told.sort()).toEqual(["extend d/f 1>2", "extend d/g 1>2"]);
  });

  test("several paths, in any order, with files, links and one that is missing", async () => {
    const folder = scratch();
    sh(folder, `${SETUP}; mkdir out; : > out/o; ln -s ../out d/link; : > file`);
    const paths = ["d", "d/a", "file", "late"].map((name) => `${folder}/${name}`);
    const more = { ...options, followSymlinks: true, allowMissing: true };
    const since = snapshotOf(paths, more);
    sh(folder, "echo >> out/o; echo >> d/a/x/h; mkdir late; mv file renamed");
    expect((await resume(folder, paths.toReversed(), { ...more, since })).sort()).toEqual([
      "create late/",
      "extend d/a/x/h 1>2",
      "extend d/link/o 0>1",
      "rename file renamed",
    ]);
  });

  test("what a changed ignore leaves out is deleted, and what it lets in is created", async () => {
    const folder = scratch();
    sh(folder, SETUP);
    const since = snapshotOf(`${folder}/d`, { ...options, ignore: "f" });
    sh(folder, ": > d/a/new");
    const told = await resume(folder, `${folder}/d`, { ...options, since, ignore: "a" });
    expect(told).toEqual(["create d/f", "delete d/a/x/h", "delete d/a/x/", "delete d/a/"]);
  });

  test("a path in what is now ignored is still watched", async () => {
    const folder = scratch();
    sh(folder, SETUP);
    const paths = [`${folder}/d`, `${folder}/d/a`];
    const since = snapshotOf(paths, options);
    sh(folder, "echo >> d/a/x/h");
    expect(await resume(folder, paths, { ...options, since, ignore: "a" })).toEqual(["extend d/a/x/h 1>2"]);
  });

  test("with write alone, a name that was away at the snapshot comes back as a write", async () => {
    const folder = scratch();
    sh(folder, SETUP);
    const more = { ...options, events: ["write", "delete"] };
    using watcher = watch(`${folder}/d/f`, more);
    sh(folder, "rm d/f");
    await next(watcher);
    const since = watcher.snapshot();
    sh(folder, "printf 22 > d/f");
    expect(await resume(folder, `${folder}/d/f`, { ...more, since })).toEqual(["replace d/f 1>2"]);
  });
});

describe.each(KERNEL_BACKENDS)("%s", (backend) => {
  const options = { backend, recursive: true };

  test("new device numbers change nothing", async () => {
    const folder = scratch();
    sh(folder, SETUP);
    let offset = 7;
    distort(({ dev }) => ({ dev: dev + offset }));
    const since = snapshotOf(`${folder}/d`, options);
    offset = 0;
    sh(folder, "mv d/a d/b; echo >> d/f");
    const told = await resume(folder, `${folder}/d`, { ...options, since });
    expect(told.sort()).toEqual(["extend d/f 1>2", "rename d/a/ d/b/"]);
  });

  test.each(["before", "after"])("a write just %s the snapshot is found though no time moved", async (when) => {
    const folder = scratch();
    sh(folder, SETUP);
    // As on a filesystem that counts whole seconds.
    const time = Math.ceil(Date.now() / 1000) * 1000 + 1000;
    distort(() => ({ mtime: time, ctime: time }));
    using watcher = watch(`${folder}/d`, options);
    if (when === "before") writeFileSync(`${folder}/d/f`, "2", { flag: "r+" });
    const since = watcher.snapshot();
    if (when === "after") writeFileSync(`${folder}/d/f`, "2", { flag: "r+" });
    expect(await resume(folder, `${folder}/d`, { ...options, since })).toEqual(["overwrite d/f 1>1"]);
  });
});

test("a snapshot of other paths, or with another reach, is refused", () => {
  const folder = scratch();
  sh(folder, SETUP);
  const [d, a] = [`${folder}/d`, `${folder}/d/a`];
  const since = snapshotOf(d);
  expect(thrownBy(() => watch(a, { since })).message).toContain(`other paths: '${d}' is only in it`);
  expect(thrownBy(() => watch([d, a], { since })).message).toContain(`other paths: '${a}' is not in it`);
  expect(thrownBy(() => watch(d, { since, recursive: true })).message).toContain("recursive: false");
  expect(thrownBy(() => watch(d, { since, followSymlinks: true })).message).toContain("followSymlinks: false");
});

test("a watch that is closed before it has read its snapshot gives that back", () => {
  const folder = scratch();
  const since = snapshotOf(folder);
  const watcher = watch(folder, { since, background: true });
  watcher.close();
  expect(watcher.snapshot()).toEqual(since);
});

test("the example of an incremental build", async () => {
  const folder = scratch();
  const script = readFileSync(`${ROOT}/examples/incremental-build.ts`, "utf8")
    .replace('"bun-kqueue"', JSON.stringify(INDEX))
    .replace('"build.snapshot");\n', '$&console.log("saved");\n');
  writeFileSync(`${folder}/build.ts`, script);
  /** Runs it until a snapshot has been saved with the outputs in place, and returns what it has built. */
  const build = async (isDone) => {
    const child = start([process.execPath, "build.ts"], { cwd: folder });
    const built = [];
    for await (const line of linesOf(child.stdout)) {
      if (line !== "saved") built.push(line);
      else if (isDone(built)) break;
    }
    child.kill("SIGTERM");
    await child.exited;
    return built.sort();
  };
  const has = (path) => existsSync(`${folder}/${path}`);
  sh(folder, "mkdir -p src/lib; for f in a b lib/c; do echo 'export const n: number = 1' > src/$f.ts; done");
  expect(await build((built) => built.length >= 3)).toEqual(["built a.js", "built b.js", "built lib/c.js"]);
  sh(folder, "echo 'export const n: number = 2' > src/a.ts; mv src/lib src/core");
  expect(await build((built) => built.length >= 1 && has("out/core/c.js"))).toEqual(["built a.js"]);
  expect(readFileSync(`${folder}/out/a.js`, "utf8")).toContain("2");
  sh(folder, "echo damaged > build.snapshot; rm src/b.ts");
  expect(await build((built) => built.length >= 2)).toEqual(["built a.js", "built core/c.js"]);
  expect(has("out/b.js")).toBe(false);
});
