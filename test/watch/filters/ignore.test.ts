import { expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import ignore from "ignore";
import { watch } from "../../../src/index";
import { KERNEL_BACKENDS } from "../../drivers/backends";
import { rejectionOf } from "../../support/events";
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
