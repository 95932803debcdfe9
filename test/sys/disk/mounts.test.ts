import { expect, test } from "bun:test";
import { remoteFilesystem, remoteType } from "../../../src/sys/disk/mounts";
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

test("neither /dev nor a missing path is remote", () => {
  expect([remoteFilesystem("/dev"), remoteFilesystem("/dev/no/such/path")]).toEqual([undefined, undefined]);
});
