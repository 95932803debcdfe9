import { expect, test } from "bun:test";
import { pickHost } from "../../src/sys/host";
import { thrownBy } from "../support/events";

test.each(["linux", "darwin", "freebsd"])("%s is supported on both processors, from Bun 1.4.0", (platform) => {
  for (const arch of ["x64", "arm64"]) {
    for (const version of ["1.4.0", "1.10.2", "2.0.0", "1.4.3-canary.1"]) {
      expect(pickHost(platform, arch, version).name).toBe(platform);
    }
  }
});

test.each([
  ["win32", "x64", "1.5.0"],
  ["linux", "riscv64", "1.5.0"],
  ["darwin", "arm64", "1.3.14"],
  ["linux", "x64", "0.8.1"],
])("%s %s with Bun %s gets one sentence", (platform, arch, version) => {
  expect(thrownBy(() => pickHost(platform, arch, version))).toMatchObject({
    code: "ENOTSUP",
    message: `bun-kqueue needs Bun 1.4.0 or later on Linux, macOS or FreeBSD (x64 or arm64), but this is Bun ${version} on ${platform} ${arch}.`,
  });
});

test.each([
  ["darwin", { O_NONBLOCK: 0x4, O_NOCTTY: 0x20000, O_CLOEXEC: 0x1000000, O_EVTONLY: 0x8000 }],
  ["freebsd", { O_NONBLOCK: 0x4, O_NOCTTY: 0x8000, O_CLOEXEC: 0x100000, O_EVTONLY: 0 }],
])("%s has the numbers of its own headers", (platform, { O_NONBLOCK, O_NOCTTY, O_CLOEXEC, O_EVTONLY }) => {
  expect(pickHost(platform, "arm64", "1.4.0")).toMatchObject({
    errnoSymbol: "__error",
    cloexec: O_CLOEXEC,
    readFlags: O_NONBLOCK | O_NOCTTY | O_CLOEXEC,
    watchFlags: O_NONBLOCK | O_NOCTTY | O_CLOEXEC | O_EVTONLY,
    fioclex: 0x20006601,
  });
});
