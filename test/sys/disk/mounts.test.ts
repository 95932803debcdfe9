import { expect, test } from "bun:test";
import { isLocalType, remoteFilesystem, remoteType } from "../../../src/sys/disk/mounts";
import { pickHost } from "../../../src/sys/host";

const hostOf = (system) => pickHost(system, "arm64", Bun.version);

test.each([
  [0x6969, "nfs"],
  [0xff534d42, "cifs"],
  [0x65735546, "fuse"],
  [0x01021997, "9p"],
  [0xef53, undefined],
  [0x794c7630, undefined],
])("on Linux, f_type %d is %p", (magic, type) => {
  const struct = Buffer.alloc(120);
  struct.writeBigUInt64LE(BigInt(magic));
  expect(remoteType(hostOf("linux"), struct)).toBe(type);
});

test.each([
  ["darwin", 72, ["nfs", "smbfs", "afpfs", "webdav", "macfuse"], ["apfs", "hfs", "devfs"]],
  ["freebsd", 280, ["nfs", "smbfs", "fusefs.sshfs", "p9fs"], ["ufs", "zfs", "tmpfs", "nullfs"]],
])("on %s, f_fstypename tells", (system, offset, remote, local) => {
  const typeOf = (name) => {
    const struct = Buffer.alloc(2400);
    struct.write(name, offset);
    // The name of the mount follows, and says nothing about its type.
    struct.write("/mnt/nfs", offset + 16);
    return remoteType(hostOf(system), struct);
  };
  expect(remote.map(typeOf)).toEqual(remote);
  expect(local.filter(typeOf)).toEqual([]);
});

test("only types that are known to be quick are local, and an unknown one is not", () => {
  const onLinux = (magic) => isLocalType(hostOf("linux"), Buffer.from(BigUint64Array.of(BigInt(magic)).buffer));
  const LUSTRE = 0x0bd00bd0;
  expect([0xef53, 0x9123683e, 0x6969, LUSTRE].map(onLinux)).toEqual([true, true, false, false]);
  const onMac = (name) => isLocalType(hostOf("darwin"), Buffer.from(`${"\0".repeat(72)}${name}\0`));
  expect(["apfs", "smbfs", "osxfuse_zfs", "acfs"].map(onMac)).toEqual([true, false, false, false]);
});

test("neither /dev nor a missing path is remote", () => {
  expect([remoteFilesystem("/dev"), remoteFilesystem("/dev/no/such/path")]).toEqual([undefined, undefined]);
});
