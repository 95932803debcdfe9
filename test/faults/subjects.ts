// A short use of each source. Its own calls of `node:fs` are the real ones, since it imports them.

import { deepStrictEqual } from "node:assert";
import * as fs from "node:fs";
import { constants } from "node:os";
import {
  EVFILT_SIGNAL,
  EVFILT_TIMER,
  KQueue,
  proc,
  readable,
  tail,
  tailAll,
  timer,
  vnode,
  watch,
  writable,
} from "../../src/index";
import { PATIENCE } from "../support/events";
import { Mirror, readDisk } from "../watch/listing";

/** After each step, the events have to add up to the disk, with one for each file whose contents have changed. */
async function watching(trial, backend) {
  const root = `${trial.folder}/d`;
  const at = (name) => `${root}/${name}`;
  fs.mkdirSync(at("sub"), { recursive: true });
  fs.writeFileSync(at("sub/a"), "1");
  const mirror = new Mirror(root);
  const events = trial.follow(watch(root, { recursive: true, initial: true, backend, ...trial.options }));
  const steps = [
    () => {},
    () => fs.writeFileSync(at("sub/a"), "22"),
    () => {
      fs.mkdirSync(at("new"));
      fs.writeFileSync(at("new/b"), "1");
    },
    () => fs.renameSync(at("sub/a"), at("new/a")),
    // Whatever has failed so far, all that there is must still be heard.
    () => {
      for (const name of ["new/a", "new/b"]) fs.appendFileSync(at(name), "3");
    },
    () => {
      for (const name of ["c", "sub/c", "new/c"]) fs.writeFileSync(at(name), "");
    },
  ];
  for (const step of steps) {
    step();
    const disk = readDisk(root);
    await trial.reach(() => Bun.deepEquals(mirror.catchUp(events, disk), disk));
  }
}

/** Each line has to come once and in order, unless there is a `gap`. After an error, a checkpoint brings the rest. */
async function tailing(trial, follow, extra = {}) {
  const path = `${trial.folder}/log`;
  const written = [];
  const write = () => fs.appendFileSync(path, `${written[written.push(`line ${written.length}`) - 1]}\n`);
  const steps = [
    () => {},
    write,
    () => {
      write();
      fs.renameSync(path, `${path}.1`);
      write();
    },
    write,
  ];
  write();
  const options = { from: "start", rotateWait: 600_000, ...extra, ...trial.options };
  const log = follow(path, options);
  const pulled = [trial.follow(log)];
  const lines = () => pulled.flat().map((item) => item.text ?? item);
  const hasLast = () => lines().at(-1) === written.at(-1);
  try {
    for (const step of steps) {
      step();
      await trial.reach(hasLast);
    }
  } catch (error) {
    trial.accept(error);
    pulled.push(trial.follow(follow(path, { ...options, from: log.checkpoint() })));
    await trial.reach(hasLast);
  }
  const mayLack = trial.notices.some(({ code }) => code === "gap");
  deepStrictEqual(lines(), mayLack ? written.filter((line) => lines().includes(line)) : written);
}

/** Each of two changes has to give an event. */
async function twice(trial, source, change) {
  const events = trial.follow(source);
  for (let round = 0; round < 2; round++) {
    events.length = 0;
    change();
    await trial.reach(() => events.length > 0);
  }
}

async function withFifo(trial, use) {
  const fd = fs.openSync(trial.fifo, fs.constants.O_RDWR | fs.constants.O_NONBLOCK);
  trial.afterwards(() => fs.closeSync(fd));
  await use(fd);
}

export const SUBJECTS = {
  watch: (trial) => watching(trial, "auto"),
  "watch by polling": (trial) => watching(trial, "poll"),
  tail: (trial) => tailing(trial, tail),
  tailAll: (trial) => tailing(trial, tailAll),
  vnode(trial) {
    const path = `${trial.folder}/f`;
    fs.writeFileSync(path, "");
    return twice(trial, vnode(path), () => fs.appendFileSync(path, "1"));
  },
  readable: (trial) =>
    withFifo(trial, async (fd) => {
      const events = trial.follow(readable(fd), 1);
      fs.writeSync(fd, "123");
      await trial.reach(() => events.length > 0);
      deepStrictEqual(events, [{ fd, bytes: 3, eof: false }]);
    }),
  writable: (trial) =>
    withFifo(trial, async (fd) => {
      const events = trial.follow(writable(fd), 1);
      await trial.reach(() => events.length > 0);
      deepStrictEqual([events[0].bytes > 0, events[0].eof], [true, false]);
    }),
  async proc(trial) {
    const child = Bun.spawn(["sleep", "600"]);
    trial.afterwards(() => child.kill("SIGKILL"));
    const events = trial.follow(proc(child.pid));
    child.kill("SIGKILL");
    await trial.reach(() => events[0]?.type === "exit");
  },
  timer: (trial) => twice(trial, timer({ interval: 1 }), () => {}),
  KQueue(trial) {
    const queue = new KQueue();
    trial.afterwards(() => queue.close());
    queue.set(
      { ident: constants.signals.SIGWINCH, filter: EVFILT_SIGNAL },
      { ident: 1, filter: EVFILT_TIMER, data: 1 },
    );
    deepStrictEqual(queue.kevent([], 1, PATIENCE)[0]?.filter, EVFILT_TIMER);
  },
};
