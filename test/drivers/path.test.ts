import { js } from "../support/processes";
import { scenarios } from "../watch/scenario";

const deep = { setup: "mkdir -p a/b/c; printf 1 > a/b/c/f", path: "a/b/c/f" };

scenarios({
  "the file and its folders are missing at first": {
    path: "a/b/f",
    options: { allowMissing: true },
    steps: [["mkdir a"], ["mkdir a/b"], ["printf 1 > a/b/f", "create a/b/f"], ["echo >> a/b/f", "extend a/b/f 1>2"]],
    notices: ["waiting"],
  },
  "they all come at once": {
    path: "a/b/f",
    options: { allowMissing: true },
    steps: [["mkdir -p a/b; : > a/b/f", "create a/b/f"]],
  },
  "a file stands where a folder is needed": {
    setup: ": > a",
    path: "a/f",
    options: { allowMissing: true },
    steps: [["rm a; mkdir a"], [": > a/f", "create a/f"]],
  },
  "the folder that is waited in is removed and made again": {
    setup: "mkdir -p a/b",
    path: "a/b/f",
    options: { allowMissing: true },
    steps: [["rmdir a/b"], ["rmdir a; mkdir -p a/b"], [": > a/b/f", "create a/b/f"]],
  },
  "its ancestors are removed and made again": {
    ...deep,
    steps: [
      ["rm -r a", "delete a/b/c/f"],
      ["mkdir -p a/b/c; printf 22 > a/b/c/f", "create a/b/c/f"],
      ["echo >> a/b/c/f", "extend a/b/c/f 2>3"],
    ],
  },
  "a high ancestor is moved and put back": {
    ...deep,
    steps: [
      ["mv a z", "delete a/b/c/f"],
      ["echo >> z/b/c/f"],
      ["mv z a", "create a/b/c/f"],
      ["echo >> a/b/c/f", "extend a/b/c/f 2>3"],
    ],
  },
  "an ancestor is swapped for another": {
    setup: `${deep.setup}; mkdir -p new/c; printf 22 > new/c/f`,
    path: deep.path,
    steps: [
      ["mv a/b old; mv new a/b", "replace a/b/c/f 1>2"],
      ["echo >> old/c/f"],
      ["echo >> a/b/c/f", "extend a/b/c/f 2>3"],
    ],
  },
  "a ConfigMap is updated again and again": {
    setup: "mkdir ..1; printf 1 > ..1/f; ln -s ..1 ..data; ln -s ..data/f f",
    path: "f",
    steps: [2, 3, 4].map((n) => [
      `mkdir ..${n}; printf ${n} > ..${n}/f; ln -s ..${n} ..tmp; ${js('fs.renameSync("..tmp", "..data")')}; rm -r ..${n - 1}`,
      "replace f 1>1",
    ]),
  },
  "a link is repointed while its old target stays": {
    setup: "printf 1 > a; printf 22 > b; ln -s a f",
    path: "f",
    steps: [["ln -sf b f", "replace f 1>2"], ["echo >> a"], ["echo >> b", "extend f 2>3"]],
  },
  "a link's target is replaced, renamed and made again": {
    setup: 'mkdir far near; printf 1 > far/a; ln -s ../far/a near/b; ln -s "$PWD/near/b" f',
    path: "f",
    steps: [
      ["printf 22 > t; mv t far/a", "replace f 1>2"],
      ["mv far/a far/z", "delete f"],
      [": > far/a", "create f"],
    ],
  },
  "a link loops for a while": {
    setup: "printf 1 > a; ln -s a f",
    path: "f",
    steps: [
      ["rm a; ln -s f a", "delete f"],
      ["rm a; : > a", "create f"],
    ],
  },
  "a watched folder is a link that is repointed": {
    setup: "mkdir one two; : > one/a; : > two/b; ln -s one d",
    path: "d",
    steps: [
      ["ln -sfn two d", "delete d/a", "delete d/", "create d/", "create d/b"],
      [": > one/x; : > two/y", "create d/y"],
    ],
  },
  "a watched folder is moved away and back": {
    setup: "mkdir d; : > d/a",
    path: "d",
    steps: [["mv d e", "delete d/a", "delete d/"], [": > e/b"], ["mv e d", "create d/", "create d/a", "create d/b"]],
  },
  "a watched folder is away only between two pulls": {
    setup: "mkdir d; : > d/a",
    path: "d",
    steps: [["mv d e; echo >> e/a; : > e/b; mv e d", "extend d/a 0>1", "create d/b"]],
  },
  "an empty watched folder is removed and made again": {
    setup: "mkdir d",
    path: "d",
    steps: [
      ["rmdir d", "delete d/"],
      ["mkdir d", "create d/"],
      [": > d/a", "create d/a"],
    ],
  },
  "a watched folder is removed and made again while somebody is in it": {
    setup: "mkdir d",
    held: "d",
    path: "d",
    steps: [
      ["rmdir d", "delete d/"],
      ["mkdir d", "create d/"],
      [": > d/a", "create d/a"],
    ],
  },
  "a log's folder is removed and made again while its writer has the log open": {
    setup: "mkdir d; : > d/f",
    held: "d/f",
    path: "d/f",
    steps: [["rm d/f", "delete d/f"], ["rmdir d"], ["mkdir d; : > d/f", "create d/f"]],
  },
  "the folder that is waited in is renamed over while somebody is in it": {
    setup: "mkdir d e; : > e/f",
    held: "d",
    path: "d/f",
    options: { allowMissing: true },
    steps: [[js('fs.renameSync("e", "d")'), "create d/f"]],
  },
  "several paths": {
    setup: "mkdir d e; : > f; : > d/a",
    path: ["d", "e", "f", "f"],
    steps: [
      ["echo >> f; : > e/b", "extend f 0>1", "create e/b"],
      ["mv d/a e/a", "rename d/a e/a"],
    ],
  },
  "paths that lie in each other repeat nothing": {
    setup: "mkdir -p d/sub; : > d/f; : > d/sub/g",
    path: ["d", "d/f", "d/sub"],
    steps: [
      ["echo >> d/f; echo >> d/sub/g; chmod 700 d/sub", "extend d/f 0>1", "extend d/sub/g 0>1", "attrib d/sub/"],
      ["mv d/f d/h", "rename d/f d/h"],
    ],
  },
  "a path that lies in another goes before it, and comes after it": {
    setup: "mkdir -p d/sub new/sub; : > d/sub/f; : > new/sub/g",
    path: ["d/sub", "d"],
    steps: [
      [
        "mv d old; mv new d",
        "delete d/sub/f",
        "delete d/sub/",
        "delete d/",
        "create d/",
        "create d/sub/",
        "create d/sub/g",
      ],
      [": > d/sub/h", "create d/sub/h"],
    ],
  },
  "a path in an ignored folder is left behind by a rename above it": {
    setup: "mkdir -p d/a/skip; : > d/a/skip/f",
    path: ["d", "d/a/skip"],
    options: { recursive: true, ignore: "*/skip" },
    steps: [
      ["mv d/a d/b", "delete d/a/skip/f", "delete d/a/skip/", "rename d/a/ d/b/"],
      ["mv d/b d/a", "rename d/b/ d/a/", "create d/a/skip/", "create d/a/skip/f"],
    ],
  },
  "one watched file is renamed to another's path": {
    setup: ": > f",
    path: ["f", "g"],
    options: { allowMissing: true },
    steps: [
      ["mv f g", "rename f g"],
      ["echo >> g", "extend g 0>1"],
    ],
  },
});
