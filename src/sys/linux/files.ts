import { type Pointer, ptr } from "bun:ffi";
import { close, own } from "../descriptors";
import { childPath, cPath, decodeName } from "../disk/names";
import {
  blankStat,
  type Files,
  type FolderEntry,
  type Inode,
  inodeOf,
  type Listing,
  type NameBytes,
  type Stat,
  type WritableStat,
} from "../disk/stat";
import { check, systemError } from "../errors";
import { isX64 } from "../host";
import { bind, EBADF, ENOENT, ENOTDIR, errno } from "../libc";
import { untyped } from "./untyped";

const libc = bind({ open: { args: ["ptr", "i32"], returns: "i32" } });

// By number, since musl has no getdents64(), and no statx() before 1.2.5. The structs of both have one layout on
// every processor, which `struct stat` has not.
const SYS_STATX = isX64 ? 332 : 291;
const SYS_GETDENTS64 = isX64 ? 217 : 61;
const AT_FDCWD = -100;
const AT_SYMLINK_NOFOLLOW = 0x100;
const AT_NO_AUTOMOUNT = 0x800;
const AT_EMPTY_PATH = 0x1000;
const AT_STATX_DONT_SYNC = 0x4000;
const LSTAT = AT_SYMLINK_NOFOLLOW | AT_NO_AUTOMOUNT;
const STATX_BTIME = 0x800;
const WANTED = 0x7ff | STATX_BTIME;
const ELOOP = 40;
const ESTALE = 116;
const OPEN_FOLDER = 0x80000 | (isX64 ? 0x10000 : 0x4000); // O_CLOEXEC | O_DIRECTORY
const RECORDS_BYTES = 32768;
const DOT = 0x2e;

/** `struct statx`, in 32-bit words. A time is two words of seconds and one of nanoseconds. */
const statx = new Uint32Array(64) as Uint32Array & Record<0 | 4 | 5 | 6 | 7 | 8 | 9 | 10 | 11 | 34 | 35, number>;
const BTIME = 20;
const CTIME = 24;
const MTIME = 28;

function fillStatx(folder: number, path: Buffer | Pointer, flags: number): number {
  return untyped().syscall(SYS_STATX, folder, path, flags, WANTED, statx);
}

function readRecords(folder: number, into: Buffer): number {
  return untyped().syscall(SYS_GETDENTS64, folder, into, into.length, 0, null);
}

function time(at: number): number {
  const seconds = ((statx[at + 1] as number) | 0) * 2 ** 32 + (statx[at] as number);
  return seconds * 1e3 + (statx[at + 2] as number) / 1e6;
}

function unpack(stat: WritableStat): Stat {
  const major = statx[34];
  const minor = statx[35];
  stat.dev = (minor & 0xff) + major * 0x100 + (minor >>> 8) * 0x100000;
  stat.ino = statx[9] === 0 ? statx[8] : inodeOf(statx[8], statx[9]);
  // Filesystems on a disk reuse inode numbers at once, and keep birth times. Among the rest is overlayfs,
  // where a file is born again when it is first written.
  stat.born = major !== 0 && statx[0] & STATX_BTIME ? time(BTIME) : 0;
  stat.mode = statx[7] & 0xffff;
  stat.uid = statx[5];
  stat.gid = statx[6];
  stat.links = statx[4];
  stat.size = statx[11] * 2 ** 32 + statx[10];
  stat.mtime = time(MTIME);
  stat.ctime = time(CTIME);
  return stat;
}

function missing(code: number, path: string): undefined {
  if (code === ENOENT || code === ENOTDIR || code === ELOOP || code === ESTALE) return undefined;
  throw systemError(code, "stat", { path });
}

/** The buffer of the last listing that was closed. Several may be open at once. */
let spare: Buffer | undefined;

/** Steps through `struct linux_dirent64`: u64 ino, i64 off, u16 reclen, u8 type, then the name. */
class Dirents implements Listing, NameBytes {
  readonly bytes: Buffer;
  start = 0;
  end = 0;
  readonly #folder: string;
  readonly #fd: number;
  readonly #address: number;
  readonly #stat = blankStat();
  #nextRecord = 0;
  #filled = 0;

  constructor(folder: string) {
    this.#folder = folder;
    this.#fd = own(check(libc().open(cPath(folder), OPEN_FOLDER), "scandir", folder));
    this.bytes = spare ?? Buffer.allocUnsafeSlow(RECORDS_BYTES);
    spare = undefined;
    this.#address = ptr(this.bytes);
  }

  get ino(): Inode {
    return inodeOf(this.bytes.readUInt32LE(this.start - 19), this.bytes.readUInt32LE(this.start - 15));
  }

  next(): boolean {
    const { bytes } = this;
    for (;;) {
      if (this.#nextRecord === this.#filled) {
        this.#filled = check(readRecords(this.#fd, bytes), "scandir", this.#folder);
        this.#nextRecord = 0;
        if (this.#filled === 0) return false;
      }
      const start = this.#nextRecord + 19;
      this.#nextRecord += (bytes[start - 3] as number) | ((bytes[start - 2] as number) << 8);
      let end = start + 1;
      while (bytes[end] !== 0) end++;
      this.start = start;
      this.end = end;
      if (end - start > 2 || bytes[start] !== DOT || bytes[end - 1] !== DOT) return true;
    }
  }

  name(): string {
    return decodeName(this.bytes, this.start, this.end);
  }

  nameBytes(): NameBytes {
    return this;
  }

  stat(): Stat | undefined {
    const result = fillStatx(this.#fd, (this.#address + this.start) as Pointer, LSTAT);
    return result < 0 ? missing(errno(), childPath(this.#folder, this.name())) : unpack(this.#stat);
  }

  close(): void {
    spare = this.bytes;
    close(this.#fd);
  }
}

/**
 * statx and getdents64 into reused buffers. Undefined where the kernel lacks them, a seccomp filter denies them, or
 * one of our flags is refused, as AT_NO_AUTOMOUNT is by gVisor.
 */
export function linuxFiles(): Files | undefined {
  if (fillStatx(AT_FDCWD, cPath("/"), LSTAT | AT_EMPTY_PATH | AT_STATX_DONT_SYNC) < 0) return undefined;
  if (readRecords(-1, Buffer.alloc(1)) >= 0 || errno() !== EBADF) return undefined;

  return {
    stat(path, follow) {
      const result = fillStatx(AT_FDCWD, cPath(path), follow ? 0 : LSTAT);
      return result < 0 ? missing(errno(), path) : unpack(blankStat());
    },

    fstat(fd, mayBeStale) {
      const flags = AT_EMPTY_PATH | (mayBeStale ? AT_STATX_DONT_SYNC : 0);
      if (fillStatx(fd, cPath(""), flags) === 0) return unpack(blankStat());
      const code = errno();
      if (code === EBADF) return undefined;
      throw systemError(code, "fstat");
    },

    list: (folder) => new Dirents(folder),

    scan(folder, visit) {
      const dirents = new Dirents(folder);
      const entry: FolderEntry = {
        get ino() {
          return dirents.ino;
        },
        stat() {
          const stat = dirents.stat();
          return stat && { ...stat };
        },
      };
      try {
        while (dirents.next()) visit(dirents.name(), entry);
      } finally {
        dirents.close();
      }
    },
  };
}
