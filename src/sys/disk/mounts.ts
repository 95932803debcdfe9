import { type Host, host } from "../host";
import { bind } from "../libc";
import { mountedType } from "../linux/mount-table";
import { cPath } from "./names";

const statfs = bind({ statfs: { args: ["ptr", "ptr"], returns: "i32" } });
const statfs64 = bind({ statfs64: { args: ["ptr", "ptr"], returns: "i32" } });

/** Where a stat waits for nothing but a disk, if that. */
const QUICK: ReadonlySet<string> = new Set(
  "ext2 ext3 ext4 xfs btrfs zfs f2fs bcachefs tmpfs ramfs overlay apfs hfs ufs".split(" "),
);

/** The other types that only this kernel writes to: disks and images, layers over them, and the kernel's own. */
const LOCAL: ReadonlySet<string> = new Set(
  `vfat msdos msdosfs exfat ntfs ntfs3 hfsplus ext2fs jfs reiserfs nilfs2 minix ubifs jffs2 yaffs2 lifs lxfs wslfs
  squashfs erofs cramfs romfs iso9660 cd9660 udf tarfs aufs unionfs nullfs shiftfs ecryptfs autofs
  rootfs devtmpfs devfs devpts fdescfs hugetlbfs mqueue proc procfs linprocfs sysfs linsysfs cgroup cgroup2
  configfs debugfs tracefs securityfs selinuxfs efivarfs pstore bpf binfmt_misc nsfs`.split(/\s+/),
);

/** By `f_type`, from linux/magic.h. */
const LINUX_TYPES: ReadonlyMap<number, string> = new Map([
  [0xef53, "ext4"],
  [0x58465342, "xfs"],
  [0x9123683e, "btrfs"],
  [0x2fc12fc1, "zfs"],
  [0xf2f52010, "f2fs"],
  [0xca451a4e, "bcachefs"],
  [0x1021994, "tmpfs"],
  [0x858458f6, "ramfs"],
  [0x794c7630, "overlay"],
  [0x9fa0, "proc"],
  [0x6969, "nfs"],
  [0x65735546, "fuse"],
]);

/**
 * The type of the filesystem that has a path, on that device. Undefined if the path is needed and leads nowhere.
 *
 * The mount table comes first, since on 9p statfs gives the type of the server's filesystem. It lacks the devices
 * of Btrfs's subvolumes and of overlayfs's files, and the mount that a chroot lies in.
 * @throws if there is no descriptor to read the table with.
 */
export function filesystemAt(path: string, device: number): string | undefined {
  const { mountTable, statfsSymbol } = host();
  const listed = mountTable && mountedType(mountTable, device);
  if (listed) return listed;
  const struct = Buffer.alloc(4096);
  const call = statfsSymbol === "statfs64" ? statfs64().statfs64 : statfs().statfs;
  return call(cPath(path), struct) < 0 ? undefined : typeIn(host(), struct);
}

/** Reads a system's `struct statfs`. */
export function typeIn({ fsTypeNameAt: at }: Host, struct: Buffer): string {
  if (at !== undefined) return struct.toString("latin1", at, at + 16).split("\0")[0] ?? "";
  const magic = struct.readUInt32LE(0);
  return LINUX_TYPES.get(magic) ?? `0x${magic.toString(16)}`;
}

/**
 * Whether others may change a filesystem behind the kernel's back, as on a network, cluster or FUSE mount. Vendors
 * keep adding such types, so that goes for all that are not known to be local.
 */
export function isRemote(type: string): boolean {
  return !QUICK.has(type) && !LOCAL.has(type);
}

/** Whether a filesystem is known to answer at once. */
export function isQuick(type: string): boolean {
  return QUICK.has(type);
}
