import { expect, test } from "bun:test";
import { parseRotatedName } from "../../../src/tail/rotation/rotated-names";

test.each([
  ["app.log.1", { number: 1, isTelling: true }],
  ["app.log.12.gz", { number: 12, compression: "gz", isTelling: true }],
  ["app.log.0.bz2", { number: 0, compression: "bz2", isTelling: true }],
  ["app.log-20260101", { number: undefined, isTelling: true }],
  ["app.log-1767225600", { number: undefined, isTelling: true }],
  ["app.log.2026-01-01_10-00-00", { number: undefined, isTelling: true }],
  ["app-2026-01-01T10-00-00.000.log.gz", { number: undefined, compression: "gz", isTelling: true }],
  ["app.1.log", { number: 1, isTelling: false }],
  ["app.log-2", { number: 2, isTelling: false }],
])("%s is a rotated name of app.log", (name, reading) => {
  expect(parseRotatedName("app.log", name)).toMatchObject(reading);
});

test.each(["app.log", "app.log.gz", "app.log.old", "app.log1", "app.log.1.2", "app.log.1.tmp", "myapp.log.1"])(
  "%s is not",
  (name) => expect(parseRotatedName("app.log", name)).toBeUndefined(),
);
