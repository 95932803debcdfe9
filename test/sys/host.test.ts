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
