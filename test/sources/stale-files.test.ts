import { expect, onTestFinished, test } from "bun:test";
import { appendFileSync, fstatSync, openSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { readable, timer, vnode, writable } from "../../src/index";
import { files, useFiles } from "../../src/sys/disk/files";
import { systemError } from "../../src/sys/errors";
import { kept, next, thrownBy } from "../support/events";
import { scratch } from "../support/scratch";

test.each([
  ["vnode", vnode],
  ["readable", readable],
  ["writable", writable],
])("%s goes on and closes when fstat starts to fail, and other sources do not notice", async (_, open) => {
  const path = join(scratch(), "f");
  writeFileSync(path, "");
  const fd = openSync(path, "r+");
  const source = kept(open(fd, { closeFd: true }));
  const ticks = kept(timer({ interval: 1 }));
  const real = files();
  onTestFinished(() => useFiles(real));
  useFiles({
    ...real,
    fstat(asked) {
      if (asked === fd) throw systemError("ESTALE", "fstat");
      return real.fstat(asked);
    },
  });
  appendFileSync(path, "x");
  expect((await next(source)).fd).toBe(fd);
  expect((await next(ticks)).count).toBeGreaterThan(0);
  source.close();
  expect(thrownBy(() => fstatSync(fd)).code).toBe("EBADF");
});
