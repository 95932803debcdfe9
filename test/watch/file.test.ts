import { KERNEL_BACKENDS } from "../drivers/backends";
import { scenarios } from "./scenario";

const file = { setup: "printf abc > f", path: "f" };
const OVERWRITE = "printf xyz | dd of=f conv=notrunc 2>/dev/null";

scenarios({
  "append, overwrite, replace and chmod are told apart": {
    ...file,
    steps: [
      ["printf de >> f", "extend f 3>5"],
      [OVERWRITE, "overwrite f 5>5"],
      ["printf 12345 > t; mv t f", "replace f 5>5"],
      ["chmod 600 f", "attrib f", "polled: overwrite f 5>5"],
    ],
    notices: [],
  },
  "a truncation alone is heard": { ...file, steps: [[": > f", "truncate f 3>0"]] },
  "a shorter rewrite is a truncation": { ...file, steps: [["printf a > f", "truncate f 3>1"]] },
  // With -c, GNU's touch does as BSD's, and does not open the file for writing.
  "touch is an attrib": { ...file, only: KERNEL_BACKENDS, steps: [["touch -c -t 200101010000 f", "attrib f"]] },
  "polling cannot tell touch from a write, and says write": {
    ...file,
    only: ["poll"],
    steps: [["touch -t 200101010000 f", "overwrite f 3>3"]],
  },
  "a write that leaves size and mtime as they were is heard": {
    setup: "printf abc > f; touch -t 200101010000 f",
    path: "f",
    steps: [[`${OVERWRITE}; touch -t 200101010000 f`, "overwrite f 3>3"]],
  },
  "cp -a of other contents with the same size and mtime and another mode is a write": {
    setup: "printf abc > f; printf xyz > g; chmod 600 g; touch -t 200101010000 f g",
    path: "f",
    steps: [["cp -a g f", "overwrite f 3>3", "attrib f"]],
  },
  "a write and a chmod are two events": { ...file, steps: [["echo >> f; chmod 600 f", "extend f 3>4", "attrib f"]] },
  "save after save by rename": {
    ...file,
    reusesInodes: true,
    steps: [
      ["printf 1 > t; mv t f", "replace f 3>1"],
      ["sed -i.old s/1/22/ f; rm f.old", "replace f 1>2"],
      ["printf 33 > t; mv t f; printf 44 > t; mv t f", "replace f 2>2"],
      ["printf 5 >> f", "extend f 2>3"],
    ],
  },
  "save after save as vim does it": {
    ...file,
    steps: [
      ["mv f f~; printf 1 > f; rm f~", "replace f 3>1"],
      ["mv f f~", "rename f f~"],
      ["printf 22 > f", "create f"],
      ["echo >> f~; rm f~"],
      ["printf 3 >> f", "extend f 2>3"],
    ],
  },
  "deleted and made again": {
    ...file,
    reusesInodes: true,
    steps: [
      ["rm f", "delete f"],
      ["printf 1 > f", "create f"],
      ["rm f; printf 2 > f", "replace f 1>1"],
      ["printf 3 >> f", "extend f 1>2"],
    ],
    notices: ["waiting"],
  },
  "a rotation is a rename and a create": { ...file, steps: [["mv f f.1; : > f", "rename f f.1", "create f"]] },
  "renamed twice": { ...file, steps: [["mv f g; mv g h", "rename f h"]] },
  "moved to another folder and back": {
    setup: "mkdir away; printf abc > f",
    path: "f",
    steps: [
      ["mv f away/f", "delete f"],
      ["echo >> away/f"],
      ["mv away/f f", "create f"],
      ["echo >> f", "extend f 4>5"],
    ],
  },
  "it becomes a folder, and a file again": {
    ...file,
    steps: [
      ["rm f; mkdir f; : > f/a", "delete f", "create f/", "create f/a"],
      ["rm -r f; : > f", "delete f/a", "delete f/", "create f"],
    ],
  },
  "its neighbours are not reported": { ...file, steps: [["echo > g; mv g h; mkdir d; rm h"], ["rm f", "delete f"]] },
  "a write through another link is heard, and that link's removal is no delete": {
    setup: "mkdir away; printf abc > f; ln f away/g",
    path: "f",
    steps: [
      ["printf d >> away/g", "extend f 3>4"],
      ["rm away/g", "attrib f", "polled: overwrite f 4>4"],
      ["ln f away/h", "attrib f", "polled: overwrite f 4>4"],
      ["printf e >> away/h", "extend f 4>5"],
      ["rm f", "delete f"],
    ],
  },
  "a FIFO is watched without being opened": {
    setup: "mkfifo f",
    path: "f",
    steps: [
      ["rm f", "delete f|"],
      ["mkfifo f", "create f|"],
    ],
  },
  "events picks the types": {
    ...file,
    options: { events: ["delete"] },
    steps: [["echo >> f; chmod 600 f"], ["rm f", "delete f"]],
  },
  "with write alone, a name that comes back is a write": {
    setup: "printf 1 > f; mkdir away",
    path: "f",
    options: { events: ["write"] },
    steps: [
      ["echo 22 > t; mv f old"],
      ["mv t f", "replace f 1>3"],
      ["mv f away"],
      ["printf 4444 > t; mv t f", "replace f 3>4"],
    ],
  },
  "the same with debounce": {
    ...file,
    options: { events: ["write", "delete"], debounce: 1 },
    steps: [
      ["rm f", "delete f"],
      ["printf 1 > t; mv t f", "replace f 3>1"],
    ],
  },
  "initial begins with what is there": { ...file, options: { initial: true }, steps: [[":", "create f"]] },
});
