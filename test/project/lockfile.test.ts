import { expect, test } from "bun:test";
import { filesIn, read } from "./sources";

// Bun writes a mirror's address into the lockfile, and then nobody else can install from it.
test.each(["bun.lock", ...filesIn("bench/bun.lock")])("%s names no registry", (file) => {
  expect(read(file).match(/\w+:\/\/[^"]*/g)).toBeNull();
});
