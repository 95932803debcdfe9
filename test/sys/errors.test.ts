import { expect, onTestFinished, test } from "bun:test";
import { isDenied, systemError } from "../../src/sys/errors";
import { host, pickHost, useHost } from "../../src/sys/host";

test("EPERM is a refusal like EACCES", () => {
  expect(["EACCES", "EPERM", "ENOENT", "EIO"].filter((code) => isDenied(systemError(code, "open")))).toEqual([
    "EACCES",
    "EPERM",
  ]);
});

test.each(["darwin", "freebsd", "linux"])(
  "on %s, only a path that macOS refuses with EPERM mentions Full Disk Access",
  (name) => {
    const before = host();
    onTestFinished(() => useHost(before));
    useHost({ privacyAdvice: pickHost(name, "arm64", Bun.version).privacyAdvice });
    const errors = [
      systemError("EPERM", "open", { path: "/a" }),
      systemError("EACCES", "open", { path: "/a" }),
      systemError("EPERM", "kill"),
    ];
    expect(errors.map(({ message }) => message.includes("Full Disk Access"))).toEqual([
      name === "darwin",
      false,
      false,
    ]);
  },
);
