import { bitNames, debug, debugging } from "../debug";
import { close, openToRead, own, readAt, readNow } from "../descriptors";
import { cPath, decodeName } from "../disk/names";
import { quote, systemError } from "../errors";
import { bind, ENOSPC, errno } from "../libc";
import { CLOEXEC_NONBLOCK } from "./counters";

const libc = bind({
  inotify_init1: { args: ["i32"], returns: "i32" },
  inotify_add_watch: { args: ["i32", "ptr", "u32"], returns: "i32" },
  inotify_rm_watch: { args: ["i32", "i32"], returns: "i32" },
});

export const IN = {
  MODIFY: 0x2,
  ATTRIB: 0x4,
  CLOSE_WRITE: 0x8,
  MOVED_FROM: 0x40,
  MOVED_TO: 0x80,
  CREATE: 0x100,
  DELETE: 0x200,
  DELETE_SELF: 0x400,
  MOVE_SELF: 0x800,
  UNMOUNT: 0x2000,
  Q_OVERFLOW: 0x4000,
  IGNORED: 0x8000,
  ONLYDIR: 0x1000000,
  EXCL_UNLINK: 0x4000000,
  MASK_ADD: 0x20000000,
  ISDIR: 0x40000000,
} as const;

/** A name came to or left a folder. */
export const IN_ENTRIES: number = IN.CREATE | IN.DELETE | IN.MOVED_FROM | IN.MOVED_TO;

const UNASKED = IN.UNMOUNT | IN.Q_OVERFLOW | IN.IGNORED;
const HEADER = 16;
const LONGEST_EVENT = HEADER + 272;
/** With more listeners than this, as on a file with many links, it pays to leave out repeats. */
const CROWD = 8;
const EMFILE = 24;

/** `name` is that of a child; an event about the watched file itself has none. A rename's halves share a `cookie`. */
export type InotifyListener = (mask: number, name: string | undefined, cookie?: number) => void;

/** One listener's share in a watch descriptor. */
export interface InotifyWatch {
  readonly wd: number;
  readonly mask: number;
  /** The only child that the listener cares for, or "" for all, or "." for none. */
  readonly only: string;
  readonly listener: InotifyListener;
}

/** How many watches the user may have, by the lower of the system's limit and the user namespace's. */
export function inotifyWatchLimit(): number {
  const limits = ["/proc/sys/fs/inotify/max_user_watches", "/proc/sys/user/max_inotify_watches"].map((path) => {
    let fd = -1;
    try {
      fd = openToRead(path);
      const text = Buffer.alloc(32);
      return Number.parseInt(text.toString("latin1", 0, readAt(fd, text, 0)), 10);
    } catch {
      return Number.POSITIVE_INFINITY;
    } finally {
      if (fd >= 0) close(fd);
    }
  });
  return Math.min(...limits);
}

/** A watch descriptor's listeners, by their `only`. */
type ByName = Map<string, Set<InotifyWatch>>;

let buffer: Buffer | undefined;

/**
 * An inotify instance with any number of listeners. The kernel keeps one watch for each inode, so they share it:
 * its mask is the union of theirs, and it goes when the last one does. The owner closes `fd`.
 */
export class Inotify {
  readonly fd: number;
  /** Most have one listener, for all children or for none. It stands alone, as a Map and a Set take 500 bytes. */
  readonly #watches = new Map<number, InotifyWatch | ByName>();
  /** Most events name the same file as the last, whose string is then neither decoded nor hashed again. */
  #lastName = "";
  #departure = { cookie: 0, wd: 0, name: "" };
  /** The masks that each large set of listeners has got from the bytes that are being delivered. */
  #told: Map<Set<InotifyWatch>, number> | undefined;
  /**
   * The files whose write has been told from one long read. The kernel merges only neighbours, so writers that take
   * turns fill the queue with repeats. Each predates the look that the first leads to, and so adds nothing.
   */
  #written: Set<number> | undefined;

  constructor() {
    this.fd = own(libc().inotify_init1(CLOEXEC_NONBLOCK));
    if (this.fd >= 0) return;
    const code = errno();
    const advice = "Raise `ulimit -n` or `sysctl fs.inotify.max_user_instances`, whichever has run out.";
    throw systemError(code, "inotify_init1", code === EMFILE ? { advice } : {});
  }

  /** How many watch descriptors are in use. */
  get size(): number {
    return this.#watches.size;
  }

  /** With `only`, the listener hears of that child alone, and of the name it gets when it is renamed in place. */
  add(path: string, mask: number, listener: InotifyListener, only = ""): InotifyWatch {
    const wd = libc().inotify_add_watch(this.fd, cPath(path), mask | IN.MASK_ADD);
    if (wd < 0) {
      const code = errno();
      const advice = "The inotify watches have run out: raise `sysctl fs.inotify.max_user_watches`.";
      throw systemError(code, "inotify_add_watch", code === ENOSPC ? { path, advice } : { path });
    }
    const watch = { wd, mask: (mask & 0xfff) | UNASKED, only, listener };
    const others = this.#watches.get(wd);
    if (!others && (only === "" || only === ".")) this.#watches.set(wd, watch);
    else {
      const byName = others instanceof Map ? others : new Map(others && [[others.only, new Set([others])]]);
      this.#watches.set(wd, byName.set(only, (byName.get(only) ?? new Set()).add(watch)));
    }
    return watch;
  }

  remove(watch: InotifyWatch): void {
    const byName = this.#watches.get(watch.wd);
    if (byName instanceof Map) {
      const peers = byName.get(watch.only);
      if (!peers?.delete(watch) || peers.size > 0) return;
      byName.delete(watch.only);
      if (byName.size > 0) return;
    } else if (byName !== watch) return;
    this.#watches.delete(watch.wd);
    libc().inotify_rm_watch(this.fd, watch.wd);
  }

  /** Delivers what the kernel has queued. Returns whether there was anything. */
  drain(): boolean {
    buffer ??= Buffer.allocUnsafeSlow(65536);
    // Bounded, so that a writer who outruns us cannot hold the thread.
    for (let reads = 0; reads < 128; reads++) {
      const length = readNow(this.fd, buffer);
      if (length <= 0) return reads > 0;
      this.deliver(buffer, length);
      if (length <= buffer.length - LONGEST_EVENT) break;
    }
    return true;
  }

  /**
   * Delivers the whole events among bytes that were read from `fd`. Returns how many bytes they took.
   * `isRest` says that they were read together with those of the last call.
   */
  deliver(bytes: Uint8Array, length: number, isRest = false): number {
    let at = 0;
    let text: Buffer | undefined;
    if (!isRest) this.#written = length > LONGEST_EVENT ? new Set() : undefined;
    const written = this.#written;
    // struct inotify_event: i32 wd, u32 mask, u32 cookie, u32 len, then the name, padded with NULs.
    while (at + HEADER <= length) {
      const start = at + HEADER;
      const next = start + int32(bytes, at + 12);
      if (next > length) break;
      if (next > start && !spells(bytes, start, this.#lastName)) {
        text ??= Buffer.from(bytes.buffer, bytes.byteOffset, length);
        let end = next;
        while (bytes[end - 1] === 0) end--;
        this.#lastName = decodeName(text, start, end);
      }
      const name = next > start ? this.#lastName : undefined;
      const wd = int32(bytes, at);
      const mask = int32(bytes, at + 4);
      const isRepeat = written && !name && mask === IN.MODIFY && written.size === written.add(wd).size;
      if (!isRepeat) this.#dispatch(wd, mask, int32(bytes, at + 8) >>> 0, name);
      at = next;
    }
    this.#told = undefined;
    return at;
  }

  /** Tells every listener that events were lost. */
  overflow(): void {
    for (const byName of this.#watches.values()) {
      if (byName instanceof Map) for (const peers of byName.values()) tell(peers, IN.Q_OVERFLOW);
      else byName.listener(IN.Q_OVERFLOW, undefined);
    }
  }

  #dispatch(wd: number, mask: number, cookie: number, name: string | undefined): void {
    if (debugging) debug(`inotify wd=${wd} ${bitNames(mask, IN, "")} cookie=${cookie} ${name ? quote(name) : "self"}`);
    if (mask & IN.Q_OVERFLOW) this.overflow();
    const byName = this.#watches.get(wd);
    if (!byName) return;
    if (mask & IN.IGNORED) this.#watches.delete(wd);
    if (!(byName instanceof Map)) {
      if (byName.mask & mask && (name === undefined || byName.only === "")) byName.listener(mask, name, cookie);
      return;
    }
    if (name === undefined) {
      for (const peers of byName.values()) if (peers.size <= CROWD || this.#isNews(peers, mask)) tell(peers, mask);
      return;
    }
    tell(byName.get(""), mask, name, cookie);
    tell(byName.get(name), mask, name);
    if (mask & IN.MOVED_FROM) this.#departure = { cookie, wd, name };
    else if (mask & IN.MOVED_TO && cookie === this.#departure.cookie && wd === this.#departure.wd) {
      tell(byName.get(this.#departure.name), mask, name);
    }
  }

  /** Whether these listeners have yet to get this mask from this read. A repeat predates their next stat, so it adds nothing. */
  #isNews(crowd: Set<InotifyWatch>, mask: number): boolean {
    this.#told ??= new Map();
    const told = this.#told.get(crowd) ?? 0;
    this.#told.set(crowd, told | mask);
    return (mask & ~told) !== 0;
  }
}

function int32(bytes: Uint8Array, at: number): number {
  return (
    (bytes[at] as number) |
    ((bytes[at + 1] as number) << 8) |
    ((bytes[at + 2] as number) << 16) |
    ((bytes[at + 3] as number) << 24)
  );
}

/** Whether the bytes from `at` up to a NUL are this name. Only ever true for one in ASCII. */
function spells(bytes: Uint8Array, at: number, name: string): boolean {
  for (let i = 0; i < name.length; i++) {
    const byte = bytes[at + i] as number;
    if (byte > 0x7f || byte !== name.charCodeAt(i)) return false;
  }
  return bytes[at + name.length] === 0;
}

function tell(watches: Set<InotifyWatch> | undefined, mask: number, name?: string, cookie?: number): void {
  if (watches) for (const watch of watches) if (watch.mask & mask) watch.listener(mask, name, cookie);
}
