import { expect, test } from "bun:test";
import { statSync, writeFileSync } from "node:fs";
import { filesystemAt, isQuick, isRemote, typeIn } from "../../../src/sys/disk/mounts";
import { pickHost } from "../../../src/sys/host";
import { mountedType } from "../../../src/sys/linux/mount-table";
import { ROOT } from "../../support/processes";
import { scratch } from "../../support/scratch";
import { linuxOnly } from "../../support/system";
import { inspect } from "../../watch/inspect";

const hostOf = (system) => pickHost(system, "arm64", Bun.version);

test.each([
  [0x6969, "nfs", true],
  [0xff534d42, "0xff534d42", true],
  [0x65735546, "fuse", true],
  [0x0bd00bd0, "0xbd00bd0", true],
  [0xef53, "ext4", false],
  [0x9123683e, "btrfs", false],
  [0x794c7630, "overlay", false],
])("on Linux, f_type %d is %p", (magic, type, remote) => {
  const struct = Buffer.alloc(120);
  struct.writeBigUInt64LE(BigInt(magic));
  expect([typeIn(hostOf("linux"), struct), isRemote(type), isQuick(type)]).toEqual([type, remote, !remote]);
});

test.each([
  ["darwin", 72],
  ["freebsd", 280],
])("on %s, f_fstypename tells", (system, offset) => {
  const struct = Buffer.alloc(2400);
  struct.write("smbfs", offset);
  // The name of the mount follows, and says nothing about its type.
  struct.write("/mnt/nfs", offset + 16);
  expect(typeIn(hostOf(system), struct)).toBe("smbfs");
});

test("what others can write to is remote, and so is a type that nobody has heard of", () => {
  const remote = `nfs nfs4 cifs smb3 smbfs afpfs webdav 9p p9fs virtiofs fuse fuseblk fuse.sshfs fusefs.sshfs macfuse
    osxfuse_zfs ceph afs lustre gpfs gfs2 ocfs2 beegfs panfs vmhgfs vboxsf prl_fs acfs wekafs newfs`.split(/\s+/);
  expect(remote.filter((type) => !isRemote(type) || isQuick(type))).toEqual([]);
  const local = "ext4 xfs btrfs zfs tmpfs overlay vfat squashfs devtmpfs proc apfs hfs devfs ufs nullfs".split(" ");
  expect(local.filter(isRemote)).toEqual([]);
});

test("/dev is local, and a missing path on no listed device has no type", () => {
  expect(isRemote(filesystemAt("/dev", statSync("/dev").dev))).toBe(false);
  expect(filesystemAt("/dev/no/such/path", 0)).toBeUndefined();
});

test("the mount table is read by device, past optional fields and odd names", () => {
  const table = `${scratch()}/mountinfo`;
  const lines = [
    "20 1 0:4 / /a\\040-\\040b rw shared:1 master:2 - 9p host rw",
    "21 1 0:44 / /c\rd rw - nfs4 server:/ rw",
    "22 1 259:300 / /- rw - gfs2 /dev/x rw",
  ];
  writeFileSync(table, `${lines.join("\n")}\n`);
  const types = [4, 44, 0x11032c, 5].map((device) => mountedType(table, device));
  expect(types).toEqual(["9p", "nfs4", "gfs2", undefined]);
  expect(mountedType(`${table}.missing`, 4)).toBeUndefined();
});

linuxOnly("auto believes the mount table, where statfs names a local filesystem", async () => {
  const outcome = await inspect(
    `import { useHost } from "${ROOT}/src/sys/host";
    fs.mkdirSync("d");
    const { dev } = fs.statSync("d");
    fs.writeFileSync("table", "1 1 " + ((dev >> 8) & 0xfff) + ":" + ((dev & 0xff) | ((dev >> 20) << 8)) + " / / rw - 9p host rw");
    useHost({ mountTable: process.cwd() + "/table" });
    const notices = [];
    const watcher = kq.watch("d", { pollInterval: 5, onNotice: (notice) => notices.push(notice) });
    fs.writeFileSync("d/f", "");
    report({ type: (await watcher.next()).value.type, notices });
    watcher.close();`,
  );
  expect(outcome).toMatchObject({
    type: "create",
    notices: [{ code: "polling", message: expect.stringContaining("9p") }],
  });
});
