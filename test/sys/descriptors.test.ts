import { CFunction } from "bun:ffi";
import { expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { closeAddress } from "../../src/sys/descriptors";
import { disown, inodeOf, openPipe } from "../support/channels";

test("closeAddress is that of close()", () => {
  const { writer } = openPipe();
  const inode = inodeOf(writer);
  const close = CFunction({ ptr: closeAddress(), args: ["i32"], returns: "i32" });
  expect(close(disown(writer))).toBe(0);
  expect(inodeOf(writer)).not.toBe(inode);
});

test("none of the dynamic linker's functions is bound, since FreeBSD's libc has only stubs of them", () => {
  const folder = join(import.meta.dir, "../../src/sys");
  const files = [...new Bun.Glob("*.ts").scanSync(folder)];
  expect(files).toContain("descriptors.ts");
  expect(files.filter((file) => /\bdl[a-z]+: \{/.test(readFileSync(join(folder, file), "utf8")))).toEqual([]);
});
