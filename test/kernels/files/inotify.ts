import { CLOEXEC, cString, libc, NONBLOCK, Owned } from "../linux";

export const IN = {
  MODIFY: 0x2,
  ATTRIB: 0x4,
  CLOSE_WRITE: 0x8,
  MOVED_FROM: 0x40,
  MOVED_TO: 0x80,
  CREATE: 0x100,
  DELETE: 0x200,
  MOVE_SELF: 0x800,
  UNMOUNT: 0x2000,
  Q_OVERFLOW: 0x4000,
  MASK_ADD: 0x20000000,
  ISDIR: 0x40000000,
};

const buffer = Buffer.alloc(65536);

/** An inotify instance whose watches are shared. A listener hears either of the inode itself or of one child. */
export class Inotify {
  #owned = new Owned(libc.inotify_init1(CLOEXEC | NONBLOCK));
  /** By watch descriptor, then by the child's name. The inode itself is "", and hears of its children too. */
  #listeners = new Map();
  #previous;

  get fd() {
    return this.#owned.fd;
  }

  /** Returns how to stop, or undefined if the path cannot be watched. */
  listen(path, child, mask, listener) {
    const wd = libc.inotify_add_watch(this.fd, cString(path), mask | IN.MASK_ADD);
    if (wd < 0) return undefined;
    if (!this.#listeners.has(wd)) this.#listeners.set(wd, new Map());
    const byChild = this.#listeners.get(wd);
    if (!byChild.has(child)) byChild.set(child, new Set());
    const listeners = byChild.get(child).add(listener);
    return () => {
      listeners.delete(listener);
      if (listeners.size === 0) byChild.delete(child);
      if (byChild.size > 0) return;
      this.#listeners.delete(wd);
      libc.inotify_rm_watch(this.fd, wd);
    };
  }

  /** Hands out what is queued. Each listener also gets the event before. Returns false if some were lost. */
  drain() {
    let isWhole = true;
    // Bounded by more than a full queue, so that a busy writer cannot hold the thread.
    for (let reads = 0; reads < 128; reads++) {
      const length = libc.read(this.fd, buffer, buffer.length);
      for (let at = 0; at < length; at += 16 + buffer.readUInt32LE(at + 12)) {
        const name = buffer.readUInt32LE(at + 12) ? buffer.toString("latin1", at + 16, buffer.indexOf(0, at + 16)) : "";
        const event = { mask: buffer.readUInt32LE(at + 4), cookie: buffer.readUInt32LE(at + 8), name };
        if (event.mask & IN.Q_OVERFLOW) isWhole = false;
        const byChild = this.#listeners.get(buffer.readInt32LE(at));
        for (const child of name ? ["", name] : [""]) {
          for (const listener of byChild?.get(child) ?? []) listener(event, this.#previous);
        }
        this.#previous = event;
      }
      if (length < buffer.length / 2) break;
    }
    return isWhole;
  }

  close() {
    this.#owned.close();
  }
}
