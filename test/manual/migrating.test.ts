// Each row of docs/migrating.md's tables for chokidar and @parcel/watcher, beside the real package.

import { afterEach, describe, expect, onTestFinished, test } from "bun:test";
import { chmodSync } from "node:fs";
import { join, relative } from "node:path";
import * as chokidar from "chokidar";
import { watch } from "../../src/index";
import { kept } from "../support/events";
import { runScript, sh } from "../support/processes";
import { scratch } from "../support/scratch";
import { linuxOnly, onLinux } from "../support/system";
import { until } from "../support/until";
import { blocksOf, outputOf, project, runProgram, section } from "./pages";

const PAGE = "docs/migrating.md";
const parcel = onLinux ? await import("@parcel/watcher") : undefined;

/** `row` is `test`, named by a row's first cell. One more test checks that the table has no other rows. */
function table(heading, define) {
  describe(heading, () => {
    const tested = [];
    define((cell, check) => {
      tested.push(cell);
      linuxOnly(cell, check);
    });
    test("every row has a test", () => {
      const cells = Array.from(section(PAGE, heading).matchAll(/^\| (.*?) \|/gm), ([, cell]) => cell);
      expect(tested).toEqual(cells.slice(1));
    });
  });
}

/** A folder `w` to watch, after these commands have run in it. Its parent is not watched. */
function folderWith(setup = "") {
  const top = scratch();
  sh(top, `mkdir w; cd w; ${setup}`);
  return join(top, "w");
}

/** What a watcher has told, as words such as `write a/b`. */
class Heard {
  #words = [];

  constructor(root) {
    this.root = root;
  }

  add(type, ...paths) {
    this.#words.push([type, ...paths.map((path) => relative(this.root, path) || ".")].join(" "));
  }

  /** Waits for these words, then for a later change, to show that there are no others. Each counts once. */
  async are(...expected) {
    await this.includes(...expected);
    const fence = `fence-${process.hrtime.bigint()}`;
    sh(this.root, `mkdir ${fence}`);
    await until(() => this.#words.some((words) => words.includes(fence)));
    const words = this.#words.splice(0).filter((words) => !words.includes("fence"));
    expect([...new Set(words)].sort()).toEqual(expected.sort());
    return words;
  }

  includes(...expected) {
    const describe = () => `${expected} in ${this.#words}`;
    return until(() => expected.every((words) => this.#words.includes(words)), describe);
  }
}

function ours(root, options = {}, { path = root, batches } = {}) {
  const heard = new Heard(root);
  const watcher = kept(watch(path, options));
  const arrays = [];
  void (async () => {
    for await (const events of watcher.batches(batches)) {
      arrays.push(events);
      for (const { type, kind, from, path } of events) {
        heard.add(kind === "file" ? type : `${type} ${kind}`, ...(from ? [from, path] : [path]));
      }
    }
  })();
  return Object.assign(heard, { watcher, arrays });
}

async function ofChokidar(root, options = {}, path = root) {
  const heard = new Heard(root);
  const watcher = chokidar.watch(path, { ignoreInitial: true, ...options });
  onTestFinished(() => watcher.close());
  watcher.on("all", (type, path) => heard.add(type, path));
  await new Promise((resolve) => watcher.on("ready", resolve));
  return Object.assign(heard, { watcher });
}

// Before the test's folder is removed. @parcel/watcher throws if the kernel has dropped a watch that it has yet to hear of.
const subscriptions = [];
afterEach(() => Promise.all(subscriptions.splice(0).map((one) => one.unsubscribe())));

async function ofParcel(root, options = {}) {
  const heard = new Heard(root);
  const callback = (_, events) => {
    for (const { type, path } of events) heard.add(type, path);
  };
  const subscription = await parcel.subscribe(root, callback, { backend: "inotify", ...options });
  subscriptions.push(subscription);
  return Object.assign(heard, { subscription });
}

/** Makes a change under both watchers. Each side is its options, and then the words that it has to tell. */
const comparing =
  (peer) =>
  (setup, change, [theirOptions, ...theirWords], [options, ...words]) =>
  async () => {
    const root = folderWith(setup);
    const [theirs, mine] = [await peer(root, theirOptions), ours(root, options)];
    sh(root, change);
    await theirs.are(...theirWords);
    await mine.are(...words);
  };

const TREE = { recursive: true };
const OLD_FILES = "echo 1 | tee a b > c; touch -t 202001010000 a b c";
const LONG_MS = 600_000;

table("chokidar", (row) => {
  const compare = comparing(ofChokidar);
  const LINKED = "mkdir d ../out; : > d/f; : > ../out/g; ln -s ../out link";

  row(
    "`watch(path)`",
    compare(
      LINKED,
      "",
      [{ ignoreInitial: false }, "addDir .", "addDir d", "add d/f", "addDir link", "add link/g"],
      [
        { recursive: true, initial: true, followSymlinks: true },
        ...["create directory .", "create directory d", "create d/f", "create directory link", "create link/g"],
      ],
    ),
  );

  row(
    "`depth: 0`, `ignoreInitial: true`, `followSymlinks: false`",
    compare(
      `${LINKED}; : > f`,
      "echo 1 >> d/f; echo 1 >> link/g; echo 1 >> f",
      [{ depth: 0, followSymlinks: false }, "change f"],
      [{}, "write f"],
    ),
  );

  row(
    "`depth: n`",
    compare(
      "mkdir -p a/b; touch a/f a/b/f",
      "echo 1 >> a/b/f; echo 1 >> a/f",
      [{ depth: 1 }, "change a/f"],
      [{ ...TREE, ignore: (path) => path.split("/").length > 1 + 1 }, "write a/f"],
    ),
  );

  row(
    "`add`, `addDir`, `unlink`, `unlinkDir`",
    compare(
      "mkdir old; touch gone ../new",
      "mv ../new .; mkdir d; rm -r gone old",
      [{}, "add new", "addDir d", "unlink gone", "unlinkDir old"],
      [TREE, "create new", "create directory d", "delete gone", "delete directory old"],
    ),
  );

  row(
    "`change`",
    compare(OLD_FILES, "echo 2 >> a; touch b", [{}, "change a", "change b"], [TREE, "write a", "attrib b"]),
  );

  row("One `change` for a save", async () => {
    const root = folderWith(OLD_FILES);
    const [theirs, plain, held] = [await ofChokidar(root), ours(root), ours(root, { debounce: LONG_MS })];
    sh(root, ": > a");
    await plain.are("write a");
    sh(root, "echo 22 >> a");
    await plain.are("write a");
    await theirs.are("change a");
    held.watcher.end();
    await until(() => held.watcher.closed);
    expect(held.arrays.flat().filter(({ kind }) => kind === "file")).toMatchObject([{ type: "write", size: 3 }]);
  });

  row(
    "`unlink` and `add` for a move",
    compare(
      "mkdir d; touch a d/f",
      "mv a b; mv d e",
      [{}, "unlink a", "add b", "unlinkDir d", "unlink d/f", "addDir e", "add e/f"],
      [TREE, "rename a b", "rename directory d e"],
    ),
  );

  row(
    "`ready`",
    compare("mkdir -p a/b/c", "mkdir a/b/c/d", [{}, "addDir a/b/c/d"], [TREE, "create directory a/b/c/d"]),
  );

  row("`cwd`, `alwaysStat`", async () => {
    const root = folderWith("echo 1 > a; echo 1 > ../b");
    const [theirs, mine] = [await ofChokidar(root, { cwd: root, alwaysStat: true }, "."), ours(root)];
    const sizes = {};
    theirs.watcher.on("all", (_, path, stats) => Object.assign(sizes, { [path]: stats.size }));
    sh(root, "echo 2 >> a; mv ../b .");
    await until(() => sizes.a === 4 && sizes.b === 2);
    await mine.includes("write a", "create b");
    const told = mine.arrays.flat().map(({ path, size }) => [path, size]);
    expect(Object.fromEntries(told)).toEqual({ [join(root, "a")]: 4, [join(root, "b")]: undefined });
  });

  row("`ignored`", async () => {
    const root = folderWith("mkdir dist d; touch dist/f a.tmp b.js d/c.js d/kept");
    const ignored = [join(root, "dist"), "*.tmp", /\/w\/b/, (path, stats) => stats?.isFile() && path.endsWith("c.js")];
    const ignore = ["dist", "*.tmp", /^b/, (path, kind) => kind === "file" && path === "d/c.js"];
    const [theirs, mine] = [await ofChokidar(root, { ignored }), ours(root, { ...TREE, ignore })];
    sh(root, "for f in dist/f a.tmp b.js d/c.js d/kept; do echo 1 >> $f; done");
    await theirs.are("change a.tmp", "change d/kept");
    await mine.are("write d/kept");
  });

  row("`atomic`", async () => {
    const root = folderWith("echo 1 > a; echo 22 > ../new");
    const theirs = await ofChokidar(root, { atomic: LONG_MS });
    const plain = ours(root);
    const held = ours(root, { ignore: "**/*{~,.swp,.swx}" }, { batches: { quiet: LONG_MS } });
    sh(root, "rm a; touch a~ .a.swp");
    await plain.are("delete a", "create a~", "create .a.swp");
    await theirs.are();
    sh(root, "mv ../new a");
    await theirs.are("change a");
    expect(held.arrays).toEqual([]);
    held.watcher.end();
    await held.includes("write a");
    expect(held.arrays.flat().filter(({ kind }) => kind === "file")).toHaveLength(1);
  });

  row(
    "`awaitWriteFinish`",
    compare(
      "",
      "echo 1 > a; echo 2 >> a",
      [{ awaitWriteFinish: { stabilityThreshold: 200, pollInterval: 20 } }, "add a"],
      [{ debounce: 200 }, "create a"],
    ),
  );

  row(
    "`usePolling`, `interval`",
    compare(
      OLD_FILES,
      "echo 2 >> a",
      [{ usePolling: true, interval: 10 }, "change a"],
      [{ backend: "poll", pollInterval: 10 }, "write a"],
    ),
  );

  row("A path that does not exist yet", async () => {
    const root = folderWith();
    const path = join(root, "later");
    expect(() => watch(path)).toThrow("ENOENT");
    const [theirs, mine] = [await ofChokidar(root, {}, path), ours(root, { allowMissing: true }, { path })];
    sh(root, ": > later");
    await theirs.includes("add later");
    await mine.includes("create later");
  });

  row("`add()`, `unwatch()`", async () => {
    const root = folderWith("mkdir part; touch ../a ../b");
    const [a, b] = [join(root, "../a"), join(root, "../b")];
    const theirs = await ofChokidar(root, { ignoreInitial: false }, [root, a]);
    const mine = ours(root, {}, { path: [root, a] });
    theirs.watcher.unwatch(a).add(b);
    await theirs.are("addDir .", "addDir part", "add ../a", "add ../b");
    mine.watcher.remove(a);
    mine.watcher.add(b);
    sh(root, "echo 1 >> ../a; echo 1 >> ../b");
    await theirs.are("change ../b");
    await mine.are("write ../b");
    expect(() => mine.watcher.remove(join(root, "part"))).toThrow(TypeError);
  });

  const IMPORT = `import * as chokidar from ${JSON.stringify(import.meta.resolve("chokidar"))};`;

  row("`persistent: false`", async () => {
    const code = `${IMPORT} chokidar.watch(".", { persistent: false }); void kq.watch(".").unref().next();`;
    expect(await runScript(code, { cwd: folderWith() })).toEqual({ stdout: "", stderr: "", exitCode: 0 });
  });

  row("`error` for an unreadable folder", async () => {
    const cwd = folderWith("mkdir -m 0 shut");
    chmodSync(join(cwd, ".."), 0o755);
    const code = `${IMPORT}
      if (process.getuid() === 0) process.setuid(65534);
      const error = await new Promise((resolve) => chokidar.watch(".").on("error", resolve));
      const notice = await new Promise((onNotice) => kq.watch(".", { recursive: true, onNotice }));
      console.log(error.code, notice.code);
      process.exit();`;
    expect(await runScript(code, { cwd })).toEqual({ stdout: "EACCES unreadable\n", stderr: "", exitCode: 0 });
  });

  row("`raw`", async () => {
    const code = `${IMPORT}
      const [theirs, mine] = [chokidar.watch("."), kq.watch(".")];
      theirs.on("ready", () => fs.mkdirSync("fresh"));
      console.log(await new Promise((resolve) => theirs.on("raw", (_, name) => resolve(name))));
      await mine.next();
      process.exit();`;
    const { stdout, stderr } = await runScript(code, { cwd: folderWith(), env: { BUN_KQUEUE_DEBUG: "1" } });
    expect(stdout).toContain("fresh");
    expect(stderr).toMatch(/CREATE.*fresh/);
  });
});

table("@parcel/watcher", (row) => {
  const compare = comparing(ofParcel);

  row("`await subscribe(dir, callback)`", async () => {
    const root = folderWith("mkdir -p a/b");
    const [theirs, mine] = [await ofParcel(root), ours(root, { ...TREE, background: true })];
    await mine.watcher.ready;
    sh(root, "mkdir a/b/c");
    await theirs.are("create a/b/c");
    await mine.are("create directory a/b/c");
  });

  row("The callback's array", async () => {
    const root = folderWith();
    const [theirs, mine] = [await ofParcel(root), ours(root, TREE, { batches: { quiet: 50, wait: 500 } })];
    sh(root, "mkdir a b");
    await mine.includes("create directory a");
    expect(mine.arrays[0]).toHaveLength(2);
    await theirs.are("create a", "create b");
  });

  row(
    "`create`, `delete`",
    compare(
      "mkdir old ../new; touch old/f ../new/g",
      "mv ../new .; mv old ..",
      [{}, "create new", "delete old"],
      [TREE, "create directory new", "create new/g", "delete old/f", "delete directory old"],
    ),
  );

  row(
    "`update`",
    compare(
      OLD_FILES,
      "echo 2 >> a; touch b; chmod 600 c",
      [{}, "update a", "update b", "update c"],
      [TREE, "write a", "attrib b", "attrib c"],
    ),
  );

  row(
    "`delete` and `create` for a move",
    compare(": > a", "mv a b", [{}, "delete a", "create b"], [TREE, "rename a b"]),
  );

  row("`ignore`", async () => {
    const root = folderWith("mkdir dist; touch dist/f x.a x.b x.c");
    const theirs = await ofParcel(root, { ignore: [join(root, "dist"), "*.(a|b)"] });
    const [right, literal] = ["*.{a,b}", "*.(a|b)"].map((glob) => ours(root, { ...TREE, ignore: ["dist", glob] }));
    sh(root, "for f in dist/f x.a x.b x.c; do echo 1 >> $f; done");
    await theirs.are("update x.c");
    await right.are("write x.c");
    await literal.are("write x.a", "write x.b", "write x.c");
    expect(() => watch(root, { ignore: join(root, "dist") })).toThrow("absolute");
  });

  row("`unsubscribe()`", async () => {
    const code = `import { subscribe } from ${JSON.stringify(import.meta.resolve("@parcel/watcher"))};
      await (await subscribe(".", () => {}, { backend: "inotify" })).unsubscribe();
      kq.watch(".").close();`;
    expect(await runScript(code, { cwd: folderWith() })).toEqual({ stdout: "", stderr: "", exitCode: 0 });
  });

  row("`writeSnapshot`, `getEventsSince`", async () => {
    const folder = project(`mkdir src; cd src; ${OLD_FILES}`);
    const args = [join(folder, "src"), join(folder, "parcel.snapshot"), { backend: "brute-force" }];
    const lines = (events) => events.map(({ type, path }) => `${type} ${path}`).sort();
    const ask = async () => outputOf(await runProgram(folder, blocksOf(section(PAGE, "@parcel/watcher"))[0]));
    await parcel.writeSnapshot(...args);
    expect(await ask()).toBe("");
    sh(args[0], "echo 2 >> a; mkdir d; rm b");
    const theirs = lines(await parcel.getEventsSince(...args));
    expect(theirs).toHaveLength(3);
    expect((await ask()).replace("write", "update").trim().split("\n").sort()).toEqual(theirs);
    expect(await ask()).toBe("");
  });
});
