import { expect, test } from "bun:test";
import { relative } from "node:path";
import { parsePattern } from "../../src/tail-all/pattern";
import { sh } from "../support/processes";
import { scratch } from "../support/scratch";

const matches = (pattern, path) => parsePattern(pattern).some((one) => one.matches(relative(one.root, path)));

test.each([
  "*.log",
  "**/*.log",
  "**",
  "a/**",
  "a/**/b/*.log",
  "*/b/?.log",
  "{a,a/b}/*.{log,txt}",
  "{x.log,a/{y,z}.log}",
  "**/[xy].log",
  "**/[!x].log",
  "**/**/x.log",
  ".*",
  "a/.cache/*.log",
  "\\[1\\].log",
])("%s names the files that Bun.Glob's own match does, but for hidden ones", (pattern) => {
  const paths = ["x.log", "[1].log", "a/y.log", "a/y.txt", "a/b/x.log", "a/b/b/z.log", "c/b/y.log", "c/x.log.1"];
  const hidden = [".x.log", "a/.cache/x.log"];
  const glob = new Bun.Glob(pattern);
  const expected = (/(^|\/)\./.test(pattern) ? hidden : paths).filter((path) => glob.match(path));
  expect(expected).not.toEqual([]);
  expect([...paths, ...hidden].filter((path) => matches(`/logs/${pattern}`, `/logs/${path}`))).toEqual(expected);
});

test.each([
  ["*.log", "a", false],
  ["*/x/*.log", "a", true],
  ["*/x/*.log", "a/x", true],
  ["*/x/*.log", "a/y", false],
  ["*/x/*.log", "a/x/b.log", false],
  ["app-*/**/*.log", "app-1/a/b", true],
  ["app-*/**/*.log", "other", false],
  ["**/*.log", ".git", false],
])("%s may match in %s: %p", (pattern, folder, expected) => {
  expect(parsePattern(`/logs/${pattern}`)[0].mayMatchIn(folder)).toBe(expected);
});

test("a name that exists as it is spelled need not be escaped", () => {
  const folder = scratch();
  sh(folder, "mkdir '[a]'; touch '{b}.log'");
  expect(matches(`${folder}/[a]/*.log`, `${folder}/[a]/x.log`)).toBe(true);
  expect(matches(`${folder}/[a]/*.log`, `${folder}/a/x.log`)).toBe(true);
  expect(matches(`${folder}/{b}.log`, `${folder}/{b}.log`)).toBe(true);
});

test.each([
  ["", "is empty"],
  ["a\0*", "NUL"],
  ["logs/", "names a folder"],
  ["!*.gz", "use ignore"],
  ["*/../a", "'..' after a wildcard"],
  ["{a,b}".repeat(30), "alternatives"],
])("%j is refused", (pattern, words) => {
  expect(() => parsePattern(pattern)).toThrow(words);
});
