import { expect, test } from "bun:test";
import { foldersBetween, readName, sharedName } from "../../../src/tail/rotation/names";

test.each([
  ["app.log.1", "telling", { counter: 1 }],
  ["app.log.12.gz", "telling", { counter: 12, compression: "gz" }],
  ["app.log-20260101", "telling", { date: "20260101", counter: undefined }],
  ["app.log-1767225600", "telling", { date: "1767225600" }],
  ["app.log-31-12-2025.zst", "telling", { date: "31-12-2025", compression: "zst" }],
  ["app.log.2026-01-01.10", "telling", { date: "2026-01-01", counter: 10 }],
  ["app-2026-01-01T10-00-00.000.log.gz", "telling", { date: "2026-01-01T10-00-00.000" }],
  ["app__2026-01-01_10-00-00.log", "telling", { date: "2026-01-01_10-00-00" }],
  ["20260101-1000-01-app.log", "telling", { date: "20260101-1000-01" }],
  ["app1.log", "possible", { counter: 1 }],
  ["app.log-2", "possible", { counter: 2 }],
  ["app.log.1.old", "possible", { counter: 1 }],
  ["app-sun.log", "possible", { date: "sun" }],
  ["app.log.gz", "possible", { date: undefined, counter: undefined }],
  ["app-2-20260101.log", "none", {}],
  ["app-error.log.1", "none", {}],
  ["myapp.log.1", "none", {}],
  ["app.err.1", "none", {}],
])("for app.log, the kinship of %s is %s", (name, kinship, reading) => {
  expect(readName(name, "app.log")).toMatchObject({ kinship, ...reading });
});

test.each([
  ["app.log", "app.log.1", "app.log.20.gz", true],
  ["app.log", "app-2026-01-01.log", "app-2026-01-02.log.3", true],
  ["current", "@400000006956a1b2003c4d5e.s", "previous", true],
  ["app1.log", "app11.log", "app12.log", true],
  ["app1.log", "app11.log", "app21.log", false],
  ["w1.log", "w1.log.1", "w2.log.1", false],
  ["1.log", "20260101-1.log", "20260101-11.log", false],
  ["app.log", "app.log.1", "app.log-1", false],
  ["", "app-20260101.8080.log", "app-20260101.8081.log", false],
])("for %s, whether %s and %s are of one family is %p", (log, a, b, isOne) => {
  expect(readName(a, log).family === readName(b, log).family).toBe(isOne);
});

test.each([
  ["app.9.log", "app.19.log", ".log"],
  ["1.w2.log", "3.w2.log", ".w2.log"],
  ["app-20260101.1.log", "app-20260102.1.log", ""],
  ["w1-20260101.log", "w2-20260101.log", undefined],
  ["blue.log", "green.log", undefined],
  ["app.1.log", "app.1.log", undefined],
])("a link's targets %s and %s share %p", (before, after, shared) => {
  expect(sharedName(before, after)).toBe(shared);
});

test.each([
  ["/srv1/[x]/2025/12", "/srv1/[x]/2026/01", "/srv1/\\[x\\]/[0-9]*/[0-9]*"],
  ["/log/blue", "/log/green", undefined],
  ["/log/1", "/log/1", undefined],
])("the folders between %s and %s are %p", (before, after, glob) => {
  expect(foldersBetween(before, after)).toBe(glob);
});
