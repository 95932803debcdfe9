import { js } from "../support/processes";
import { isSharedMount, onLinux } from "../support/system";
import { scenarios } from "./scenario";

const folder = { setup: "mkdir d; printf 1 > d/a; printf 22 > d/b", path: "d" };
/** Under emulation, each look at a file on a shared mount takes milliseconds. */
const BURST = isSharedMount ? 30 : 300;
const many = (spell) => Array.from({ length: BURST }, (_, i) => spell(i));
const SOCKET = js(
  `Bun.listen({ unix: "d/bound", socket: { data() {} } }); fs.renameSync("d/bound", "d/socket"); process.exit();`,
);

scenarios({
  "each child is reported by its own name": {
    ...folder,
    steps: [
      ["printf 333 > d/c", "create d/c"],
      ["echo >> d/a", "extend d/a 1>2"],
      ["chmod 600 d/b", "attrib d/b", "polled: overwrite d/b 2>2"],
      ["mv d/c d/e", "rename d/c d/e"],
      ["echo >> d/e", "extend d/e 3>4"],
      ["rm d/a", "delete d/a"],
      ["chmod 700 d", "attrib d/"],
    ],
    notices: [],
  },
  "a child's truncation is heard": { ...folder, steps: [[": > d/b", "truncate d/b 2>0"]] },
  [`${BURST} in a burst`]: {
    setup: "mkdir d",
    path: "d",
    steps: [
      [many((i) => `: > d/${i}`).join(";"), ...many((i) => `create d/${i}`)],
      [many((i) => `echo >> d/${i}`).join(";"), ...many((i) => `extend d/${i} 0>1`)],
      [
        js(`for (let i = 0; i < ${BURST}; i++) fs.renameSync("d/" + i, "d/x" + i);`),
        ...many((i) => `rename d/${i} d/x${i}`),
      ],
      ["rm d/*", ...many((i) => `delete d/x${i}`)],
    ],
  },
  "a save by rename is a write, whether or not the temporary file was seen": {
    ...folder,
    steps: [
      ["printf 55 > d/t; mv d/t d/a", "replace d/a 1>2"],
      ["printf 666 > d/t", "create d/t"],
      ["mv d/t d/a", "replace d/a 2>3", "delete d/t"],
      ["echo >> d/a", "extend d/a 3>4"],
    ],
  },
  "with write alone, a child's name that comes back is a write, and a new name is not": {
    ...folder,
    options: { events: ["write"] },
    steps: [["printf 333 > d/t; mv d/a d/old"], ["mv d/t d/a; rm d/old", "replace d/a 1>3"], ["echo > d/new"]],
  },
  "a file that came and went is nothing": { ...folder, steps: [["echo > d/t; rm d/t"], ["rm d/a", "delete d/a"]] },
  "a new file that gets a deleted one's inode number is no rename": {
    ...folder,
    reusesInodes: true,
    steps: [["rm d/a; printf 1 > d/z", "delete d/a", "create d/z"]],
  },
  "a rotation keeps its order": {
    ...folder,
    steps: [["mv d/b d/c; mv d/a d/b; : > d/a", "rename d/b d/c", "rename d/a d/b", "create d/a"]],
  },
  "two files swap names": {
    ...folder,
    steps: [
      ["mv d/a d/t; mv d/b d/a; mv d/t d/b", "replace d/a 1>2", "replace d/b 2>1"],
      ["echo >> d/a", "extend d/a 2>3"],
    ],
  },
  "a write before a rename is not lost": {
    ...folder,
    steps: [["printf 9 | dd of=d/a conv=notrunc 2>/dev/null; mv d/a d/c", "rename d/a d/c", "overwrite d/c 1>1"]],
  },
  "a rename that changes only the case": { ...folder, steps: [["mv d/a d/A", "rename d/a d/A"]] },
  "moved out and in": {
    ...folder,
    steps: [["mv d/a out", "delete d/a"], ["echo >> out"], ["mv out d/in", "create d/in"]],
  },
  "a folder in it is reported, and not entered": {
    ...folder,
    steps: [
      ["mkdir d/sub; : > d/sub/x", "create d/sub/"],
      ["echo >> d/sub/x; mkdir d/sub/y"],
      ["mv d/sub d/bus", "rename d/sub/ d/bus/"],
      ["rm -r d/bus", "delete d/bus/"],
    ],
  },
  "FIFOs, sockets and broken links hide nothing": {
    setup: "mkdir d; mkfifo d/old; ln -s nowhere d/dangling",
    path: "d",
    steps: [
      [
        `mkfifo d/fifo; ${SOCKET}; ln -s loop d/loop; : > d/z`,
        "create d/fifo|",
        "create d/socket|",
        "create d/loop@",
        "create d/z",
      ],
      ["mv d/fifo d/pipe; ln -sf elsewhere d/dangling", "rename d/fifo| d/pipe|", "replace d/dangling@"],
      ["rm d/socket d/loop; echo >> d/z", "delete d/socket|", "delete d/loop@", "extend d/z 0>1"],
    ],
    notices: [],
  },
  "a child is written through a link outside": {
    setup: "mkdir d; printf 1 > d/a; ln d/a out",
    path: "d",
    steps: [
      ["echo >> out", "extend d/a 1>2"],
      ["rm out", "attrib d/a", "polled: overwrite d/a 2>2"],
      ["echo >> d/a", "extend d/a 2>3"],
    ],
  },
  "a new link inside makes both names heard": {
    ...folder,
    steps: [
      ["ln d/a d/c", "create d/c", "attrib d/a", "polled: overwrite d/a 1>1"],
      ["echo >> d/c", "extend d/a 1>2", "extend d/c 1>2"],
      ["rm d/a", "delete d/a", "attrib d/c", "polled: overwrite d/c 2>2"],
    ],
  },
  "names with spaces, newlines and emoji": {
    ...folder,
    steps: [
      [": > 'd/a b'; : > 'd/x\ny'; : > d/🦊", "create d/a b", "create d/x\ny", "create d/🦊"],
      ["echo >> 'd/x\ny'; mv d/🦊 'd/ '", "extend d/x\ny 0>1", "rename d/🦊 d/ "],
    ],
  },
  // APFS refuses such names.
  ...(onLinux && {
    "names that are not UTF-8 stay apart (Linux only)": {
      setup: `mkdir "$(printf 'd\\376')"`,
      path: "d\udcfe",
      steps: [
        [`cd d*; : > "$(printf '\\377')"; : > "$(printf '\\376')"`, "create d\udcfe/\udcff", "create d\udcfe/\udcfe"],
        [`cd d*; echo >> "$(printf '\\377')"`, "extend d\udcfe/\udcff 0>1"],
      ],
    },
  }),
  "initial lists the folder, then its children": {
    ...folder,
    options: { initial: true },
    steps: [[":", "create d/", "create d/a", "create d/b"]],
  },
});
