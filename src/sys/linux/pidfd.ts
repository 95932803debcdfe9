import { nodeFs } from "../builtins";
import { own } from "../descriptors";
import { hasCode, systemError } from "../errors";
import { bind, ENOENT, EPERM, errno } from "../libc";
import { untyped } from "./untyped";

const libc = bind({ waitid: { args: ["i32", "i32", "ptr", "i32"], returns: "i32" } });

const SYS_PIDFD_OPEN = 434; // musl, and glibc before 2.36, have no wrapper
const EINVAL = 22;
const ENOSYS = 38;

/** A descriptor that becomes readable when the process ends. The kernel sets close-on-exec. */
export function pidfdOpen(pid: number): number {
  const fd = untyped().syscall(SYS_PIDFD_OPEN, pid, null, 0, 0, null);
  if (fd >= 0) return own(fd);
  const code = errno();
  if (code === ENOSYS || code === EPERM) {
    const advice = "Watching a process needs Linux 5.3 or later, and no seccomp filter against pidfd_open.";
    throw systemError("ENOTSUP", "pidfd_open", { advice });
  }
  // The id of a thread gives EINVAL, and ENOENT since Linux 6.16.
  throw systemError(code === EINVAL || code === ENOENT ? "ESRCH" : code, "pidfd_open");
}

/** The wait status of a process that has ended, if the kernel will tell. Never reaps. */
export function exitStatus(pidfd: number, pid: number): number | undefined {
  // In this order, because the parent may reap at any moment.
  return statusOfChild(pidfd) ?? statusOfZombie(pidfd, pid) ?? statusOfReaped(pidfd);
}

function statusOfChild(pidfd: number): number | undefined {
  const P_PIDFD = 3;
  const PEEK = 0x1 | 0x4 | 0x1000000; // WNOHANG | WEXITED | WNOWAIT
  const siginfo = new Int32Array(32);
  if (libc().waitid(P_PIDFD, pidfd, siginfo, PEEK) < 0) return undefined;
  const [, , how, , pid, , status = 0] = siginfo;
  const CLD_EXITED = 1;
  const CLD_DUMPED = 3;
  if (pid === 0) return undefined;
  return how === CLD_EXITED ? status << 8 : how === CLD_DUMPED ? status | 0x80 : status;
}

function statusOfZombie(pidfd: number, pid: number): number | undefined {
  const read = (path: string): string => nodeFs().readFileSync(path, "latin1");
  try {
    if (!mayTrace(pid)) return undefined;
    const text = read(`/proc/${pid}/stat`);
    // The fields after the name begin with the third, and exit_code is the 52nd.
    const status = Number(text.slice(text.lastIndexOf(")") + 2).split(" ")[52 - 3]);
    // The pid was still this process's only if it has not been reaped since.
    return status >= 0 && read(`/proc/self/fdinfo/${pidfd}`).includes(`\nPid:\t${pid}\n`) ? status : undefined;
  } catch {
    return undefined;
  }
}

/**
 * To those who may not trace a process, /proc shows an exit code of 0. The same check guards its `exe` link, which
 * for a zombie gives them EACCES and everyone else ENOENT.
 */
function mayTrace(pid: number): boolean {
  try {
    nodeFs().readlinkSync(`/proc/${pid}/exe`);
    return true;
  } catch (error) {
    return hasCode(error, "ENOENT");
  }
}

/** Linux 6.15 and later keep the status for as long as a pidfd is open. */
function statusOfReaped(pidfd: number): number | undefined {
  const PIDFD_GET_INFO = 0xc040ff0b;
  const PIDFD_INFO_EXIT = 0x8;
  const info = new Int32Array(16).fill(PIDFD_INFO_EXIT, 0, 1);
  if (untyped().ioctl(pidfd, PIDFD_GET_INFO, info) < 0) return undefined;
  return (info[0] as number) & PIDFD_INFO_EXIT ? info[15] : undefined;
}
