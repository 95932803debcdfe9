import { expect, test } from "bun:test";
import { join } from "node:path";
import { INDEX, start } from "../support/processes";
import { scratch } from "../support/scratch";
import { linuxBackend, probed } from "../support/subjects";
import { linuxOnly, needs } from "../support/system";

/** A KQueue with one registration for each filter. */
const FULL_QUEUE = `
  const fullQueue = (file, [reader, writer]) => {
    const queue = new kq.KQueue();
    try {
      queue.set(
        { ident: reader },
        { ident: writer, filter: kq.EVFILT_WRITE },
        { ident: file },
        { ident: file, filter: kq.EVFILT_VNODE, fflags: kq.NOTE_WRITE },
        { ident: process.pid, filter: kq.EVFILT_PROC, fflags: kq.NOTE_EXIT },
        { ident: 1, filter: kq.EVFILT_SIGNAL },
        { ident: 1, filter: kq.EVFILT_TIMER, data: 1e6 },
        { ident: 1, filter: kq.EVFILT_USER },
      );
      return queue;
    } catch (error) {
      queue.close();
      throw error;
    }
  };
  const file = fs.openSync(FILE);
  const ends = pipe();
`;

linuxOnly("importing opens nothing and starts no thread", async () => {
  const folder = scratch();
  await Bun.write(join(folder, "other.ts"), "export const other: number = 1;");
  await Bun.write(
    join(folder, "main.ts"),
    `import { readdirSync, readFileSync } from "node:fs";
    await import("./other.ts");
    const before = readdirSync("/proc/self/fd");
    await import(${JSON.stringify(INDEX)});
    const opened = readdirSync("/proc/self/fd").filter((fd) => !before.includes(fd));
    const threads = readdirSync("/proc/self/task").map((id) => readFileSync("/proc/self/task/" + id + "/comm", "latin1"));
    console.log(JSON.stringify({ opened, workers: threads.filter((name) => /kqueue|worker\\n/.test(name)) }));`,
  );
  expect(await start([process.execPath, join(folder, "main.ts")]).stdout.json()).toEqual({ opened: [], workers: [] });
});

linuxOnly("all sources share one queue and one helper thread, which go after the last", async () => {
  const result = await probed(`
    const ends = pipe();
    await warmUp();
    const epolls = () => descriptors().filter((fd) => fs.readlinkSync("/proc/self/fd/" + fd).includes("eventpoll")).length;
    const before = epolls();
    const sources = openEverything(FILE, ends);
    await kq.timer({ delay: 1 }).next();
    const [first] = helperThreads();
    const withOne = epolls();
    for (let i = 0; i < 20; i++) sources.push(...openEverything(FILE, ends));
    await kq.timer({ delay: 1 }).next();
    report({ more: epolls() - withOne, helpers: helperThreads().map((id) => id === first) });
    for (const source of sources) source.close();
    await until(() => helperThreads().length === 0 && epolls() === before);
  `);
  expect(result).toEqual({ more: 0, helpers: [true] });
});

linuxOnly("idle sources, and descriptors that nobody serves, leave the helper thread asleep", async () => {
  const state = await probed(`
    const [reader, writer] = pipe();
    fs.writeSync(writer, "nobody reads this");
    const sources = openEverything(FILE, [reader, writer]);
    for (const source of sources) source.next();
    await kq.timer({ delay: 1 }).next();
    const [helper] = helperThreads();
    const switches = () => fs.readFileSync("/proc/self/task/" + helper + "/status", "latin1").match(/^voluntary.*/m)[0];
    // Spinning or ticking, it would never keep still for this long.
    let last;
    await until(async () => { last = switches(); await Bun.sleep(100); return switches() === last; });
    report(fs.readFileSync("/proc/self/task/" + helper + "/stat", "latin1").split(" ")[2]);
    for (const source of sources) source.close();
  `);
  expect(state).toBe("S");
});

test("every descriptor is close-on-exec", async () => {
  const { count, inherited } = await probed(`${FULL_QUEUE}
    import { dlopen } from "bun:ffi";
    import { libcName } from ${JSON.stringify(join(INDEX, "../sys/libc.ts"))};
    const { fcntl } = dlopen(libcName(), { fcntl: { args: ["i32", "i32"], returns: "i32" } }).symbols;
    const F_GETFD = 1;
    const before = descriptors();
    const all = [fullQueue(file, ends), ...openEverything(FILE, ends)];
    await kq.timer({ delay: 1 }).next();
    const opened = descriptors().filter((fd) => !before.includes(fd));
    report({ count: opened.length, inherited: opened.filter((fd) => fcntl(fd, F_GETFD) === 0) });
    for (const each of all) each.close();
  `);
  expect(count).toBeGreaterThanOrEqual(4);
  expect(inherited).toEqual([]);
});

test("close() releases a source's descriptors before it returns", async () => {
  const left = await probed(`${FULL_QUEUE}
    const cycle = () => { for (const each of [fullQueue(file, ends), ...openEverything(FILE, ends)]) each.close(); };
    using holder = kq.readable(ends[0]);
    await kq.timer({ delay: 1 }).next();
    cycle();
    const before = descriptors();
    cycle();
    report(descriptors().filter((fd) => !before.includes(fd)));
  `);
  expect(left).toEqual([]);
});

test("many cycles leave no descriptor, listener or object behind", async () => {
  const result = await probed(`${FULL_QUEUE}
    const { signal } = new AbortController();
    const made = [];
    async function cycle() {
      const sources = [...openEverything(FILE, ends), kq.signals(["SIGHUP"], { signal }), kq.accumulator("add")];
      made.push(...sources.map((source) => new WeakRef(source)));
      const all = kq.merge({ ...sources }, { signal });
      await all.next();
      all.close();
    }
    const queueCycle = async () => { using queue = fullQueue(file, ends); await queue.wait(); };
    const before = await warmUp(async () => { await cycle(); await queueCycle(); });
    for (let i = 0; i < 300; i++) await cycle();
    for (let i = 0; i < 20; i++) await queueCycle();
    await until(() => descriptors().length <= before.length, () => descriptors());
    // The collector scans the stack conservatively, and may keep a few.
    await until(() => (Bun.gc(true), made.filter((ref) => ref.deref()).length < 100));
    report({ listeners: process.listenerCount("SIGHUP") });
  `);
  expect(result).toEqual({ listeners: 0 });
});

// A simulated kernel needs descriptors of its own, and runs out in its own ways.
const atTheLimit = needs("a real kernel", linuxBackend || process.platform !== "linux");
const LIMITED = { prefix: ["sh", "-c", 'ulimit -n 64; exec "$@"', "sh"] };
const EXHAUST = `
  const ballast = [];
  const exhaust = () => { for (let fd; (fd = attempt(() => fs.openSync("/dev/null"))); ) ballast.push(fd); };
`;

atTheLimit("running out of descriptors at any step says which limit to raise, and leaks nothing", async () => {
  const errors = await probed(
    `${FULL_QUEUE} ${EXHAUST}
    const openers = [
      () => fullQueue(file, ends),
      // FILE is open, and only Linux can rule out a lock on it. Elsewhere its descriptor would be kept on purpose.
      () => kq.vnode(process.platform === "linux" ? FILE : import.meta.path),
      () => kq.writable(ends[1]),
      () => kq.proc(process.pid),
      () => kq.timer({ delay: 1e6 }),
    ];
    const before = await warmUp(() => { for (const open of openers) open().close(); });
    const errors = new Set();
    for (const open of openers) {
      exhaust();
      for (let opened; !opened; fs.closeSync(ballast.pop())) {
        try { opened = open(); opened.close(); } catch (error) { errors.add(error.code + " " + /ulimit -n/.test(error.message)); }
      }
      for (const fd of ballast.splice(0)) fs.closeSync(fd);
      await until(() => descriptors().length === before.length, () => open + " left " + descriptors());
    }
    report([...errors]);`,
    LIMITED,
  );
  expect(errors).toEqual(["EMFILE true"]);
});

atTheLimit("the helper thread gets its descriptors before the caller can use them up", async () => {
  const event = await probed(
    `${EXHAUST}
    exhaust();
    for (const fd of ballast.splice(-12)) fs.closeSync(fd);
    const timer = kq.timer({ delay: 1 });
    exhaust();
    const { value } = await timer.next();
    for (const fd of ballast) fs.closeSync(fd);
    report(value);`,
    LIMITED,
  );
  expect(event).toEqual({ count: 1 });
});
