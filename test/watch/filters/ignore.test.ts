import { expect, test } from "bun:test";
import { AsyncLocalStorage } from "node:async_hooks";
import { readFileSync } from "node:fs";
import ignore from "ignore";
import { watch } from "../../../src/index";
import { KERNEL_BACKENDS } from "../../drivers/backends";
import { next, rejectionOf } from "../../support/events";
import { sh } from "../../support/processes";
import { scratch } from "../../support/scratch";
import { inotifyWatches, openDescriptors } from "../../support/system";
import { scenarios, spell } from "../scenario";

const tree = (setup, ignore) => ({ setup: `mkdir d; ${setup}`, path: "d", options: { recursive: true, ignore } });

scenarios({
  "globs, patterns and functions": {
    ...tree("mkdir d/a", ["**/*.tmp", /^a\/secret/g, (path, kind) => kind === "directory" && path.endsWith("cache")]),
    steps: [
      [": > d/x.tmp; : > d/a/y.tmp; : > d/a/secret1; : > d/a/secret2; mkdir d/a/cache; : > d/cache", "create d/cache"],
      ["echo >> d/x.tmp; : > d/a/cache/f; : > d/secret", "create d/secret"],
      ["rm -r d/a/cache; : > d/a/cache", "create d/a/cache"],
    ],
  },
  "a glob for a folder's contents leaves the folder out too": {
    ...tree(":", ["**/node_modules/**", "dist/"]),
    steps: [["mkdir -p d/node_modules/x d/dist d/a/dist; : > d/dist/f", "create d/a/", "create d/a/dist/"]],
  },
  "a ! glob takes back what was left out": {
    ...tree("mkdir d/app", ["app/*", "!app/index.html"]),
    steps: [
      [": > d/app/index.html; : > d/app/other; mkdir d/app/sub; : > d/f", "create d/app/index.html", "create d/f"],
    ],
  },
  "a ! glob alone finds its files in new subfolders": {
    ...tree(":", "!**/*.ts"),
    steps: [["mkdir -p d/a/b; : > d/a/b/f.ts; : > d/a/f.js", "create d/a/", "create d/a/b/", "create d/a/b/f.ts"]],
  },
  "a ! glob finds its files through links": {
    setup: "mkdir d out; : > out/f.ts; : > out/f.js",
    path: "d",
    options: { recursive: true, followSymlinks: true, ignore: "!**/*.ts" },
    steps: [["ln -s ../out d/link; ln -s nowhere d/dangling", "create d/link/", "create d/link/f.ts"]],
  },
  "a rename across the line is a create or a delete": {
    ...tree("mkdir -p d/skip/x d/a; : > d/skip/x/f; : > d/a/g", "skip"),
    steps: [
      ["mv d/a/g d/skip/g", "delete d/a/g"],
      ["mv d/skip/g d/g", "create d/g"],
      ["mv d/skip d/keep", "create d/keep/", "create d/keep/x/", "create d/keep/x/f"],
      ["mv d/keep d/skip", "delete d/keep/x/f", "delete d/keep/x/", "delete d/keep/"],
    ],
  },
  "a renamed folder's contents are judged by their new paths": {
    ...tree("mkdir -p d/a/x; : > d/a/x/one; : > d/a/x/two", ["a/x/one", "b/x/two"]),
    steps: [
      ["mv d/a d/b", "delete d/a/x/two", "rename d/a/ d/b/", "create d/b/x/one"],
      ["echo >> d/b/x/one; echo >> d/b/x/two", "extend d/b/x/one 0>1"],
    ],
  },
});

test.each(KERNEL_BACKENDS)("%s: an ignored folder is neither entered nor watched", (backend) => {
  const folder = scratch();
  sh(folder, `mkdir -p ${Array.from({ length: 50 }, (_, i) => `skip/${i}`).join(" ")} other; : > keep`);
  using _ancestors = watch(`${folder}/other`, { backend });
  const asked = [];
  const before = inotifyWatches() + openDescriptors();
  using _watcher = watch(folder, { backend, recursive: true, ignore: (path) => asked.push(path) && path === "skip" });
  expect(asked.sort()).toEqual(["keep", "other", "skip"]);
  expect(inotifyWatches() + openDescriptors() - before).toBeLessThan(10);
});

test("the .gitignore recipe", async () => {
  const root = scratch();
  sh(root, "printf 'build/\\n*.log\\n!keep.log\\n' > .gitignore; mkdir -p .git src/build; : > src/build/f");
  sh(root, ": > src/a.log; : > src/keep.log; : > build; : > ...");
  const rules = ignore({ allowRelativePaths: true })
    .add(".git")
    .add(readFileSync(`${root}/.gitignore`, "utf8"));
  using watcher = watch(root, {
    recursive: true,
    initial: true,
    ignore: (path, kind) => rules.ignores(kind === "directory" ? `${path}/` : path),
  });
  const { value } = await watcher.batches().next();
  const names = value.slice(1).map((event) => spell(event, root).slice("create ".length));
  expect(names.sort()).toEqual(["...", ".gitignore", "build", "src/", "src/keep.log"]);
});

test("a function that throws ends the watch with its error", async () => {
  const folder = scratch();
  const failure = Object.assign(new Error("mine"), { code: "EIO", errno: -5 });
  const watcher = watch(folder, {
    ignore() {
      throw failure;
    },
  });
  sh(folder, ": > f");
  expect(await rejectionOf(watcher.next())).toBe(failure);
  expect(watcher.closed).toBe(true);
});

test.each([
  [["!**/*.ts"], "a.ts app/ app/b.ts app/sub/ app/sub/c.ts deps/ deps/x/ deps/x/d.ts"],
  [["!*.ts"], "a.ts"],
  [["!*.ts", "!app/*.html"], "a.ts app/ app/index.html"],
  [["!app/sub"], "app/ app/sub/ app/sub/c.ts"],
  [["!{app/sub,deps/x}/c.*"], "app/ app/sub/ app/sub/c.ts deps/ deps/x/"],
  [["!**/*.ts", "deps", "app/sub"], "a.ts app/ app/b.ts"],
  [["deps", "app/**", "!app/index.html"], "a.ts app/ app/index.html"],
  [["deps", "app/", "!./app/sub/c.ts"], "a.ts app/ app/sub/ app/sub/c.ts"],
  [["deps", "app", "!app/**/*.ts"], "a.ts app/ app/b.ts app/sub/ app/sub/c.ts"],
  [["deps", "**/*.ts", "!**/d.ts", "!**/c.ts"], "app/ app/index.html app/sub/ app/sub/c.ts"],
  [["app", "**/deps", "!**/deps/x"], "a.ts deps/ deps/x/ deps/x/d.ts"],
  [["**/*.ts", "deps", "app/*", "!app/sub"], "app/ app/sub/"],
  [["**/*", "!**/*.html", "deps"], "app/ app/index.html app/sub/"],
  [[/\.ts$/, (path) => path === "deps", "!a.ts", "app"], "a.ts"],
  [["!**/*.ts", "app", "!app/index.html", "deps"], "a.ts app/ app/index.html"],
])("%p leaves %s", async (ignore, expected) => {
  const root = scratch();
  sh(root, "mkdir -p app/sub deps/x; touch a.ts app/b.ts app/index.html app/sub/c.ts deps/x/d.ts");
  using watcher = watch(root, { recursive: true, initial: true, ignore });
  const { value } = await watcher.batches().next();
  const names = value.slice(1).map((event) => spell(event, root).slice("create ".length));
  expect(names.sort().join(" ")).toBe(expected);
});

test("a function runs in the context of its own watch", async () => {
  const folder = scratch();
  const storage = new AsyncLocalStorage();
  const seen = new Set();
  const open = (name) =>
    storage.run(name, () => watch(folder, { ignore: () => !seen.add(`${name} in ${storage.getStore()}`) }));
  using first = open("first");
  using second = open("second");
  const both = Promise.all([next(first), next(second)]);
  sh(folder, ": > f");
  await both;
  expect([...seen].sort()).toEqual(["first in first", "second in second"]);
});
