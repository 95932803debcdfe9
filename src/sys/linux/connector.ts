// The netlink process connector: Linux's only word of another process's forks and execs.

import { close, own, readNow } from "../descriptors";
import { systemError } from "../errors";
import { bind, errno } from "../libc";
import { CLOEXEC_NONBLOCK } from "./counters";

const libc = bind({
  socket: { args: ["i32", "i32", "i32"], returns: "i32" },
  bind: { args: ["i32", "ptr", "u32"], returns: "i32" },
  send: { args: ["i32", "ptr", "usize", "i32"], returns: "i32" },
});

const AF_NETLINK = 16;
const SOCK_DGRAM = 2;
const NETLINK_CONNECTOR = 11;
const NLMSG_DONE = 3;
const CN_PROC = 1; // both CN_IDX_PROC and CN_VAL_PROC
const LISTEN = 1;
const IGNORE = 2;
const PROC_EVENT_NONE = 0;
const PROC_EVENT_FORK = 1;
const PROC_EVENT_EXEC = 2;
const ENOBUFS = 105;

// A message in 32-bit words: nlmsghdr (4), cn_msg (5), then proc_event: what, cpu, timestamp (2), and its data.
const ACK = 7;
const WHAT = 9;
const DATA = 13;
const message = new Int32Array(64);

function request(fd: number, operation: number, tag: number): number {
  const words = Int32Array.of(40, NLMSG_DONE, 0, 0, CN_PROC, CN_PROC, 0, tag, 4, operation);
  return libc().send(fd, words, words.byteLength, 0);
}

/** The kernel answers within send(), or not at all. Answers go to every listener, hence the tag. */
function subscribe(fd: number): boolean {
  const tag = Math.floor(Math.random() * 2 ** 30);
  if (libc().bind(fd, Int32Array.of(AF_NETLINK, 0, CN_PROC), 12) < 0 || request(fd, LISTEN, tag) < 0) return false;
  while (readNow(fd, message) > 0) {
    if (message[WHAT] === PROC_EVENT_NONE && message[ACK] === tag + 1) return message[DATA] === 0;
  }
  return false;
}

/** @throws `ENOTSUP`, with the reason, where the connector is not to be had. */
export function connectorOpen(): number {
  const fd = libc().socket(AF_NETLINK, SOCK_DGRAM | CLOEXEC_NONBLOCK, NETLINK_CONNECTOR);
  if (fd < 0) {
    const error = systemError(errno(), "socket");
    if (error.code === "EMFILE" || error.code === "ENFILE") throw error;
  } else if (subscribe(own(fd))) return fd;
  else close(fd);
  const advice =
    "On Linux, fork and exec events come from the process connector, which needs CONFIG_PROC_EVENTS, the host's " +
    "own PID, user and network namespaces and, before Linux 6.6, CAP_NET_ADMIN. Watch for the exit alone.";
  throw systemError("ENOTSUP", "kevent", { advice });
}

export function connectorClose(fd: number): void {
  request(fd, IGNORE, 0);
  close(fd);
}

/** Reports all that has come. Returns false if the socket overflowed, so that events were lost. */
export function connectorDrain(fd: number, report: (pid: number, what: "fork" | "exec") => void): boolean {
  let whole = true;
  for (;;) {
    if (readNow(fd, message) < 0) {
      if (errno() !== ENOBUFS) return whole;
      whole = false;
      continue;
    }
    const [, process = 0, childThread, childProcess] = message.subarray(DATA);
    if (message[WHAT] === PROC_EVENT_EXEC) report(process, "exec");
    // A new thread is announced as a fork too.
    if (message[WHAT] === PROC_EVENT_FORK && childThread === childProcess) report(process, "fork");
  }
}
