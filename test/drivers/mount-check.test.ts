import { describe, expect } from "bun:test";
import { BIND, mounting, UNMOUNT, withMounts } from "../support/mounts";
import { inspect } from "../watch/inspect";
import { BACKENDS, optionsFor } from "./backends";

const SETUP = "mkdir -p src/sub w/sub; echo under > w/f; echo over > src/g; echo 1 > src/sub/log; echo 2 > w/sub/log";

/** Each step's commands must lead to these events among others. */
const SCENARIOS = {
  "a bind mount under the watch goes": {
    setup: `${BIND} src w`,
    path: "w",
    steps: [
      [`${UNMOUNT} w`, "delete w/g", "create w/f"],
      [": > w/new", "create w/new"],
    ],
  },
  "a filesystem is mounted in the tree, and goes": {
    path: "w",
    steps: [
      ["mount -t tmpfs none w/sub", "delete w/sub/log", "create w/sub"],
      [": > w/sub/new", "create w/sub/new"],
      [`${UNMOUNT} w/sub`, "delete w/sub/new", "create w/sub/log"],
      ["echo >> w/sub/log", "write w/sub/log"],
    ],
  },
  "a folder on the way is mounted over": {
    path: "w/sub/log",
    steps: [
      [`${BIND} src w`, "write w/sub/log"],
      ["rm src/sub/log", "delete w/sub/log"],
    ],
  },
  "a missing path comes with a mount": { path: "w/g", steps: [[`${BIND} src w`, "create w/g"]] },
  "a folder with an odd name is mounted over, in a watch that does not enter it and goes through a link": {
    setup: "mkdir 'w/a b\\c'; ln -s w link",
    path: "link",
    recursive: false,
    steps: [["mount -t tmpfs none 'w/a b\\c'", "delete link/a b\\c", "create link/a b\\c"]],
  },
  "a file is mounted over": { path: "w", steps: [[`${BIND} src/g w/f`, "write w/f"]] },
};

describe.each(BACKENDS)("%s", (backend) => {
  const afterSetup = (setup, code) =>
    inspect(
      `const sh = (commands) => {
        const { success, output } = runSync(["sh", "-ec", commands]);
        if (!success) throw new Error(output);
      };
      const options = { ...${JSON.stringify(optionsFor(backend))}, allowMissing: true, onNotice() {} };
      sh(${JSON.stringify(`${SETUP}; ${setup}`)});
      ${code};
      process.exit();`,
      mounting(),
    );

  for (const [name, { setup = ":", path, recursive = true, steps }] of Object.entries(SCENARIOS)) {
    withMounts(name, async () => {
      const heard = await afterSetup(
        setup,
        `const watcher = kq.watch("${path}", { ...options, recursive: ${recursive} });
        const heard = [];
        (async () => { for await (const { type, path } of watcher) heard.at(-1).push(type + " " + path.slice(process.cwd().length + 1)); })();
        for (const [commands, ...expected] of ${JSON.stringify(steps)}) {
          heard.push([]);
          sh(commands);
          await until(() => expected.every((text) => heard.at(-1).includes(text)), () => JSON.stringify(heard));
        }
        report(heard)`,
      );
      expect(heard).toEqual(steps.map(([, ...expected]) => expect.arrayContaining(expected)));
    });
  }

  for (const [when, wait] of [
    ["at once", ""],
    ["later", `sh("mount -t tmpfs none other"); await earlier.next();`],
  ]) {
    withMounts(`a watch starts on a mount that is gone before the table is read again, ${when}`, async () => {
      const names = await afterSetup(
        "mkdir other",
        `const earlier = kq.watch("other", options);
        ${wait}
        sh("${BIND} src w");
        const watcher = kq.watch("w", options);
        sh("${UNMOUNT} w");
        const names = [];
        (async () => { for await (const { type, path } of watcher) if (type === "create") names.push(path.split("/").pop()); })();
        await until(() => names.length === 3);
        report(names.sort())`,
      );
      expect(names).toEqual(["f", "sub", "w"]);
    });
  }

  withMounts("tail follows the log that a mount brings, and the one that an unmount uncovers", async () => {
    const lines = await afterSetup(
      `${BIND} src w`,
      `const source = kq.tail("w/sub/log", options);
      const lines = [];
      for (const commands of ["${UNMOUNT} w", "echo 3 >> w/sub/log", "mount -t tmpfs none w/sub; echo 4 > w/sub/log"]) {
        sh(commands);
        lines.push((await source.next()).value);
      }
      report(lines)`,
    );
    expect(lines).toEqual(["2", "3", "4"]);
  });
});
