// Linux does not tell of the signals that another process gets, so NOTE_SIGNAL shows only the one that ends it.
// NOTE_TRACK is not simulated. Before Linux 6.15, the status of a process that is already reaped reads as 0.

import { readFileSync } from "node:fs";
import { EV, PROC } from "../abi";
import { CLOEXEC, ERRNO, errno, libc, NONBLOCK, Owned, POLL, pollNow, Refusal } from "../linux";

const SYS_PIDFD_OPEN = 434;
const PIDFD_GET_INFO = 0xc040ff0b;
const PIDFD_INFO_EXIT = 0x8;

/** Forks and execs, from the netlink process connector. */
class Connector {
  /** Each has `pid` and `post(note)`. */
  followers = new Set();
  #socket;
  #entry;
  #message = Buffer.alloc(256);

  constructor(queue) {
    const [AF_NETLINK, SOCK_DGRAM, NETLINK_CONNECTOR, CN_IDX_PROC] = [16, 2, 11, 1];
    const fd = libc.socket(AF_NETLINK, SOCK_DGRAM | CLOEXEC | NONBLOCK, NETLINK_CONNECTOR);
    if (fd < 0) throw new Refusal("ENOTSUP");
    this.#socket = new Owned(fd);
    // The acknowledgement is queued by the time that the request returns.
    const listens = libc.bind(fd, Uint32Array.of(AF_NETLINK, 0, CN_IDX_PROC), 12) === 0 && this.#request(1);
    if (!listens || !pollNow(fd, POLL.IN)) {
      this.#socket.close();
      throw new Refusal("ENOTSUP");
    }
    this.#entry = queue.epoll.add(fd, POLL.IN, () => this.drain());
  }

  drain() {
    const message = this.#message;
    for (;;) {
      if (libc.read(this.#socket.fd, message, message.length) < 0) {
        if (errno[0] !== ERRNO.ENOBUFS) return;
        for (const follower of this.followers) follower.post(PROC.FORK).post(PROC.EXEC);
        continue;
      }
      // `struct proc_event` follows 36 bytes of headers.
      const [what, pid, newThread, newProcess] = [36, 56, 60, 64].map((at) => message.readUInt32LE(at));
      const note = what === 2 ? PROC.EXEC : what === 1 && newThread === newProcess ? PROC.FORK : 0;
      for (const follower of this.followers) if (note && follower.pid === pid) follower.post(note);
    }
  }

  isIdle() {
    return this.followers.size === 0;
  }

  close() {
    this.#request(2);
    this.#entry.remove();
    this.#socket.close();
  }

  /** 1 is PROC_CN_MCAST_LISTEN, and 2 is PROC_CN_MCAST_IGNORE. */
  #request(operation) {
    const nlmsghdr = [40, 3, 0, 0];
    const cnMsg = [1, 1, 0, 0, 4];
    return libc.write(this.#socket.fd, Uint32Array.of(...nlmsghdr, ...cnMsg, operation), 40) === 40;
  }
}

/** EVFILT_PROC. */
export function procFilter(knote, queue) {
  const { system } = queue;
  const pid = Number(BigInt.asIntN(32, knote.ident));
  if (knote.wanted & PROC.TRACKING) throw new Refusal("ENOTSUP");
  const fd = libc.syscall(SYS_PIDFD_OPEN, pid, 0);
  if (fd < 0 && errno[0] !== ERRNO.EMFILE) throw new Refusal("ESRCH");
  const pidfd = new Owned(fd);
  const hasEnded = () => pollNow(fd, POLL.IN) !== 0;
  let connector = null;

  const follower = {
    pid,
    post(note) {
      knote.fflags |= knote.wanted & note;
      queue.notify(knote);
      return follower;
    },
  };
  const follow = (wanted) => {
    if (connector || !(wanted & (PROC.FORK | PROC.EXEC))) return;
    connector = queue.facility(Connector);
    connector.followers.add(follower);
  };
  const ended = () => {
    entry.remove();
    connector?.drain();
    const status = waitStatus(fd, pid);
    knote.flags |= EV.EOF | EV.ONESHOT;
    knote.fflags |= knote.wanted & PROC.EXIT;
    if (system.darwin) knote.fflags |= knote.wanted & (PROC.EXITSTATUS | (status & 0x7f ? PROC.SIGNAL : 0));
    if (knote.fflags & (system.darwin ? PROC.EXITSTATUS : PROC.EXIT)) knote.data = status;
    if (system.freebsd && knote.fflags === 0) queue.drop(knote);
    else queue.notify(knote);
  };

  try {
    if (hasEnded() && (system.darwin || !(knote.wanted & PROC.EXIT))) throw new Refusal("ESRCH");
    const wantsStatus = knote.wanted & PROC.EXIT && knote.wanted & PROC.EXITSTATUS;
    if (system.darwin && wantsStatus && libc.kill(pid, 0) < 0 && errno[0] === ERRNO.EPERM) throw new Refusal("EACCES");
    follow(knote.wanted);
  } catch (error) {
    pidfd.close();
    throw error;
  }
  knote.flags |= EV.CLEAR;
  const entry = queue.epoll.add(fd, POLL.IN, ended);
  return {
    check: () => knote.fflags !== 0,
    touch({ fflags }) {
      follow(fflags);
      knote.wanted = fflags;
    },
    detach() {
      connector?.followers.delete(follower);
      entry.remove();
      pidfd.close();
    },
  };
}

/** Without reaping. A zombie's status is in /proc, and once it has gone from there the pidfd has it. */
function waitStatus(pidfd, pid) {
  let ofZombie = 0;
  try {
    ofZombie = Number(readFileSync(`/proc/${pid}/stat`, "latin1").split(" ").at(-1));
  } catch {
    // It has been reaped.
  }
  const info = new Uint32Array(16);
  info[0] = PIDFD_INFO_EXIT;
  return libc.ioctl(pidfd, PIDFD_GET_INFO, info) === 0 && info[0] & PIDFD_INFO_EXIT ? info[15] : ofZombie;
}
