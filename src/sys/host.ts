/** How the systems differ. Code asks for a trait, never for the name. kevent's own numbers are in `bsd/abi.ts`. */
export interface Host {
  readonly name: "darwin" | "freebsd" | "linux";
  /** Whose `kevent` libc has. Undefined where the Linux backend stands in for it. */
  readonly keventAbi: "darwin" | "freebsd" | undefined;
  readonly hasInotify: boolean;
  /** Whether Bun's recursive `fs.watch` is FSEvents, which takes no descriptor or kernel watch for what is in the tree. */
  readonly hasFsEvents: boolean;
  /** Whether to look at the disk through statx and getdents64, and not through `node:fs`. */
  readonly hasStatx: boolean;
  readonly hasPipe2: boolean;
  /** Whether a birth time never moves. macOS and FreeBSD move it when mtime is set before it. */
  readonly hasFixedBirthTimes: boolean;
  /** Whether /dev/fd lists all open descriptors. FreeBSD's has only 0 to 2, unless fdescfs is mounted. */
  readonly listsDescriptors: boolean;
  /** Whether /proc/self/fdinfo says which descriptors hold a lock. */
  readonly showsLocks: boolean;
  /** Whether EVFILT_VNODE hears every write. `silent-writes.ts` says which ones FreeBSD misses. */
  readonly postsEveryWrite: boolean;
  /** Whether opening a folder such as Desktop may raise a prompt, and reading a file download it from iCloud. */
  readonly guardsUserFiles: boolean;
  /** The file that lists the mounts. Without one, EVFILT_FS says only that some mount has come or gone. */
  readonly mountTable: string | undefined;
  /** The first descriptor that cannot be passed to a child. macOS's posix_spawn gives EBADF from OPEN_MAX up. */
  readonly spawnLimit: number;
  /** The signal that JavaScriptCore stops threads with. On macOS it goes through Mach, and needs none. */
  readonly collectorSignal: NodeJS.Signals | undefined;
  /** The clock that the kernel's timers run by. On macOS that is CLOCK_UPTIME_RAW, which stops in sleep. */
  readonly monotonicClock: number;
  /** Intel Macs keep an older `struct statfs` under the plain name. */
  readonly statfsSymbol: "statfs" | "statfs64";
  /** Where `f_fstypename[16]` lies in `struct statfs`. Undefined where the type is the number `f_type`. */
  readonly fsTypeNameAt: number | undefined;
  /** Tried in order. */
  readonly libraries: readonly string[];
  readonly errnoSymbol: string;
  /** O_CLOEXEC. */
  readonly cloexec: number;
  /** O_NONBLOCK. */
  readonly nonblock: number;
  /** O_RDONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC. */
  readonly readFlags: number;
  /** The same, with O_EVTONLY where it exists, which lets the volume unmount. */
  readonly watchFlags: number;
  /** The ioctl that sets close-on-exec. */
  readonly fioclex: number;
  /** How to get more descriptors. */
  readonly descriptorAdvice: string;
  /** The sysctl that limits the open files of all processes together. */
  readonly fileTableLimit: string;
  /** What to do when a path is refused with EPERM. */
  readonly privacyAdvice: string | undefined;
}

/** The processor matters to a few struct layouts and flags. */
export const isX64: boolean = process.arch === "x64";

const HOSTS: Readonly<Record<string, Host>> = {
  darwin: {
    name: "darwin",
    keventAbi: "darwin",
    hasInotify: false,
    hasFsEvents: true,
    hasStatx: false,
    hasPipe2: false,
    hasFixedBirthTimes: false,
    listsDescriptors: true,
    showsLocks: false,
    postsEveryWrite: true,
    guardsUserFiles: true,
    mountTable: undefined,
    spawnLimit: 10_240,
    collectorSignal: undefined,
    monotonicClock: 8,
    statfsSymbol: isX64 ? "statfs64" : "statfs",
    fsTypeNameAt: 72,
    libraries: ["/usr/lib/libSystem.B.dylib"],
    errnoSymbol: "__error",
    cloexec: 0x1000000,
    nonblock: 0x4,
    readFlags: 0x4 | 0x20000 | 0x1000000,
    watchFlags: 0x4 | 0x20000 | 0x1000000 | 0x8000,
    fioclex: 0x20006601,
    descriptorAdvice: "Raise the limit with `ulimit -n` and `sysctl kern.maxfilesperproc`.",
    fileTableLimit: "kern.maxfiles",
    privacyAdvice: "The app that runs Bun may need Full Disk Access, under Privacy & Security in System Settings.",
  },
  freebsd: {
    name: "freebsd",
    keventAbi: "freebsd",
    hasInotify: false,
    hasFsEvents: false,
    hasStatx: false,
    hasPipe2: true,
    hasFixedBirthTimes: false,
    listsDescriptors: false,
    showsLocks: false,
    postsEveryWrite: false,
    guardsUserFiles: false,
    mountTable: undefined,
    spawnLimit: Number.POSITIVE_INFINITY,
    collectorSignal: "SIGUSR1",
    monotonicClock: 4,
    statfsSymbol: "statfs",
    fsTypeNameAt: 280,
    libraries: ["libc.so.7"], // libc.so is a linker script
    errnoSymbol: "__error",
    cloexec: 0x100000,
    nonblock: 0x4,
    readFlags: 0x4 | 0x8000 | 0x100000,
    watchFlags: 0x4 | 0x8000 | 0x100000,
    fioclex: 0x20006601,
    descriptorAdvice: "Raise the limit with `ulimit -n` and `sysctl kern.maxfilesperproc`.",
    fileTableLimit: "kern.maxfiles",
    privacyAdvice: undefined,
  },
  linux: {
    name: "linux",
    keventAbi: undefined,
    hasInotify: true,
    hasFsEvents: false,
    hasStatx: true,
    hasPipe2: true,
    hasFixedBirthTimes: true,
    listsDescriptors: true,
    showsLocks: true,
    postsEveryWrite: true,
    guardsUserFiles: false,
    mountTable: "/proc/self/mountinfo",
    spawnLimit: Number.POSITIVE_INFINITY,
    collectorSignal: "SIGPWR",
    monotonicClock: 1,
    statfsSymbol: "statfs",
    fsTypeNameAt: undefined,
    libraries: ["libc.so.6", "libc.so"], // glibc, musl
    errnoSymbol: "__errno_location",
    cloexec: 0x80000,
    nonblock: 0x800,
    readFlags: 0x800 | 0x100 | 0x80000,
    watchFlags: 0x800 | 0x100 | 0x80000,
    fioclex: 0x5451,
    descriptorAdvice: "Raise the limit with `ulimit -n`.",
    fileTableLimit: "fs.file-max",
    privacyAdvice: undefined,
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

/** A seam for tests, which give Linux the traits of another system. */
export function useHost(traits: Partial<Host>): void {
  picked = { ...host(), ...traits };
}
