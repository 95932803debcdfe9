/** What differs between the C libraries. The kevent ABI is chosen apart from this, in `kevent.ts`. */
export interface Host {
  readonly name: "darwin" | "freebsd" | "linux";
  /** Tried in order. */
  readonly libraries: readonly string[];
  readonly errnoSymbol: string;
  /** O_CLOEXEC. */
  readonly cloexec: number;
  /** O_RDONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC. */
  readonly readFlags: number;
  /** The same, with O_EVTONLY where it exists, which lets the volume unmount. */
  readonly watchFlags: number;
  /** The ioctl that sets close-on-exec. */
  readonly fioclex: number;
  /** How to get more descriptors. */
  readonly descriptorAdvice: string;
}

const HOSTS: Readonly<Record<string, Host>> = {
  darwin: {
    name: "darwin",
    libraries: ["/usr/lib/libSystem.B.dylib"],
    errnoSymbol: "__error",
    cloexec: 0x1000000,
    readFlags: 0x4 | 0x20000 | 0x1000000,
    watchFlags: 0x4 | 0x20000 | 0x1000000 | 0x8000,
    fioclex: 0x20006601,
    descriptorAdvice: "Raise the limit with `ulimit -n` and `sysctl kern.maxfilesperproc`.",
  },
  freebsd: {
    name: "freebsd",
    libraries: ["libc.so.7"], // libc.so is a linker script
    errnoSymbol: "__error",
    cloexec: 0x100000,
    readFlags: 0x4 | 0x8000 | 0x100000,
    watchFlags: 0x4 | 0x8000 | 0x100000,
    fioclex: 0x20006601,
    descriptorAdvice: "Raise the limit with `ulimit -n` and `sysctl kern.maxfilesperproc`.",
  },
  linux: {
    name: "linux",
    libraries: ["libc.so.6", "libc.so"], // glibc, musl
    errnoSymbol: "__errno_location",
    cloexec: 0x80000,
    readFlags: 0x800 | 0x100 | 0x80000,
    watchFlags: 0x800 | 0x100 | 0x80000,
    fioclex: 0x5451,
    descriptorAdvice: "Raise the limit with `ulimit -n`.",
  },
};

/**
 * The table for a system.
 * @throws `ENOTSUP`, in one sentence, where the package cannot run.
 */
export function pickHost(platform: string, arch: string, bunVersion: string): Host {
  const found = HOSTS[platform];
  const [major = 0, minor = 0] = bunVersion.split(".").map(Number);
  if (found && (arch === "x64" || arch === "arm64") && (major > 1 || (major === 1 && minor >= 4))) return found;
  const message =
    "bun-kqueue needs Bun 1.4.0 or later on Linux, macOS or FreeBSD (x64 or arm64), " +
    `but this is Bun ${bunVersion} on ${platform} ${arch}.`;
  throw Object.assign(new Error(message), { code: "ENOTSUP" });
}

let picked: Host | undefined;

/** This system's table. Picked on first use, so that importing the package is harmless anywhere. */
export function host(): Host {
  picked ??= pickHost(process.platform, process.arch, Bun.version);
  return picked;
}

/** The one place where the processor matters: Linux packs `struct epoll_event` on x64 only. */
export const isX64: boolean = process.arch === "x64";
