import { expect, test } from "bun:test";
import { pickHost } from "../../src/sys/host";
import { uncatchable } from "../../src/sys/signals";

const hostOf = (system) => pickHost(system, "arm64", Bun.version);

test("the garbage collector has SIGPWR on Linux, SIGUSR1 on FreeBSD, and no signal on macOS", () => {
  expect(uncatchable("SIGPWR", hostOf("linux"))).toContain("garbage collection");
  expect(uncatchable("SIGUSR1", hostOf("freebsd"))).toContain("garbage collection");
  expect(uncatchable("SIGUSR1", hostOf("linux"))).toBeUndefined();
  expect(uncatchable("SIGUSR1", hostOf("darwin"))).toBeUndefined();
  expect(uncatchable("SIGUSR2", hostOf("freebsd"))).toBeUndefined();
});
