import { expect, test } from "bun:test";
import { appendFileSync, readFileSync } from "node:fs";
import { join } from "node:path";
import {
  EV_ADD,
  EV_CLEAR,
  EV_DISABLE,
  EV_ENABLE,
  EVFILT_VNODE,
  NOTE_ATTRIB,
  NOTE_CLOSE_WRITE,
  NOTE_DELETE,
  NOTE_EXTEND,
  NOTE_LINK,
  NOTE_RENAME,
  NOTE_WRITE,
} from "../../src/index";
import { openFile, openPath, openPipe } from "../support/channels";
import { only, pending, queue, thrownBy } from "../support/events";
import { sh } from "../support/processes";
import { scratch } from "../support/scratch";
import { kernel, needs } from "../support/system";

const ALL = NOTE_WRITE | NOTE_EXTEND | NOTE_ATTRIB | NOTE_LINK | NOTE_RENAME | NOTE_DELETE;
const UNLINKED = kernel === "freebsd" ? NOTE_DELETE : NOTE_DELETE | NOTE_LINK;
const watching = (ident, fflags, flags = EV_CLEAR) => ({ ident, filter: EVFILT_VNODE, flags: EV_ADD | flags, fflags });

// What is there, what is done to it, and the notes for `x`.
const SCENARIOS = [
  ["echo abc > x", "echo more >> x", NOTE_WRITE | NOTE_EXTEND],
  ["echo abc > x", "printf A 1<> x", NOTE_WRITE],
  ["echo abc > x", ": > x", NOTE_ATTRIB],
  ["echo abc > x", "chmod 600 x", NOTE_ATTRIB],
  ["echo abc > x", "touch x", NOTE_ATTRIB],
  ["echo abc > x", "ln x y", NOTE_LINK],
  ["echo abc > x", "mv x y", NOTE_RENAME],
  ["echo abc > x", "rm x", UNLINKED],
  ["echo abc > x; ln x y", "rm y", UNLINKED],
  ["echo abc > x", "ln x y; rm x", NOTE_LINK | NOTE_DELETE],
  ["echo abc > x; echo > y", "mv y x", kernel === "linux" ? UNLINKED : NOTE_DELETE],
  ["echo abc > x", "mv x y; echo more >> y; echo new > x", NOTE_RENAME | NOTE_WRITE | NOTE_EXTEND],
  ["echo abc > x", "cat x", 0],
  ["mkdir x", ": > x/a", NOTE_WRITE],
  ["mkdir x; : > x/a", "rm x/a", NOTE_WRITE],
  ["mkdir x; : > x/a", "mv x/a x/b", NOTE_WRITE],
  ["mkdir x; : > x/a", "echo more >> x/a; chmod 600 x/a", 0],
  ["mkdir x", "mkdir x/d", NOTE_WRITE | NOTE_LINK],
  ["mkdir x", "chmod 700 x", NOTE_ATTRIB],
  ["mkdir x", "mv x y", NOTE_RENAME],
  ["mkdir x", "rmdir x", UNLINKED],
  ["mkdir x y", "rmdir y", 0],
];

test.each(SCENARIOS)("after `%s`: %s", (before, action, notes) => {
  const folder = scratch();
  sh(folder, before);
  const kq = queue(watching(openPath(join(folder, "x")), ALL));
  sh(folder, action);
  expect(pending(kq).map(({ fflags }) => fflags)).toEqual(notes ? [notes] : []);
  expect(pending(kq)).toEqual([]);
});

test("only what was asked for fires", () => {
  const { folder, fd } = openFile();
  const kq = queue(watching(fd, NOTE_RENAME));
  sh(folder, "echo >> f; chmod 600 f");
  expect(pending(kq)).toEqual([]);
  sh(folder, "mv f g");
  expect(only(kq).fflags).toBe(NOTE_RENAME);
});

test("without EV_CLEAR the notes stay and add up", () => {
  const { folder, fd } = openFile();
  const kq = queue(watching(fd, ALL, 0));
  sh(folder, "chmod 600 f");
  expect([only(kq).fflags, only(kq).fflags]).toEqual([NOTE_ATTRIB, NOTE_ATTRIB]);
  sh(folder, "mv f g");
  expect(only(kq).fflags).toBe(NOTE_ATTRIB | NOTE_RENAME);
});

test("the mask outlives EV_DISABLE and EV_ENABLE", () => {
  const { folder, fd } = openFile();
  const kq = queue(watching(fd, NOTE_RENAME), { ident: fd, filter: EVFILT_VNODE, flags: EV_DISABLE });
  sh(folder, "mv f g");
  expect(pending(kq)).toEqual([]);
  kq.set({ ident: fd, filter: EVFILT_VNODE, flags: EV_ENABLE });
  expect(only(kq).fflags).toBe(NOTE_RENAME);
});

test("a second descriptor of a file hears nothing from before its time", () => {
  const { folder, path, fd } = openFile();
  const kq = queue(watching(fd, ALL));
  sh(folder, "echo >> f");
  kq.set(watching(openPath(path), ALL));
  expect(only(kq).ident).toBe(fd);
  sh(folder, "echo >> f");
  expect(pending(kq)).toHaveLength(2);
});

test("a folder that was moved elsewhere is still heard being removed", () => {
  const folder = scratch();
  sh(folder, "mkdir x away");
  const kq = queue(watching(openPath(join(folder, "x")), NOTE_DELETE));
  sh(folder, "mv x away");
  expect(pending(kq)).toEqual([]);
  sh(folder, "rmdir away/x");
  expect(only(kq).fflags & NOTE_DELETE).toBe(NOTE_DELETE);
});

test("a pipe has no vnode", () => {
  expect(thrownBy(() => queue(watching(openPipe().reader, ALL))).code).toBe("EINVAL");
});

needs("Linux or FreeBSD", kernel !== "darwin")("NOTE_CLOSE_WRITE is for a writer's close alone", () => {
  const { folder, fd } = openFile();
  const kq = queue(watching(fd, NOTE_CLOSE_WRITE), watching(openPath(folder), NOTE_CLOSE_WRITE));
  sh(folder, "cat f");
  expect(pending(kq)).toEqual([]);
  sh(folder, "echo >> f");
  expect(only(kq)).toMatchObject({ ident: fd, fflags: NOTE_CLOSE_WRITE });
});

needs("Linux", kernel === "linux")("a close is not lost when inotify overflows", () => {
  const [written, untouched, ...busy] = [openFile(), openFile(), openFile(), openFile()];
  const kq = queue(...[written, untouched].map(({ fd }) => watching(fd, NOTE_CLOSE_WRITE)));
  kq.set(...busy.map(({ fd }) => watching(fd, NOTE_RENAME)));
  const limit = Number(readFileSync("/proc/sys/fs/inotify/max_queued_events", "latin1"));
  for (let i = 0; i <= limit; i++) appendFileSync(busy[i % 2].path, "x");
  sh(written.folder, "echo >> f");
  expect(only(kq)).toMatchObject({ ident: written.fd, fflags: NOTE_CLOSE_WRITE });
});
