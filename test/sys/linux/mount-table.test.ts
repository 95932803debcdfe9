import { expect, test } from "bun:test";
import { changedMountPoints } from "../../../src/sys/linux/mount-table";

const line = (id, point) => `${id} 1 0:${id} / ${point} rw,relatime shared:1 - tmpfs none rw\n`;

test("the mount points that came, went or were replaced are named once each", () => {
  const before = line(20, "/kept") + line(21, "/gone") + line(22, "/replaced");
  const after = line(20, "/kept") + line(23, "/replaced") + line(24, "/new");
  expect(changedMountPoints(before, after).sort()).toEqual(["/gone", "/new", "/replaced"]);
});

test("escapes are undone, and bytes that are not UTF-8 are kept", () => {
  expect(changedMountPoints("", line(20, "/a\\040b\\012\\134040/\xc3\xa9\xff"))).toEqual(["/a b\n\\040/é\udcff"]);
});
