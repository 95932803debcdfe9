import { expect, test } from "bun:test";
import { uncatchable } from "../../src/sys/signals";

test("the garbage collector has SIGPWR on Linux, SIGUSR1 on FreeBSD, and no signal on macOS", () => {
  expect(uncatchable("SIGPWR", "linux")).toContain("garbage collection");
  expect(uncatchable("SIGUSR1", "freebsd")).toContain("garbage collection");
  expect(uncatchable("SIGUSR1", "linux")).toBeUndefined();
  expect(uncatchable("SIGUSR1", "darwin")).toBeUndefined();
  expect(uncatchable("SIGUSR2", "freebsd")).toBeUndefined();
});
