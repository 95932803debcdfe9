// Whose a file is, as data. Logs a and b have one name.

import { expect, test } from "bun:test";
import { assign } from "../../../src/tail/set/assign";

const ROTATED = { home: undefined, mayHaveRotated: true, since: 10, hasNoneBetween: false };
const QUIET = { mayHaveRotated: false };

/** A file is its folder, and `=a` if it is a's very file, or `a5` if it holds a's place after 5 bytes. */
// biome-ignore format: one case a line
const CASES = {
  "identity outranks the folder": [["old/b =a"], {}, "a"],
  "so do the contents": [["old/b a5"], {}, "a"],
  "the furthest place wins over a header": [["old a5 b9", "old =a"], {}, "b a"],
  "a place that several files hold is a header": [["old/b a5", "old/a a5"], {}, "b a"],
  "so is one that both logs have": [["old a5 b5"], {}, "ab"],
  "a file goes with its neighbour": [["one a5", "one", "two =b", "two"], {}, "a a b b"],
  "or with where the last was found": [["one"], { a: { home: "/one" }, b: { home: "/two" } }, "a"],
  "a folder without evidence is that of the log without any": [["one a5", "two"], {}, "a b"],
  "but where there is no other, that log may share the first": [["old a5", "old"], {}, "a ab"],
  "unless it has not been rotated": [["old a5", "old"], { b: QUIET }, "a a"],
  "or the kernel has counted": [["old a5", "old =b", "old"], { a: { hasNoneBetween: true } }, "a b b"],
  "a rotator may go on to a new folder": [["11 a5", "12"], { b: QUIET }, "a a"],
  "a word of the folder's path suggests a log": [["archive/b", "archive/a"], {}, "b a"],
  "so does the log above it": [["b/old"], {}, "b"],
};

test.each(Object.entries(CASES))("%s", (_, [files, more, expected]) => {
  const logs = ["a", "b"].map((name) => ({ name, path: `/${name}/app.log`, ...ROTATED, ...more[name] }));
  const logOf = (name) => logs.find((log) => log.name === name);
  const places = new Map();
  const claims = files.map((file) => {
    const [folder, ...words] = file.split(" ");
    const holds = words
      .filter((word) => word[0] !== "=")
      .map((word) => ({
        log: logOf(word[0]),
        extent: Number(word[1]),
        place: places.get(word) ?? places.set(word, {}).get(word),
      }))
      .sort((x, y) => y.extent - x.extent);
    const owner = logOf(words.find((word) => word[0] === "=")?.[1]);
    return { folder: `/${folder}`, mtime: 20, owner, holds, isReachedBy: () => true };
  });
  for (const inOrder of [logs, logs.toReversed()]) {
    const verdicts = assign(claims, new Map(inOrder.map((log) => [log, log]))).map((verdict) =>
      verdict.logs
        .map(({ name }) => name)
        .sort()
        .join(""),
    );
    expect(verdicts.join(" ")).toBe(expected);
  }
});
