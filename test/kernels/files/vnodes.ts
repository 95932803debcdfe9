import { lstatSync } from "node:fs";
import { basename, dirname } from "node:path";
import { CLOCK, libc, nameOf, POLL, Refusal, readClock } from "../linux";
import { staleAppenders, stillStale } from "./appenders";
import { infer, noHints } from "./infer";
import { IN, Inotify } from "./inotify";
import { isRevoked } from "./unmounts";

const MOVES = IN.MOVED_FROM | IN.MOVED_TO;
const ENTRIES = IN.CREATE | IN.DELETE | MOVES;
const ITSELF = IN.MODIFY | IN.ATTRIB | IN.MOVE_SELF;
const SAMPLE_BYTES = 64;
/** inotify cannot tell copy_file_range() from write(). So in a folder of this name, every write counts as a clone. */
const CLONING_FOLDER = "/zfs/";

/**
 * Tells a queue's knotes which operations are done to their files.
 *
 * One inotify, `news`, wakes the queue. It merges equal events in a row, which keeps it from overflowing but hides
 * how many there were. A second, `tally`, also watches each file's folder, whose events keep the file's apart.
 */
export class Vnodes {
  news = new Inotify();
  tally;
  /** The vnodes that have news. */
  stirred = new Set();
  #all = new Set();
  #entry;
  #hasSeenUnmount = false;

  constructor(queue) {
    this.system = queue.system;
    try {
      this.tally = new Inotify();
    } catch (error) {
      this.news.close();
      throw error;
    }
    this.#entry = queue.epoll.add(this.news.fd, POLL.IN, () => this.#drain());
  }

  /** Calls `listener` with each set of operations. */
  observe(file, listener) {
    // What is queued happened before this one's time.
    this.#drain();
    const vnode = new Vnode(this, file, listener);
    this.#all.add(vnode);
    if (this.#hasSeenUnmount) vnode.revokeIfUnmounted();
    return {
      hearAttributes: () => vnode.hearAttributes(),
      hearCloses: () => vnode.hearCloses(),
      stop: () => {
        this.#all.delete(vnode);
        this.stirred.delete(vnode);
        vnode.close();
      },
    };
  }

  revokeUnmounted() {
    this.#hasSeenUnmount = true;
    this.#drain();
    for (const vnode of this.#all) vnode.revokeIfUnmounted();
  }

  isIdle() {
    return this.#all.size === 0;
  }

  close() {
    this.#entry.remove();
    this.news.close();
    this.tally.close();
  }

  #drain() {
    if (!this.news.drain()) {
      for (const vnode of this.#all) vnode.hint().overflowed = true;
    }
    if (!this.tally.drain()) {
      for (const vnode of this.stirred) vnode.loseCount();
    }
    for (const vnode of this.stirred) {
      this.stirred.delete(vnode);
      vnode.report();
    }
  }
}

/** One knote's view of its file. */
class Vnode {
  #vnodes;
  #file;
  #listener;
  #hints = noHints();
  #last;
  #path;
  #name;
  #stops;
  #stopParent;
  #staleAppenders;

  constructor(vnodes, file, listener) {
    this.#vnodes = vnodes;
    this.#file = file;
    this.#listener = listener;
    const path = `/proc/self/fd/${file.fd}`;
    const isFolder = file.first.isDirectory();
    const stop = vnodes.news.listen(path, "", isFolder ? IN.MOVE_SELF | ENTRIES : ITSELF, this.#heard);
    if (!stop) throw new Refusal("ENOMEM");
    this.#stops = [stop, isFolder ? undefined : vnodes.tally.listen(path, "", ITSELF, this.#counted)];
    this.#followParent();
    this.#last = this.#look(file.stat());
    this.#staleAppenders = stillStale(file.first);
  }

  /**
   * For a folder this is left until it is needed. Linux then visits every name that it has cached in the folder,
   * which in a busy /tmp takes milliseconds.
   */
  hearAttributes() {
    const { fd, first } = this.#file;
    if (first.isDirectory()) this.#vnodes.news.listen(`/proc/self/fd/${fd}`, "", ITSELF, this.#heard);
  }

  /** Only on request, since a close between two writes keeps inotify from merging them. */
  hearCloses() {
    const { fd, first } = this.#file;
    if (first.isFile()) this.#vnodes.news.listen(`/proc/self/fd/${fd}`, "", IN.CLOSE_WRITE, this.#heard);
  }

  /** The hints, for adding one that calls for a look. */
  hint() {
    this.#vnodes.stirred.add(this);
    return this.#hints;
  }

  loseCount() {
    this.#hints.writes += 2;
    if (this.#hints.attributes) this.#hints.linkChanges += 2;
  }

  /** It posts nothing after this. */
  revokeIfUnmounted() {
    if (!isRevoked(this.#file.fd)) return;
    this.#listener(new Set(["unmount"]));
    this.#listener = () => {};
  }

  report() {
    const hints = this.#hints;
    const isSwapped = this.#vnodes.system.darwin && this.#isSecondOfSwap(hints);
    if ((hints.moved || hints.overflowed) && this.#file.stat()) this.#followParent();
    // With no watch on the folder that the file was in, one event may stand for several.
    if (!this.#stopParent || hints.moved) hints.writes *= 2;
    const stat = this.#file.stat();
    const before = this.#last;
    this.#hints = noHints();
    if (stat) this.#last = this.#look(stat);
    const operations = stat ? infer(hints, before, this.#last, this.#bytesBefore) : new Set();
    if (this.#vnodes.system.freebsd) this.#dropSilentWrites(operations, hints, stat);
    if (isSwapped && operations.delete("rename")) operations.add("swapSecond");
    this.#listener(operations);
  }

  /** Another file came to its name before it left, and is still there. */
  #isSecondOfSwap({ moved, firstMove }) {
    if (!moved || firstMove !== IN.MOVED_TO) return false;
    try {
      return lstatSync(Buffer.from(this.#path, "latin1")).ino !== this.#file.first.ino;
    } catch {
      return false;
    }
  }

  #dropSilentWrites(operations, hints, stat) {
    this.#followAppenders(operations, hints, stat);
    if (this.#path.includes(CLONING_FOLDER)) for (const write of ["append", "overwrite"]) operations.delete(write);
  }

  /**
   * FreeBSD posts a write only if the writer's offset ends above where it began. After a truncation, an O_APPEND
   * writer's first write begins at its old offset.
   */
  #followAppenders(operations, { writes }, stat) {
    if (operations.has("truncate")) this.#staleAppenders = staleAppenders(stat);
    else if (operations.has("append")) {
      const writer = this.#staleAppenders.find(({ hasWritten }) => hasWritten());
      this.#staleAppenders = this.#staleAppenders.filter((other) => other !== writer);
      if (writer && writes <= 1 && stat.size <= writer.offset) operations.delete("append");
    }
  }

  close() {
    for (const stop of [...this.#stops, this.#stopParent]) stop?.();
  }

  #look(stat) {
    return {
      stat,
      takenAt: readClock(CLOCK.REALTIME) / 1e6,
      end: stat.isFile() ? this.#bytesBefore(stat.size) : undefined,
    };
  }

  /** Through the caller's descriptor, because closing one of our own would drop the process's locks on the file. */
  #bytesBefore = (offset) => {
    const bytes = Buffer.alloc(Math.min(offset, SAMPLE_BYTES));
    if (bytes.length === 0) return bytes;
    return libc.pread(this.#file.fd, bytes, bytes.length, offset - bytes.length) < 0 ? undefined : bytes;
  };

  /** While a folder is open, Linux tells only its parent that it was removed. */
  #followParent() {
    const { fd, first } = this.#file;
    const { news, tally } = this.#vnodes;
    const path = nameOf(fd);
    const stop = this.#stopParent;
    this.#path = path;
    this.#name = basename(path);
    // Each call has listeners of its own, so that stopping the old ones leaves the new.
    const moved = ({ mask }) => {
      this.#hints.firstMove ||= mask & MOVES;
      if (mask & IN.MOVED_TO) this.#hints.replacements++;
    };
    if (first.isDirectory()) {
      const parent = `/proc/self/fd/${fd}/..`;
      const removed = ({ mask }) => mask & IN.DELETE && this.hint();
      const stopNews = news.listen(parent, this.#name, IN.DELETE, removed);
      const stopTally = this.#vnodes.system.darwin ? tally.listen(parent, this.#name, MOVES, moved) : undefined;
      this.#stopParent = () => {
        stopNews?.();
        stopTally?.();
      };
    } else {
      this.#stopParent = tally.listen(dirname(path), this.#name, IN.MODIFY | IN.ATTRIB | ENTRIES, moved);
    }
    stop?.();
  }

  #heard = ({ mask, cookie, name }) => {
    if (name === "") {
      if (mask & IN.MODIFY) this.hint().modified = true;
      if (mask & IN.ATTRIB) this.hint().attributes = true;
      if (mask & IN.MOVE_SELF) this.hint().moved = true;
      if (mask & IN.CLOSE_WRITE) this.hint().certain.add("closeWriter");
      if (mask & IN.UNMOUNT) this.hint().certain.add("unmount");
    } else if (mask & (IN.CREATE | IN.DELETE)) {
      this.hint().certain.add(mask & IN.ISDIR ? "changeSubfolder" : "changeEntry");
    } else if (mask & (IN.MOVED_FROM | IN.MOVED_TO)) {
      const { certain, crossings } = this.hint();
      if (crossings.delete(cookie)) certain.add("changeEntry");
      else crossings.set(cookie, mask & IN.ISDIR ? "moveSubfolder" : "moveEntry");
    }
  };

  /** The folder hears of a chmod just before the file does, and not at all of a change in the link count. */
  #counted = ({ mask }, previous) => {
    if (mask & IN.MODIFY) this.#hints.writes++;
    if (!(mask & IN.ATTRIB)) return;
    const isEcho = previous?.mask & IN.ATTRIB && previous.name && (previous.name === this.#name || this.#hints.moved);
    if (isEcho) this.#hints.attributeChanges++;
    else this.#hints.linkChanges++;
  };
}
