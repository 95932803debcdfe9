import { describe, expect, test } from "bun:test";
import { pathToFileURL } from "node:url";
import { watch } from "../../src/index";
import { BACKENDS, KERNEL_BACKENDS, optionsFor } from "../drivers/backends";
import { DONE, next, rejectionOf } from "../support/events";
import { INDEX, PRELOAD, runScript, sh } from "../support/processes";
import { scratch } from "../support/scratch";
import { linuxOnly, needs, simulated } from "../support/system";
import { inspect } from "./inspect";

describe.each(BACKENDS)("%s", (backend) => {
  const options = optionsFor(backend);
  const OPTIONS = JSON.stringify(options);

  test("two watches on one path are independent", async () => {
    const folder = scratch();
    sh(folder, ": > f");
    const [first, second, third] = [`${folder}/f`, `${folder}/f`, folder].map((path) => watch(path, options));
    sh(folder, "echo >> f");
    expect([await next(first), await next(second), await next(third)]).toMatchObject(Array(3).fill({ size: 1 }));
    first.close();
    third.close();
    sh(folder, "echo >> f");
    expect(await next(second)).toMatchObject({ size: 2 });
    second.close();
  });

  test("close and abort settle a pending next", async () => {
    const controller = new AbortController();
    const [closed, aborted] = [{}, { signal: controller.signal }].map((more) =>
      watch(scratch(), { ...options, ...more }),
    );
    const pending = [closed.next(), rejectionOf(aborted.next())];
    closed.close();
    controller.abort("enough");
    expect(await Promise.all(pending)).toEqual([DONE, "enough"]);
  });

  test.each([
    ["break", `for await (const _ of kq.watch(".", { ...OPTIONS, initial: true })) break;`],
    ["close", `const w = kq.watch(".", OPTIONS); w.next(); await Bun.sleep(5); w.close();`],
    ["abort", `await kq.watch(".", { ...OPTIONS, signal: AbortSignal.timeout(5) }).next().catch(() => {});`],
    ["unref at once", `kq.watch(".", OPTIONS).unref().next();`],
    ["unref later", `const w = kq.watch(".", OPTIONS); w.next(); await Bun.sleep(5); w.unref();`],
  ])("a script exits by itself after %s", async (_, code) => {
    const result = await runScript(`const OPTIONS = ${OPTIONS}; ${code}`, { cwd: scratch() });
    expect(result).toEqual({ stdout: "", stderr: "", exitCode: 0 });
  });

  test("a watch hears on as it is unref'd and ref'd, and alone keeps the process alive", async () => {
    const { stdout } = await runScript(
      `const w = kq.watch(".", ${OPTIONS});
      let other = setInterval(() => {}, 1e6);
      (async () => {
        for (const [i, step] of ["unref", "ref", "unref", "ref"].entries()) {
          w[step]();
          if (i === 3) clearInterval(other);
          Bun.spawn(["sh", "-c", "sleep 0.02; : > " + i]).unref();
          console.log((await w.next()).value.path.at(-1));
        }
        w.close();
      })();`,
      { cwd: scratch() },
    );
    expect(stdout).toBe("0\n1\n2\n3\n");
  });

  test("it works in a Worker, which can be terminated", async () => {
    const folder = scratch();
    await Bun.write(
      `${folder}/worker.ts`,
      `import { watch } from ${JSON.stringify(INDEX)};
      const watcher = watch("d", ${OPTIONS});
      postMessage("armed");
      for await (const { type } of watcher) postMessage(type);`,
    );
    const result = await runScript(
      `fs.mkdirSync("d");
      const worker = new Worker(${JSON.stringify(`${folder}/worker.ts`)}, { preload: [${JSON.stringify(PRELOAD)}] });
      worker.onmessage = ({ data }) => data === "armed" ? fs.mkdirSync("d/x") : (console.log(data), worker.terminate());`,
      { cwd: folder },
    );
    expect(result).toEqual({ stdout: "create\n", stderr: "", exitCode: 0 });
  });

  test("10,000 cycles leave no descriptor, watch or memory behind", async () => {
    const result = await inspect(
      `fs.mkdirSync("d"); fs.writeFileSync("d/f", "");
      const cycles = async (count) => {
        for (let i = 0; i < count; i++) {
          const watcher = kq.watch(i % 2 ? "d" : "d/f", ${OPTIONS});
          if (i % 100 === 0) { watcher.next(); await Bun.sleep(0); }
          watcher.close();
        }
      };
      const measure = () => (Bun.gc(true), { fds: openDescriptors(), watches: inotifyWatches(), objects: heapStats().objectCount });
      await Bun.sleep(0);
      const before = measure();
      await cycles(500);
      const warm = measure();
      await cycles(10_000);
      await until(() => openDescriptors() <= before.fds && inotifyWatches() === 0);
      // Bun 1.4 can keep the closed instance's tables through the first collection. A leak never goes.
      let growth;
      await until(() => (growth = measure().objects - warm.objects) < 3000);
      report(growth);`,
      // On FreeBSD each close probes 4,096 descriptor numbers, unless the limit ends it sooner.
      { prefix: ["sh", "-c", 'ulimit -n 256; exec "$@"', "sh"] },
    );
    expect(result).toBeLessThan(3000);
  }, 120_000);

  test("a trailing slash, a file URL and a link keep the given spelling", async () => {
    const folder = scratch();
    sh(folder, "mkdir -p 'real d/x'; ln -s 'real d' link; ln -s 'real d/x' deep");
    const given = [`${folder}/link/`, pathToFileURL(`${folder}/real d`), `${folder}//./link/x/..`, `${folder}/deep/..`];
    const watchers = given.map((path) => watch(path, options));
    sh(folder, ": > link/f");
    const paths = await Promise.all(watchers.map(async (watcher) => (await next(watcher)).path.slice(folder.length)));
    for (const watcher of watchers) watcher.close();
    expect(paths).toEqual(["/link/f", "/real d/f", "/link/f", "/deep/../f"]);
  });

  test("a relative path stays where it was after a chdir", async () => {
    const folder = scratch();
    const { stdout } = await runScript(
      `fs.mkdirSync("d"); using watcher = kq.watch("d", ${OPTIONS});
      process.chdir("d"); fs.writeFileSync("f", "");
      console.log(watcher.path, (await watcher.next()).value.path);`,
      { cwd: folder },
    );
    expect(stdout).toBe(`${folder}/d ${folder}/d/f\n`);
  });
});

needs("inotify", KERNEL_BACKENDS.includes("inotify"))(
  "inotify starts no thread, even to close a tree in slices",
  async () => {
    const result = await inspect(
      `let threads = 0;
    globalThis.Worker = class extends Worker {
      started = threads++;
    };
    for (let i = 0; i < 2000; i++) fs.mkdirSync("d" + i);
    const watcher = kq.watch(".", { backend: "inotify", recursive: true });
    fs.writeFileSync("d0/f", "");
    await watcher.next();
    await Bun.sleep(100);
    watcher.close();
    process.on("exit", () => report({ threads }));`,
    );
    expect(result).toEqual({ threads: 0 });
  },
);

describe.each(KERNEL_BACKENDS)("%s", (backend) => {
  test("idle watches run no timer, and share one helper thread at most", async () => {
    const result = await inspect(
      `let timers = 0;
      const watchers = Array.from({ length: 20 }, (_, i) => (fs.mkdirSync("d" + i), kq.watch("d" + i, { backend: "${backend}" })));
      fs.writeFileSync("d0/f", "");
      await watchers[0].next();
      for (const name of ["setTimeout", "setInterval"]) {
        const real = globalThis[name];
        globalThis[name] = (...args) => {
          const timer = real(...args);
          // A simulated kernel has a timer of its own.
          if (!new Error().stack.split("\\n")[2].includes("/test/kernels/")) timers++;
          return timer;
        };
      }
      // The library's own clock, which a simulated kernel shares.
      const { waitAsync } = Atomics;
      Atomics.waitAsync = (array, index, value, timeout) => {
        if (timeout !== undefined && ${!simulated}) timers++;
        return waitAsync(array, index, value, timeout);
      };
      for (const watcher of watchers) watcher.next();
      await Bun.sleep(300);
      report({ timers, threads: helperThreads().length });
      process.exit();`,
    );
    expect(result.timers).toBe(0);
    expect(result.threads).toBeLessThanOrEqual(1);
  });

  linuxOnly("every descriptor of a watch closes on exec", async () => {
    const result = await inspect(
      `const before = descriptors();
      fs.writeFileSync("f", "");
      using watcher = kq.watch(".", { backend: "${backend}" });
      fs.writeFileSync("g", "");
      await watcher.next();
      const flagsOf = (fd) => parseInt(/flags:\\s*(\\d+)/.exec(fs.readFileSync("/proc/self/fdinfo/" + fd, "latin1"))[1], 8);
      report(descriptors().filter((fd) => !before.includes(fd)).map((fd) => (flagsOf(fd) & 0o2000000) !== 0));`,
    );
    expect(new Set(result)).toEqual(new Set([true]));
  });
});
