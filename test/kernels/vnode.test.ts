import { describe, expect } from "bun:test";
import {
  appendFileSync,
  chmodSync,
  closeSync,
  openSync,
  readFileSync,
  renameSync,
  truncateSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { sh } from "../support/processes";
import { scratch } from "../support/scratch";
import { inotifyWatches, linuxOnly, needs, onLinux } from "../support/system";
import { until } from "../support/until";
import { ADD, CLEAR, closer, DELETE, ENABLE, open, openQueue, pipe, SYSTEMS, VNODE } from "./caller";
import { canSwap, swap } from "./swap";

const NOTES = ["delete", "write", "extend", "attrib", "link", "rename"];
const bits = (names) => names.split(" ").reduce((mask, name) => mask | (1 << NOTES.indexOf(name)), 0);
const names = (events) => events.map(({ fflags }) => NOTES.filter((_, i) => fflags & (1 << i)).join(" ")).join();

/** What is watched, the commands, and the notes on macOS and, where they differ, on FreeBSD. */
const SCENARIOS = [
  ["f", "echo more >> f", "write extend"],
  ["f", "echo more >> f; echo more >> f", "write extend"],
  ["f", "printf x 1<> f", "write"],
  ["f", ": > f", "attrib"],
  ["f", "truncate -s 3 f", "attrib"],
  ["f", "truncate -s 100000 f", "attrib"],
  ["f", "echo one > f", "write extend attrib"],
  ["f", "printf 'one\\ntwo\\n' > f", "write extend attrib"],
  ["f", "echo something much longer > f", "write extend attrib"],
  ["f", "chmod 600 f", "attrib"],
  ["f", "touch f", "attrib"],
  ["f", "ln f g", "link"],
  ["f", "ln f g; rm g", "delete link"],
  ["f", "ln f g; ln f h; rm g", "delete link"],
  ["f", "rm f", "delete link", "delete"],
  ["f", "touch f; rm f", "delete attrib link", "delete attrib"],
  ["linked", "rm d/twin", "delete link", "delete"],
  ["linked", "chmod 600 d/twin", "attrib"],
  ["f", "mv f d/g", "rename"],
  ["f", "mv f d/g; echo one > d/g", "write extend attrib rename"],
  ["f", "echo new > g; mv g f", "delete"],
  ["f", "cat f; echo > sibling", ""],
  ["d", ": > d/new", "write"],
  ["d", "rm d/child", "write"],
  ["d", "mv d/child d/other", "write"],
  ["d", "mv f d", "write", "write extend"],
  ["d", "mv d/child .", "write", "write extend"],
  ["d", "mkdir d/sub", "write link"],
  ["d", "mv empty d", "write link", "write extend link"],
  ["d", "echo more >> d/child; chmod 600 d/child", ""],
  ["d", "chmod 700 d", "attrib"],
  ["empty", "rmdir empty", "delete link", "delete"],
  ["empty", "mv -T d empty", "delete"],
  ["empty", "mv empty d; rmdir d/empty", "delete link rename", "delete rename"],
];

function watched(system, name, wanted = 0x7f) {
  const folder = scratch();
  sh(folder, "printf 'one\\ntwo\\n' > f; mkdir d empty; echo > d/child; echo > linked; ln linked d/twin");
  const path = join(folder, name);
  const queue = openQueue(system);
  const change = { ident: open(path), filter: VNODE, flags: ADD | CLEAR, fflags: wanted, udata: 7 };
  expect(queue.set(change)).toBe("ok");
  return { folder, path, queue, change };
}

describe.each(SYSTEMS)("$name vnodes", (system) => {
  for (const [name, commands, darwin, freebsd = darwin] of SCENARIOS) {
    linuxOnly(`${name}: ${commands}`, () => {
      const { folder, queue } = watched(system, name);
      sh(folder, commands);
      expect(names(queue.poll())).toBe(system.pick(darwin, freebsd));
      expect(queue.poll()).toEqual([]);
    });
  }

  linuxOnly("bits that are posted together come together", () => {
    const { folder, queue } = watched(system, "f", bits("write link"));
    sh(folder, "echo more >> f; rm f");
    expect(names(queue.poll())).toBe(system.pick("delete write link", "write extend"));
  });

  linuxOnly("a truncation is lost on one who asks only for writes", () => {
    const { folder, queue } = watched(system, "f", bits("write extend"));
    sh(folder, ": > f");
    expect(queue.poll()).toEqual([]);
  });

  linuxOnly("FreeBSD posts nothing for an append that ends no higher than the writer's old offset", () => {
    const { folder, path, queue } = watched(system, "f");
    const writer = open(path, "a");
    const afterTruncation = (...writes) => {
      appendFileSync(writer, "a long line\n");
      sh(folder, ": > f");
      queue.poll();
      return writes.map(([to, text]) => {
        appendFileSync(to, text);
        return names(queue.poll());
      });
    };
    const [heard, silent] = ["write extend", system.pick("write extend", "")];
    expect(afterTruncation([writer, "x"], [writer, "x"])).toEqual([silent, heard]);
    expect(afterTruncation([path, "x"], [writer, "x"])).toEqual([heard, silent]);
    expect(afterTruncation([writer, "x".repeat(100)])).toEqual([heard]);
  });

  linuxOnly("a folder that was moved still wakes the queue when it is removed", () => {
    const { folder, queue } = watched(system, "empty");
    sh(folder, "mv empty d/moved");
    expect(names(queue.poll())).toBe("rename");
    sh(folder, "rmdir d/moved");
    expect(queue.isReadable()).toBe(true);
    expect(names(queue.poll())).toBe(system.pick("delete link", "delete"));
  });

  for (const [name, other] of [
    ["d", "empty"],
    ["f", "linked"],
  ]) {
    needs("Linux and renameat2", onLinux && canSwap)(
      `on macOS, ${name} is renamed as the first of a swap, and deleted as the second`,
      () => {
        const { folder, queue } = watched(system, name);
        swap(join(folder, name), join(folder, other));
        expect(names(queue.poll())).toBe("rename");
        swap(join(folder, name), join(folder, other));
        expect(names(queue.poll())).toBe(system.pick("delete", "rename"));
      },
    );
  }

  linuxOnly("on FreeBSD, a clone posts only its writer's close", () => {
    const folder = scratch();
    sh(folder, "mkdir zfs; : > zfs/f; echo 1 > src");
    const queue = openQueue(system);
    queue.set({ ident: open(join(folder, "zfs/f")), filter: VNODE, flags: ADD | CLEAR, fflags: 0x27f });
    sh(folder, "cat src >> zfs/f");
    expect(queue.poll()).toMatchObject([{ fflags: system.pick(bits("write extend"), 0x200) }]);
  });

  linuxOnly("on FreeBSD, a writer's stale offset outlasts the registration that saw the truncation", () => {
    const { path, queue, change } = watched(system, "f");
    const writer = open(path, "a");
    appendFileSync(writer, "three\n");
    queue.poll();
    truncateSync(path);
    queue.set({ ...change, flags: DELETE }, change);
    appendFileSync(writer, "x");
    expect(names(queue.poll())).toBe(system.pick("write extend", ""));
  });

  linuxOnly("a bare EV_ENABLE wipes the mask", () => {
    const { path, queue, change } = watched(system, "f");
    queue.set({ ident: change.ident, filter: VNODE, flags: ENABLE });
    appendFileSync(path, "x");
    expect(queue.poll()).toEqual([]);
  });

  linuxOnly("without EV_CLEAR the bits stay", () => {
    const { path, queue, change } = watched(system, "f");
    queue.set({ ...change, flags: DELETE }, { ...change, flags: ADD });
    chmodSync(path, 0o600);
    expect([names(queue.poll()), names(queue.poll())]).toEqual(["attrib", "attrib"]);
  });

  linuxOnly("a pipe is not a vnode", () => {
    expect(openQueue(system).set({ ident: pipe().reader, filter: VNODE, fflags: 2 })).toBe("EINVAL");
  });

  linuxOnly("opening the file again under the same number does not revive a registration", async () => {
    const path = join(scratch(), "f");
    writeFileSync(path, "");
    const queue = openQueue(system);
    const fd = openSync(path, "r");
    const watches = inotifyWatches();
    queue.set({ ident: open(join(path, "..")), filter: VNODE, fflags: 1 });
    queue.set({ ident: fd, filter: VNODE, fflags: 0x7f });
    closeSync(fd);
    expect(open(path)).toBe(fd);
    appendFileSync(path, "x");
    expect(queue.poll()).toEqual([]);
    queue.close();
    await until(() => inotifyWatches() <= watches);
  });

  linuxOnly("nothing is lost when inotify overflows", () => {
    const { folder, path, queue } = watched(system, "f");
    const busy = ["linked", "d/child"].map((name) => join(folder, name));
    for (const name of busy) queue.set({ ident: open(name), filter: VNODE, flags: ADD | CLEAR, fflags: 0 });
    const limit = Number(readFileSync("/proc/sys/fs/inotify/max_queued_events", "latin1"));
    for (let i = 0; i <= limit; i++) appendFileSync(busy[i % 2], "x");
    appendFileSync(path, "x");
    renameSync(path, `${path}.1`);
    const [{ fflags }] = queue.poll();
    expect(fflags & bits("write rename")).toBe(bits("write rename"));
  });

  linuxOnly("any number of appends is still only a write", () => {
    const { path, queue } = watched(system, "f");
    for (let i = 0; i < 20_000; i++) appendFileSync(path, "x");
    expect(names(queue.poll())).toBe("write extend");
  });

  linuxOnly("a short list loses none of many files", () => {
    const folder = scratch();
    const queue = openQueue(system);
    const fds = Array.from({ length: 200 }, (_, i) => openSync(join(folder, `${i}`), "w"));
    for (const fd of fds) closer(fd);
    queue.set(...fds.map((ident) => ({ ident, filter: VNODE, flags: ADD | CLEAR, fflags: 2 })));
    for (const fd of fds) appendFileSync(fd, "x");
    const seen = Array.from({ length: 30 }, () => queue.poll(7)).flat();
    expect(seen.map(({ ident }) => ident)).toEqual(fds);
  });
});
