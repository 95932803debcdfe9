// Systems whose libc, kernel or Bun answers otherwise than this one's. Each script gets its own dlopen() or node:fs.

import { expect, test } from "bun:test";
import { writeFileSync } from "node:fs";
import { PRELOAD, ROOT, runScript, start } from "../support/processes";
import { scratch } from "../support/scratch";
import { kernel, needs } from "../support/system";

const onLinuxKernel = needs("Linux and its real kernel", kernel === "linux");

/** Runs `code` after `prelude`, in which `hook` stands between the package and libc. Returns what it prints. */
async function runWith(prelude, code) {
  const cwd = scratch();
  writeFileSync(
    `${cwd}/prelude.cjs`,
    `const ffi = require("bun:ffi");
    const { dlopen } = ffi;
    const { libraries, errnoSymbol } = require("${ROOT}/src/sys/host").host();
    const locate = dlopen(libraries[0], { [errnoSymbol]: { returns: "ptr" } }).symbols[errnoSymbol];
    const errno = new Int32Array(ffi.toArrayBuffer(locate(), 0, 4));
    const fail = (code) => ((errno[0] = require("os").constants.errno[code]), -1);
    const hook = (replace) => {
      ffi.dlopen = (...args) => {
        const calls = Object.entries(dlopen(...args).symbols);
        return { symbols: Object.fromEntries(calls.map(([name, call]) => [name, replace(name, call) ?? call])) };
      };
    };
    ${prelude}`,
  );
  writeFileSync(
    `${cwd}/script.ts`,
    `import * as kq from "${ROOT}/src/index";
    import { files } from "${ROOT}/src/sys/disk/files";
    import { portableFiles } from "${ROOT}/src/sys/disk/portable-files";
    const sh = (commands) => Bun.spawnSync(["sh", "-ec", commands]);
    ${code}`,
  );
  const child = start([process.execPath, "--preload", "./prelude.cjs", "--preload", PRELOAD, "script.ts"], { cwd });
  return JSON.parse(await child.stdout.text());
}

const follow = (options) => `
  sh("mkdir -p d/old; : > d/log");
  const options = { ...${JSON.stringify(options)}, onNotice() {} };
  const [watcher, lines] = [kq.watch("d", options), kq.tail("d/log", { ...options, rotated: ["old/*"] })];
  sh("echo one >> d/log");
  const heard = [(await watcher.next()).value.type, (await lines.next()).value];
  sh("echo two >> d/log; gzip < d/log > d/old/log.1.gz; rm d/log; echo three > d/log; : > d/new");
  heard.push((await lines.next()).value, (await lines.next()).value);
  for await (const { path } of watcher) if (path.endsWith("/new")) break;
  lines.close();
  console.log(JSON.stringify({ heard, isPortable: files() === portableFiles, failed: [...(globalThis.failed ?? [])] }));`;
const HEARD = ["write", "one", "two", "three"];

const INTERRUPT_EVERY_OTHER = `
  globalThis.failed = new Set();
  const everyOther = (name, call, interrupt) => {
    let count = 0;
    return function (...args) {
      return count++ % 2 ? call.apply(this, args) : (failed.add(name), interrupt());
    };
  };
  const throwEintr = () => { throw Object.assign(new Error("interrupted"), { code: "EINTR", errno: -4 }); };
  const SLOW = ["open", "read", "pread", "access", "statfs", "statfs64", "syscall", "statx", "getdents64"];
  hook((name, call) => (SLOW.includes(name) ? everyOther(name, call, () => fail("EINTR")) : undefined));
  const fs = require("fs");
  for (const name of ["stat", "lstat", "fstat", "readdir", "readlink", "open", "write"]) {
    fs[name + "Sync"] = everyOther(name + "Sync", fs[name + "Sync"], throwEintr);
  }
  for (const name of ["stat", "lstat", "readdir"]) {
    fs.promises[name] = everyOther(name, fs.promises[name], async () => throwEintr());
  }
  Bun.Glob.prototype.scanSync = everyOther("scanSync", Bun.Glob.prototype.scanSync, throwEintr);`;

test.each([
  ["the kernel's driver", "", {}],
  ["node:fs and a poll", "useHost({ hasStatx: false })", { backend: "poll", pollInterval: 2 }],
])("with every other call interrupted, watch and tail go on through %s", async (_, traits, options) => {
  const prelude = `${INTERRUPT_EVERY_OTHER} const { useHost } = require("${ROOT}/src/sys/host"); ${traits}`;
  const { heard, failed } = await runWith(prelude, follow(options));
  expect(heard).toEqual(HEARD);
  expect(failed).toEqual(expect.arrayContaining(["open", "pread"]));
});

test("a call on the thread pool is made again after EINTR, and close() is not", async () => {
  const outcome = await runWith(
    `${INTERRUPT_EVERY_OTHER}
    globalThis.closes = 0;
    hook((name, call) => (name === "close" ? (fd) => (call(fd), closes++, fail("EINTR")) : undefined));`,
    `import { close, openToRead } from "${ROOT}/src/sys/descriptors";
    import { listLater, statLater } from "${ROOT}/src/sys/disk/portable-files";
    close(openToRead("."));
    const [names, stat] = [await listLater("."), await statLater("script.ts", true)];
    console.log(JSON.stringify([closes, names.sort(), stat.links]));`,
  );
  expect(outcome).toEqual([1, ["prelude.cjs", "script.ts"], 1]);
});

const [STATX, GETDENTS64] = process.arch === "x64" ? [332, 217] : [291, 61];

for (const [system, refusal] of [
  ["gVisor refuses AT_NO_AUTOMOUNT", `number === ${STATX} && flags & 0x800 && fail("EINVAL")`],
  ["a kernel refuses AT_STATX_DONT_SYNC", `number === ${STATX} && flags & 0x4000 && fail("EINVAL")`],
  ["a seccomp filter denies getdents64", `number === ${GETDENTS64} && fail("EPERM")`],
]) {
  onLinuxKernel(`where ${system}, node:fs looks at the disk`, async () => {
    const prelude = `hook((name, call) => name !== "syscall" ? undefined : (...args) => {
      const [number, , , flags] = args;
      return (${refusal}) || call(...args);
    });`;
    expect(await runWith(prelude, follow({}))).toMatchObject({ heard: HEARD, isPortable: true });
  });
}

onLinuxKernel("a libc without statx() and getdents64(), like musl, gets the fast listing", async () => {
  const prelude = `hook((name) => {
    if (name === "statx" || name === "getdents64") throw new TypeError("Symbol not found");
  });`;
  expect(await runWith(prelude, follow({}))).toMatchObject({ heard: HEARD, isPortable: false });
});

for (const error of ['Object.assign(new Error("refused"), { code: "EPERM", errno: -1 })', 'new TypeError("no")']) {
  for (const [when, body] of [
    ["made", `throw ${error}`],
    ["read", `return new ReadableStream({ pull: (controller) => controller.error(${error}) })`],
  ]) {
    onLinuxKernel(`where Bun's stream fails when it is ${when}, the helper thread takes over: ${error}`, async () => {
      const { heard, failed } = await runWith(
        `globalThis.failed = []; Bun.file = (fd) => ({ stream() { failed.push(fd); ${body}; } });`,
        `const watcher = kq.watch(".", { onNotice() {} });
        const heard = [];
        for (const name of ["a", "b", "c"]) {
          Bun.spawn(["sh", "-c", "sleep 0.02; mkdir " + name]);
          heard.push((await watcher.next()).value.path.at(-1));
        }
        watcher.close();
        console.log(JSON.stringify({ heard, failed }));`,
      );
      expect(heard).toEqual(["a", "b", "c"]);
      // One stream for inotify and one for the mount table, and neither is tried again.
      expect([failed.length, new Set(failed).size]).toEqual([2, 2]);
    });
  }
}

test("with the JIT off, the first call says what bun:ffi needs", async () => {
  const { stdout } = await runScript(
    `try { kq.watch("."); } catch ({ code, message }) { console.log(code, message); }`,
    { env: { ...process.env, KQUEUE_TEST_ABI: "", BUN_JSC_useJIT: "0" } },
  );
  expect(stdout).toMatch(/^ENOTSUP .*bun:ffi.*JIT/);
});
