// Two logs of one name, a/app.log and b/app.log, which logrotate moves to other folders.

import { describe, expect, onTestFinished } from "bun:test";
import { closeSync, openSync, writeFileSync } from "node:fs";
import { hasTurn } from "../drivers/backends";
import { LOGROTATE, withLogrotate } from "../support/logrotate";
import { hasBirthTimes } from "../support/system";
import { BACKENDS } from "../tail/log";
import { Folder } from "./logs";

const OLDDIRS = {
  "named after them": { a: "old-a", b: "old-b" },
  "with other names": { a: "old-one", b: "old-two" },
  "that they share": { a: "old", b: "old" },
};
const DIRECTIVES = ["nocompress", "compress", "compress\ndelaycompress", "copytruncate"];
const SEARCHES = {
  "the pattern": ["*/app.log*", {}],
  "the option": ["*/app.log", { rotated: "../old*/*" }],
};

/** `w` writes a line to each log, and `a` to that alone. `r` rotates both. `.` reads all that has been written. */
const STORIES = {
  live: "w . r w . r w . r w",
  stalled: "w . w r w r w",
  "resumed after one rotation": "w . stop w r w start",
  "resumed after two": "w . stop w r w r w start",
  "resumed with an empty log": "a . stop w r w start",
};

async function play(backend, olddirs, directives, [pattern, options], story) {
  const folder = new Folder(backend, `mkdir -p a b ${olddirs.a} ${olddirs.b}; : > a/app.log; : > b/app.log`);
  const rule = (log) =>
    `"${folder.path}/${log}/app.log" {\nrotate 9\ncreate\nolddir ../${olddirs[log]}\n${directives}\n}\n`;
  writeFileSync(`${folder.path}/conf`, rule("a") + rule("b"), { mode: 0o644 });
  const follow = (from) => folder.follow(pattern, { ...options, from, rotateWait: 20 });
  const [written, read] = [[], []];
  let [reader, checkpoint] = [follow("start"), undefined];
  const write = (...logs) => {
    const lines = logs.map((log, i) => `${log} ${written.length + i}`);
    folder.sh(lines.map((line) => `echo ${line} >> ${line[0]}/app.log`).join("\n"));
    written.push(...lines);
  };
  const steps = {
    w: () => write("a", "b"),
    a: () => write("a"),
    r: () => folder.sh(`tick; ${LOGROTATE} --force --state state conf; tick`),
    async "."() {
      read.push(...(await reader.take(written.length - read.length)));
      expect(read.map((record) => record.split(": ")[1]).sort(), reader.gaps.join("\n")).toEqual(written.toSorted());
      // A rotated file is compared with what has been read only once its log has let it go.
      const files = [...new Bun.Glob(pattern).scanSync(folder.path)].filter((path) => path.startsWith("old"));
      const isDone = (path) => reader.source.checkpoint().rotated[`${folder.path}/${path}`]?.done;
      if (files.length > 0) await reader.idlesUntil(() => files.every(isDone));
    },
    stop() {
      checkpoint = reader.stop();
      if (hasBirthTimes) return;
      // Without them, a later file that got the log's inode number would be taken for a truncation, with a `gap`.
      const held = ["a", "b"].map((log) => openSync(`${folder.path}/${log}/app.log`, "r"));
      onTestFinished(() => held.forEach(closeSync));
    },
    start: () => (reader = follow(checkpoint)),
  };
  for (const step of `${story} .`.split(" ")) await steps[step]();
  for (const log of ["a", "b"]) await reader.readsNoMore(`${log}/app.log`);
  return { written, read, gaps: reader.gaps };
}

let turn = 0;
for (const [layout, olddirs] of Object.entries(OLDDIRS)) {
  for (const [by, search] of Object.entries(SEARCHES)) {
    describe(`in folders ${layout}, which ${by} matches`, () => {
      for (const directives of DIRECTIVES) {
        for (const [name, story] of Object.entries(STORIES)) {
          if (!hasTurn(turn++)) continue;
          const backend = BACKENDS[Math.floor(turn / 3) % BACKENDS.length];
          withLogrotate(`${directives.replace("\n", " ")}, ${name}, on ${backend}`, async () => {
            const { written, read, gaps } = await play(backend, olddirs, directives, search, story);
            // A line comes under its own log's path, or under that of the rotated file.
            expect(read.filter((record) => /^a\/.*: b|^b\/.*: a/.test(record))).toEqual([]);
            // There each log shifts the other's numbers, so nothing shows whose a file is that neither has read from.
            if (olddirs.a === olddirs.b) return;
            for (const log of ["a", "b"]) {
              const own = written.filter((line) => line[0] === log).map((line) => `${log}/app.log: ${line}`);
              expect(read.filter((record) => record[0] === log)).toEqual(own);
            }
            if (directives === "copytruncate") return;
            expect(gaps).toEqual([]);
          });
        }
      }
    });
  }
}
