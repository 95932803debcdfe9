import { type Host, host } from "../host";
import { bind } from "../libc";
import { cPath } from "./names";

const statfs = bind({ statfs: { args: ["ptr", "ptr"], returns: "i32" } });
const statfs64 = bind({ statfs64: { args: ["ptr", "ptr"], returns: "i32" } });

/** By `f_type`, from linux/magic.h. virtiofs reports itself as FUSE. */
const LINUX_REMOTE: ReadonlyMap<number, string> = new Map([
  [0x6969, "nfs"],
  [0x517b, "smb"],
  [0xff534d42, "cifs"],
  [0xfe534d42, "smb2"],
  [0x01021997, "9p"],
  [0x65735546, "fuse"],
  [0x00c36400, "ceph"],
  [0x5346414f, "afs"],
  [0x6b414653, "afs"],
  [0x786f4256, "vboxsf"],
]);

const BSD_REMOTE = /nfs|smb|afp|webdav|fuse|9p|p9fs|virtio|virtfs/i;

/** Where a stat waits for nothing but a disk, if that. */
const LINUX_LOCAL: ReadonlyMap<number, string> = new Map([
  [0xef53, "ext4"],
  [0x58465342, "xfs"],
  [0x9123683e, "btrfs"],
  [0x2fc12fc1, "zfs"],
  [0xf2f52010, "f2fs"],
  [0xca451a4e, "bcachefs"],
  [0x01021994, "tmpfs"],
  [0x858458f6, "ramfs"],
  [0x794c7630, "overlay"],
]);

const BSD_LOCAL = /^(apfs|hfs|ufs|zfs|tmpfs)$/;

/**
 * The type of the filesystem at a path, if others can change it behind the kernel's back: a network or FUSE mount.
 * Undefined for a local one, or a path that leads nowhere.
 */
export function remoteFilesystem(path: string): string | undefined {
  const struct = statfsAt(path);
  return struct && remoteType(host(), struct);
}

/** Whether the filesystem at a path is of a type that is known to answer at once. Undefined if the path leads nowhere. */
export function isLocalDisk(path: string): boolean | undefined {
  const struct = statfsAt(path);
  return struct && isLocalType(host(), struct);
}

/** Reads a system's `struct statfs`. */
export function remoteType({ fsTypeNameAt: at }: Host, struct: Buffer): string | undefined {
  if (at === undefined) return LINUX_REMOTE.get(struct.readUInt32LE(0));
  const type = typeName(struct, at);
  return BSD_REMOTE.test(type) ? type : undefined;
}

export function isLocalType({ fsTypeNameAt: at }: Host, struct: Buffer): boolean {
  return at === undefined ? LINUX_LOCAL.has(struct.readUInt32LE(0)) : BSD_LOCAL.test(typeName(struct, at));
}

function typeName(struct: Buffer, at: number): string {
  return struct.toString("latin1", at, at + 16).split("\0")[0] ?? "";
}

function statfsAt(path: string): Buffer | undefined {
  const struct = Buffer.alloc(4096);
  const call = host().statfsSymbol === "statfs64" ? statfs64().statfs64 : statfs().statfs;
  return call(cPath(path), struct) < 0 ? undefined : struct;
}
