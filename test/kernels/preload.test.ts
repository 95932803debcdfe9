import { expect, test } from "bun:test";
import { readdirSync, readlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { INDEX, PRELOAD, ROOT, runScript, start } from "../support/processes";
import { runSync } from "../support/run-sync";
import { scratch } from "../support/scratch";
import { linuxOnly, needs } from "../support/system";
import { until } from "../support/until";
import { open } from "./caller";

const using = (abi, library = "") => ({ env: { ...process.env, KQUEUE_TEST_ABI: abi, KQUEUE_TEST_LIBRARY: library } });
const source = (path) => JSON.stringify(join(ROOT, path));

/** Counts epolls, inotifies and the like, and not the folders that Bun 1.4 keeps open once it has loaded modules. */
function kernelObjects() {
  return readdirSync("/proc/self/fd").filter((fd) => {
    try {
      return readlinkSync(`/proc/self/fd/${fd}`).startsWith("anon_inode:");
    } catch {
      return false;
    }
  }).length;
}

async function evaluate(code, options) {
  const file = join(scratch(), "script.ts");
  writeFileSync(file, code);
  return JSON.parse(await start([process.execPath, "--preload", PRELOAD, file], options).stdout.text());
}

test("without the variables it loads nothing", async () => {
  const loaded = await evaluate("console.log(JSON.stringify(Object.keys(require.cache)))", using(""));
  expect(loaded.filter((path) => path.startsWith(ROOT) && path !== PRELOAD)).toEqual([]);
});

linuxOnly("it picks the ABI and the portable file code, and opens nothing", async () => {
  const code = `
    const { nativeKernel } = require(${source("src/sys/bsd/kevent")});
    const { files } = require(${source("src/sys/disk/files")});
    const { portableFiles } = require(${source("src/sys/disk/portable-files")});
    const descriptors = require("node:fs").readdirSync("/proc/self/fd").length;
    console.log(JSON.stringify([nativeKernel()?.abi.name, files() === portableFiles, descriptors]));`;
  const [, , descriptors] = await evaluate(code, using(""));
  for (const abi of ["darwin", "freebsd"]) expect(await evaluate(code, using(abi))).toEqual([abi, true, descriptors]);
});

linuxOnly("it gives the host that system's traits, and leaves it this libc", async () => {
  const code = `console.log(JSON.stringify(require(${source("src/sys/host")}).host()));`;
  const both = { hasInotify: false, hasFixedBirthTimes: false, showsLocks: false, errnoSymbol: "__errno_location" };
  expect(await evaluate(code, using("darwin"))).toMatchObject({ ...both, hasPipe2: false, spawnLimit: 10_240 });
  expect(await evaluate(code, using("freebsd"))).toMatchObject({ ...both, listsDescriptors: false });
});

linuxOnly("it works in a Worker, whose queues are freed when it is terminated", async () => {
  const file = join(scratch(), "worker.ts");
  writeFileSync(
    file,
    `import { vnode } from ${JSON.stringify(INDEX)};
     import { nativeKernel } from ${source("src/sys/bsd/kevent")};
     onmessage = ({ data }) => postMessage([nativeKernel().abi.name, vnode(data).closed]);`,
  );
  const folder = open(scratch());
  const before = kernelObjects();
  const worker = new Worker(file, { preload: [PRELOAD], ...using("freebsd") });
  worker.postMessage(folder);
  const { data } = await new Promise((resolve, reject) =>
    Object.assign(worker, { onmessage: resolve, onerror: reject }),
  );
  worker.terminate();
  expect(data).toEqual(["freebsd", false]);
  await until(() => kernelObjects() <= before);
});

test.each([
  ["linux", "", 'KQUEUE_TEST_ABI must be darwin or freebsd, not "linux".'],
  ["", "./libkqueue.so", "KQUEUE_TEST_LIBRARY needs KQUEUE_TEST_ABI"],
  ["darwin", "./absent.so", 'exports kqueue and kevent, but "./absent.so" gave: '],
])("ABI %p with library %p is refused", async (abi, library, message) => {
  const { stdout, stderr, exitCode } = await runScript('console.log("ran")', using(abi, library));
  expect([stdout, exitCode]).toEqual(["", 1]);
  expect(stderr.match(/^error: .*/m)[0]).toContain(message);
});

/** Accepts every change, and hands the last one back as an event whose `ident` is its raw filter number. */
const ECHO = `
  #include <fcntl.h>
  #include <stdint.h>
  struct event { uint64_t ident; int16_t filter; uint16_t flags; uint32_t fflags; int64_t data; uint64_t udata; };
  static struct event last;
  int kqueue(void) { return open("/dev/null", O_RDONLY); }
  int kevent(int kq, const struct event *changes, int count, struct event *events, int room, const void *timeout) {
    if (count > 0) last = *changes;
    *events = last;
    events->ident = last.filter;
    return 1;
  }`;

needs("a C compiler, cc", Bun.which("cc"))("KQUEUE_TEST_LIBRARY supplies the calls", async () => {
  const library = join(scratch(), "echo.so");
  const compiler = ["cc", "-shared", "-fPIC", "-x", "c", "-o", library, "-"];
  const { success, output } = runSync(compiler, { input: ECHO });
  expect(success, output).toBe(true);
  const code = `
    const [event] = new kq.KQueue().kevent([{ ident: 4, filter: kq.EVFILT_USER }], 1, 0);
    console.log(String(event.ident));`;
  expect((await runScript(code, using("darwin", library))).stdout).toBe("-10\n");
  expect((await runScript(code, using("freebsd", library))).stdout).toBe("-11\n");
});
