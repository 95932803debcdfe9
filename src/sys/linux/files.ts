import { type Pointer, ptr } from "bun:ffi";
import { close, own } from "../descriptors";
import { childPath, cPath, decodeName } from "../disk/names";
import { type Files, type FolderEntry, type Inode, type Stat, toInode } from "../disk/stat";
import { check, systemError } from "../errors";
import { isX64 } from "../host";
import { bindIfPresent, EBADF, ENOENT, ENOTDIR, errno } from "../libc";

// Both have one layout on every processor, which `struct stat` has not.
const libc = bindIfPresent({
  statx: { args: ["i32", "ptr", "i32", "u32", "ptr"], returns: "i32" },
  getdents64: { args: ["i32", "ptr", "usize"], returns: "i32" },
  open: { args: ["ptr", "i32"], returns: "i32" },
});

const AT_FDCWD = -100;
const AT_SYMLINK_NOFOLLOW = 0x100;
const AT_NO_AUTOMOUNT = 0x800;
const AT_EMPTY_PATH = 0x1000;
const LSTAT = AT_SYMLINK_NOFOLLOW | AT_NO_AUTOMOUNT;
const STATX_BTIME = 0x800;
const WANTED = 0x7ff | STATX_BTIME;
const ELOOP = 40;
const ESTALE = 116;
const OPEN_FOLDER = 0x80000 | (isX64 ? 0x10000 : 0x4000); // O_CLOEXEC | O_DIRECTORY

const statx = new Uint32Array(64);
const word = (offset: number): number => statx[offset >> 2] as number;
const time = (offset: number): number =>
  ((word(offset + 4) | 0) * 2 ** 32 + word(offset)) * 1e3 + word(offset + 8) / 1e6;

function inode(low: number, high: number): Inode {
  return high === 0 ? low : toInode((BigInt(high) << 32n) | BigInt(low));
}

function unpack(): Stat {
  const major = word(136);
  const minor = word(140);
  return {
    dev: (minor & 0xff) + major * 0x100 + (minor >>> 8) * 0x100000,
    ino: inode(word(32), word(36)),
    // Filesystems on a disk reuse inode numbers at once, and keep birth times. Among the rest is overlayfs,
    // where a file is born again when it is first written.
    born: major !== 0 && word(0) & STATX_BTIME ? time(80) : 0,
    mode: word(28) & 0xffff,
    uid: word(20),
    gid: word(24),
    links: word(16),
    size: word(44) * 2 ** 32 + word(40),
    mtime: time(112),
    ctime: time(96),
  };
}

function missing(code: number, path: string): undefined {
  if (code === ENOENT || code === ENOTDIR || code === ELOOP || code === ESTALE) return undefined;
  throw systemError(code, "stat", { path });
}

/** statx and getdents64 into reused buffers. Undefined where libc lacks them or a seccomp filter denies them. */
export function linuxFiles(): Files | undefined {
  const c = libc();
  if (!c || c.statx(AT_FDCWD, cPath("/"), 0, WANTED, statx) < 0) return undefined;
  let spare: Buffer | undefined;

  return {
    stat(path, follow) {
      return c.statx(AT_FDCWD, cPath(path), follow ? 0 : LSTAT, WANTED, statx) < 0 ? missing(errno(), path) : unpack();
    },

    fstat(fd) {
      if (c.statx(fd, cPath(""), AT_EMPTY_PATH, WANTED, statx) === 0) return unpack();
      const code = errno();
      if (code === EBADF) return undefined;
      throw systemError(code, "fstat");
    },

    scan(folder, visit) {
      const fd = own(check(c.open(cPath(folder), OPEN_FOLDER), "scandir", folder));
      // A visitor may start a scan of its own.
      const records = spare ?? Buffer.allocUnsafeSlow(32768);
      spare = undefined;
      const address = ptr(records);
      let at = 0;
      let name = "";
      const entry: FolderEntry = {
        get ino() {
          return inode(records.readUInt32LE(at), records.readUInt32LE(at + 4));
        },
        stat: () =>
          c.statx(fd, (address + at + 19) as Pointer, LSTAT, WANTED, statx) < 0
            ? missing(errno(), childPath(folder, name))
            : unpack(),
      };
      try {
        for (;;) {
          const end = check(c.getdents64(fd, records, records.length), "scandir", folder);
          if (end === 0) return;
          // struct linux_dirent64: u64 ino, i64 off, u16 reclen, u8 type, then the name.
          for (at = 0; at < end; at += records.readUInt16LE(at + 16)) {
            let nul = at + 20;
            while (records[nul] !== 0) nul++;
            name = decodeName(records, at + 19, nul);
            if (name !== "." && name !== "..") visit(name, entry);
          }
        }
      } finally {
        spare = records;
        close(fd);
      }
    },
  };
}
