import { KERNEL_BACKENDS } from "../drivers/backends";
import { scenarios } from "./scenario";

const tree = (setup) => ({ setup: `mkdir d; ${setup}`, path: "d", options: { recursive: true } });
const GIT = "git -c user.name=t -c user.email=t@example.com -c init.defaultBranch=one --git-dir=git --work-tree=d";

scenarios({
  "mkdir -p with a file at once": {
    ...tree(":"),
    steps: [
      ["mkdir -p d/a/b/c; echo > d/a/b/c/f", "create d/a/", "create d/a/b/", "create d/a/b/c/", "create d/a/b/c/f"],
      ["echo >> d/a/b/c/f", "extend d/a/b/c/f 1>2"],
      ["rm -r d/a", "delete d/a/b/c/f", "delete d/a/b/c/", "delete d/a/b/", "delete d/a/"],
    ],
  },
  "a full folder is copied and moved in": {
    ...tree("mkdir -p s/t; : > s/t/f"),
    steps: [
      ["cp -R s d/c", "create d/c/", "create d/c/t/", "create d/c/t/f"],
      ["mv s d/m", "create d/m/", "create d/m/t/", "create d/m/t/f"],
      ["echo >> d/m/t/f", "extend d/m/t/f 0>1"],
    ],
  },
  // The link stands in for a reused inode number, which on overlayfs no birth time gives away.
  "a file that was removed with its folder is not the source of a rename": {
    ...tree("mkdir d/x; : > d/x/a"),
    only: ["inotify"],
    steps: [["ln d/x/a spare; rm -r d/x; mv spare d/b", "delete d/x/a", "delete d/x/", "create d/b"]],
  },
  "git checkout": {
    tool: "git",
    ...tree(
      `${GIT} init -q; mkdir d/a; echo 1 > d/a/f; echo 1 > d/g; ${GIT} add .; ${GIT} commit -qm one; ${GIT} checkout -qb two
      rm -r d/a; mkdir d/b; echo 333 > d/b/h; echo 22 > d/g; ${GIT} add -A; ${GIT} commit -qm two`,
    ),
    only: KERNEL_BACKENDS,
    steps: [
      [`${GIT} checkout -q one`, "delete d/b/h", "delete d/b/", "create d/a/", "create d/a/f", "replace d/g 3>2"],
    ],
  },
  "a renamed folder is one event, and leaves a sibling with its prefix alone": {
    ...tree("mkdir -p d/a/x d/ab; : > d/a/x/f; : > d/ab/f"),
    steps: [
      ["mv d/a d/z", "rename d/a/ d/z/"],
      ["echo >> d/z/x/f; echo >> d/ab/f", "extend d/z/x/f 0>1", "extend d/ab/f 0>1"],
      ["mv d/z d/ab/z", "rename d/z/ d/ab/z/"],
      [": > d/ab/z/x/g", "create d/ab/z/x/g"],
    ],
  },
  "changes just before and after a folder's rename carry the new path": {
    ...tree("mkdir -p d/a/x; : > d/a/x/f; : > d/a/g"),
    steps: [
      [
        "echo >> d/a/x/f; rm d/a/g; mv d/a d/z; : > d/z/x/h",
        "rename d/a/ d/z/",
        "extend d/z/x/f 0>1",
        "delete d/z/g",
        "create d/z/x/h",
      ],
    ],
  },
  "a folder is moved into a new one": {
    ...tree("mkdir d/a; : > d/a/f"),
    steps: [["mkdir -p d/n/m; mv d/a d/n/m", "create d/n/", "create d/n/m/", "rename d/a/ d/n/m/a/"]],
  },
  "a file leaves a folder that is then removed": {
    ...tree("mkdir d/a; : > d/a/f"),
    steps: [["mv d/a/f d/f; rmdir d/a", "rename d/a/f d/f", "delete d/a/"]],
  },
  "a folder that is moved out goes quiet": {
    ...tree("mkdir -p d/a/b; : > d/a/b/f"),
    steps: [["mv d/a out", "delete d/a/b/f", "delete d/a/b/", "delete d/a/"], ["echo >> out/b/f; : > out/g"]],
  },
  "a folder that is removed and made again is a new one": {
    ...tree("mkdir d/a; : > d/a/f"),
    only: KERNEL_BACKENDS,
    steps: [
      ["rm -r d/a; mkdir d/a; : > d/a/g", "delete d/a/f", "delete d/a/", "create d/a/", "create d/a/g"],
      [": > d/a/h", "create d/a/h"],
    ],
  },
  "a folder is renamed and another made in its place": {
    ...tree("mkdir d/a; : > d/a/f"),
    steps: [
      ["mv d/a d/old; mkdir d/a; : > d/a/g", "rename d/a/ d/old/", "create d/a/", "create d/a/g"],
      ["echo >> d/old/f; echo >> d/a/g", "extend d/old/f 0>1", "extend d/a/g 0>1"],
    ],
  },
  "a file becomes a folder and back": {
    ...tree(": > d/x"),
    steps: [
      ["rm d/x; mkdir d/x; : > d/x/f", "delete d/x", "create d/x/", "create d/x/f"],
      ["rm -r d/x; : > d/x", "delete d/x/f", "delete d/x/", "create d/x"],
      ["echo >> d/x", "extend d/x 0>1"],
    ],
  },
  "links are not followed by default": {
    ...tree("mkdir out; ln -s ../out d/link"),
    steps: [[": > out/f"], ["rm d/link", "delete d/link@"]],
  },
});
