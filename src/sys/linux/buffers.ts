// How much a descriptor holds or has room for: what kevent reports in `data`.

import { isFifo, isSocket, type Stat } from "../disk/stat";
import { bind, errno } from "../libc";
import { untyped } from "./untyped";

const libc = bind({
  getsockopt: { args: ["i32", "i32", "i32", "ptr", "ptr"], returns: "i32" },
  // F_GETPIPE_SZ takes no third argument.
  fcntl: { args: ["i32", "i32"], returns: "i32" },
});

const EIO = 5;
const FIONREAD = 0x541b;
const SIOCOUTQ = 0x5411;
const F_GETPIPE_SZ = 1032;
const SOL_SOCKET = 1;
const SO_SNDBUF = 7;
const SO_ACCEPTCONN = 30;
const IPPROTO_TCP = 6;
const TCP_INFO = 11;

const words = new Int32Array(8);
const length = new Uint32Array(1);

function ask(fd: number, request: number): number | undefined {
  return untyped().ioctl(fd, request, words) < 0 ? undefined : words[0];
}

function socketOption(fd: number, level: number, name: number, index: number): number | undefined {
  length[0] = words.byteLength;
  return libc().getsockopt(fd, level, name, words, length) < 0 ? undefined : words[index];
}

/**
 * For a descriptor that is readable: its unread bytes, or the connections that wait on a listening socket.
 * 1 where Linux does not count, as for a queue.
 */
export function bytesToRead(fd: number, stat: Stat): number {
  const bytes = ask(fd, FIONREAD);
  if (bytes !== undefined) return bytes;
  // A terminal that has hung up.
  if (errno() === EIO) return 0;
  // Of sockets, only a listening one refuses FIONREAD. TCP keeps its backlog in tcpi_unacked.
  return (isSocket(stat) ? socketOption(fd, IPPROTO_TCP, TCP_INFO, 6) : undefined) ?? 1;
}

export function isListening(fd: number): boolean {
  return socketOption(fd, SOL_SOCKET, SO_ACCEPTCONN, 0) === 1;
}

/** The free space in a pipe or a socket's send buffer. 0 where Linux does not say. */
export function roomToWrite(fd: number, stat: Stat): number {
  if (isFifo(stat)) return Math.max(0, libc().fcntl(fd, F_GETPIPE_SZ) - (ask(fd, FIONREAD) ?? 0));
  if (isSocket(stat)) return Math.max(0, (socketOption(fd, SOL_SOCKET, SO_SNDBUF, 0) ?? 0) - (ask(fd, SIOCOUTQ) ?? 0));
  return 0;
}
