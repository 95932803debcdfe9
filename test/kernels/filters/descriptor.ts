// A listening Unix socket's backlog reads as 1, and buffer sizes are Linux's. FreeBSD takes every device here, though
// the real one asks the driver. Ctrl-D on a terminal reads as 0 bytes, where the real ones count it as 1.

import { EV, NOTE_LOWAT } from "../abi";
import { Epoll } from "../epoll";
import { Vnodes } from "../files/vnodes";
import { CLOEXEC, ERRNO, libc, nameOf, Owned, POLL, pollNow, Refusal } from "../linux";

const FIONREAD = 0x541b;
const SIOCOUTQ = 0x5411;
const TIOCGWINSZ = 0x5413;
const F_GETPIPE_SZ = 1032;
const SEEK_CUR = 1;
const SO_SNDBUF = [1, 7];
const SO_ACCEPTCONN = [1, 30];
const TCP_INFO = [6, 11];
/** Words of `struct tcp_info`. For a listener, `tcpi_unacked` is the backlog. */
const TCPI_UNACKED = 6;
const TCPI_RTT = 17;
/** The device number of /dev/tty. */
const CONTROLLING_TERMINAL = 0x500;

/** An epoll takes a descriptor once, and a shared entry would wake a reader for a writer's edge. */
class Writers {
  users = 0;
  #owned = new Owned(libc.epoll_create1(CLOEXEC));
  #entry;
  epoll = new Epoll(this.#owned.fd);

  constructor(queue) {
    this.#entry = queue.epoll.add(this.#owned.fd, POLL.IN, () => this.epoll.dispatch());
  }

  isIdle() {
    return this.users === 0;
  }

  close() {
    this.#entry.remove();
    this.#owned.close();
  }
}

/** EVFILT_READ. */
export function readFilter(knote, queue) {
  const { fd, first } = knote.file;
  refuseUnsupported(knote, queue.system);
  if (first.isFile() || first.isDirectory()) return readFile(knote, queue);
  const inner = queue.findQueue(fd);
  if (inner === queue) throw new Refusal("EINVAL");
  if (inner && queue.system.darwin) rank(queue, inner);
  const hearsOfEnd = !(queue.system.darwin && isNamedPipe(knote.file));
  const mask = POLL.IN | POLL.RDHUP;
  return follow(knote, queue, queue.epoll, mask, () => {
    if (inner) return measured(knote, queue.system, inner.pending(), false);
    const state = pollNow(fd, mask);
    const hasEnded = hearsOfEnd && (state & (POLL.HUP | POLL.RDHUP)) !== 0;
    if (first.isSocket()) knote.fflags = socketError(fd, state);
    if (!(state & POLL.IN)) return measured(knote, queue.system, 0, hasEnded);
    if (first.isSocket() && socketOption(fd, SO_ACCEPTCONN)[0]) {
      knote.data = socketOption(fd, TCP_INFO)[TCPI_UNACKED] || 1;
      return true;
    }
    const bytes = ask(fd, FIONREAD);
    // An empty datagram, or a device that does not count.
    return measured(knote, queue.system, bytes, hasEnded) || bytes === 0;
  });
}

/** EVFILT_WRITE. */
export function writeFilter(knote, queue) {
  const { darwin, freebsd } = queue.system;
  const { fd, first } = knote.file;
  refuseUnsupported(knote, queue.system);
  if (first.isFile() || first.isDirectory()) return { check: () => true, report: () => ({ data: darwin ? 1 : 0 }) };
  if (queue.findQueue(fd)) throw new Refusal("EINVAL");
  const hearsOfEnd = !(darwin && isNamedPipe(knote.file));
  // FreeBSD hangs the knote on the pipe's other end, so it cannot be added once that has closed, and dies with it.
  const hangsOnReader = freebsd && first.isFIFO() && !isNamedPipe(knote.file);
  if (hangsOnReader && pollNow(fd, 0) & POLL.ERR) throw new Refusal("EPIPE");
  const writers = queue.facility(Writers);
  const hooks = follow(knote, queue, writers.epoll, POLL.OUT, () => {
    const state = pollNow(fd, POLL.OUT);
    if (first.isSocket()) knote.fflags = socketError(fd, state);
    const hasEnded = hearsOfEnd && (state & (POLL.HUP | POLL.ERR)) !== 0;
    if (hasEnded && hangsOnReader) knote.flags |= EV.ONESHOT;
    return measured(knote, queue.system, state & POLL.OUT ? Math.max(1, room(fd, first)) : 0, hasEnded);
  });
  writers.users++;
  return {
    ...hooks,
    detach() {
      writers.users--;
      hooks.detach();
    },
  };
}

function refuseUnsupported({ file: { fd, first }, wanted, argument }, system) {
  if (!system.darwin) return;
  if (first.isDirectory()) throw new Refusal("EINVAL");
  if (!first.isCharacterDevice() || (wanted & NOTE_LOWAT && argument === 1n)) return;
  const isPty = first.rdev !== CONTROLLING_TERMINAL && libc.ioctl(fd, TIOCGWINSZ, new Uint16Array(4)) === 0;
  if (!isPty) throw new Refusal("EINVAL");
}

function isNamedPipe({ fd, first }) {
  return first.isFIFO() && nameOf(fd).startsWith("/");
}

/** macOS rules out cycles by giving queues levels, which last. A queue cannot take in one of a higher level. */
function rank(outer, inner) {
  if (outer.level > 0 && outer.level < inner.level) throw new Refusal("EINVAL");
  inner.level ||= 1;
  outer.level = Math.max(outer.level, inner.level + 1);
}

/** Edges only: the queue keeps a level-triggered knote active by itself. */
function follow(knote, queue, epoll, mask, check) {
  const entry = epoll.add(knote.file.fd, POLL.EDGE, () => queue.notify(knote));
  return {
    check,
    toggle: () => entry?.modify(knote.enabled ? mask | POLL.EDGE : POLL.EDGE),
    detach: () => entry?.remove(knote.file.stat() !== undefined),
  };
}

function readFile(knote, queue) {
  const { file } = knote;
  return {
    check() {
      knote.data = file.stat().size - Number(libc.lseek(file.fd, 0, SEEK_CUR));
      return knote.data !== 0;
    },
    detach: queue.facility(Vnodes).observe(file, () => queue.notify(knote)).stop,
  };
}

/** Records a count, and says whether it makes an event. */
function measured(knote, system, count, hasEnded) {
  knote.data = count;
  knote.flags = hasEnded ? knote.flags | EV.EOF : knote.flags & ~EV.EOF;
  // FreeBSD's pipes know no low-water mark.
  const hasMark = knote.wanted & NOTE_LOWAT && (system.darwin || knote.file.first.isSocket());
  return hasEnded || (count > 0 && (!hasMark || count >= knote.argument));
}

function room(fd, stat) {
  if (stat.isFIFO()) return libc.fcntl(fd, F_GETPIPE_SZ, 0) - ask(fd, FIONREAD);
  return stat.isSocket() ? socketOption(fd, SO_SNDBUF)[0] - ask(fd, SIOCOUTQ) : 0;
}

/** Reading SO_ERROR would clear it, so it is inferred: a connection that was never made has no round-trip time. */
function socketError(fd, state) {
  if (!(state & POLL.ERR)) return 0;
  const info = socketOption(fd, TCP_INFO);
  return info[0] !== 0 && info[TCPI_RTT] === 0 ? ERRNO.ECONNREFUSED : ERRNO.ECONNRESET;
}

/** 0 where the file has no answer. */
function ask(fd, request) {
  const answer = new Int32Array(1);
  libc.ioctl(fd, request, answer);
  return answer[0];
}

/** Zeros where the socket has no answer. */
function socketOption(fd, [level, name]) {
  const words = new Int32Array(32);
  libc.getsockopt(fd, level, name, words, Uint32Array.of(words.byteLength));
  return words;
}
