import { openSync, readSync } from "node:fs";
import { bindLibc } from "../probes/libc";
import { splitter } from "./split";

const IN_MODIFY = 0x2;
const IN_CLOSE_WRITE = 0x8;
const IN_NONBLOCK = 0x800;
const AT_FDCWD = -100;
const STATX_BASIC_STATS = 0x7ff;
/** `struct inotify_event` in 32-bit words. An event on a watched file carries no name. */
const EVENT_WORDS = 4;
/** Lets the process report that it is ready before its only thread blocks. */
const BLOCK_AFTER_MS = 20;

const chunk = Buffer.alloc(64 * 1024);

/** Returns a function that reads whatever the file has gained, and splits it. */
export function bareReader(path: string, onLine: (line: string) => void): () => void {
  const fd = openSync(path, "r");
  const split = splitter(onLine);
  return () => {
    let length: number;
    do {
      length = readSync(fd, chunk, 0, chunk.length, null);
      if (length > 0) split(chunk, length);
    } while (length === chunk.length);
  };
}

function openInotify(paths: string[], flags: number, mask: number) {
  const libc = bindLibc({
    inotify_init1: { args: ["i32"], returns: "i32" },
    inotify_add_watch: { args: ["i32", "ptr", "u32"], returns: "i32" },
    read: { args: ["i32", "ptr", "u32"], returns: "i32" },
    statx: { args: ["i32", "ptr", "i32", "u32", "ptr"], returns: "i32" },
  });
  const fd = libc.inotify_init1(flags);
  const indexes = new Map<number, number>();
  for (const [index, path] of paths.entries()) {
    const watch = libc.inotify_add_watch(fd, Buffer.from(`${path}\0`), mask);
    if (watch < 0) throw new Error(`inotify cannot watch ${path}.`);
    indexes.set(watch, index);
  }
  return { libc, fd, indexes };
}

/** The least that a watcher in JavaScript can do if it is not to block the thread, and is to tell the file's size. */
export function streamInotify(path: string, onWrite: () => void): void {
  const { libc, fd } = openInotify([path], IN_NONBLOCK, IN_MODIFY);
  const name = Buffer.from(`${path}\0`);
  const reader = Bun.file(fd).stream().getReader();
  void (async () => {
    while (!(await reader.read()).done) {
      libc.statx(AT_FDCWD, name, 0, STATX_BASIC_STATS, chunk);
      onWrite();
    }
  })();
}

/** Blocks in read(2) on inotify, and calls back with the index of each written file, until the writer closes one. */
export function blockOnInotify(paths: string[], onWrite: (index: number) => void): void {
  const { libc, fd, indexes } = openInotify(paths, 0, IN_MODIFY | IN_CLOSE_WRITE);
  const words = new Int32Array(1024);
  setTimeout(() => {
    for (;;) {
      const count = libc.read(fd, words, words.byteLength) / 4;
      for (let at = 0; at < count; at += EVENT_WORDS) {
        if (words[at + 1] & IN_CLOSE_WRITE) return;
        if (words[at + 1] & IN_MODIFY) onWrite(indexes.get(words[at]) as number);
      }
    }
  }, BLOCK_AFTER_MS);
}
