import { expect, test } from "bun:test";
import { PRELOAD } from "../support/processes";
import { probed, realKernel } from "../support/subjects";
import { needs } from "../support/system";

/** A script that is its own Worker. */
const twoThreads = (worker, main) => `
  if (!Bun.isMainThread) {
    onmessage = async ({ data: { FILE, ends } }) => { onmessage = null; ${worker} };
  } else {
    const ends = pipe();
    function spawn() {
      const worker = new Worker(import.meta.path, { preload: ${JSON.stringify(PRELOAD)} });
      worker.onerror = ({ message }) => console.error(message);
      worker.postMessage({ FILE, ends });
      const event = (name) => new Promise((resolve) => worker.addEventListener(name, resolve, { once: true }));
      return { worker, closed: event("close"), message: async () => (await event("message")).data };
    }
    ${main}
  }
`;

test("sources work in a Worker, which ends by itself when they are closed", async () => {
  const script = twoThreads(
    `using changes = kq.vnode(FILE, { events: ["write"] });
    using input = kq.readable(ends[0]);
    postMessage("armed");
    const events = await Promise.all([changes, input, kq.timer({ delay: 1 })].map((source) => source.next()));
    postMessage(events.map(({ value: { fd, ...rest } }) => rest));`,
    `const { message, closed } = spawn();
    await message();
    fs.appendFileSync(FILE, "x");
    fs.writeSync(ends[1], "abc");
    report(await message());
    await closed;
    await until(() => helperThreads().length === 0);`,
  );
  expect(await probed(script)).toEqual([{ flags: ["write"] }, { bytes: 3, eof: false }, { count: 1 }]);
});

test("signals() in a Worker says that it cannot work", async () => {
  const script = twoThreads(
    `try { kq.signals(["SIGHUP"]); } catch ({ code, message }) { postMessage({ code, message }); }`,
    "report(await spawn().message());",
  );
  expect(await probed(script)).toEqual({ code: "ENOTSUP", message: expect.stringContaining("main thread") });
});

test.each([
  ["has just opened its sources", `postMessage("now");`],
  ["waits", `await kq.timer({ delay: 1 }).next(); postMessage("now");`],
  [
    "spins with an event undelivered",
    `await kq.timer({ delay: 1 }).next(); kq.timer({ delay: 0 }); Bun.sleepSync(5); postMessage("now"); for (;;);`,
  ],
])("terminating a Worker that %s ends its helper thread, and spares the main thread's sources", async (_, code) => {
  const script = twoThreads(
    `for (const source of openEverything(FILE, ends)) source.next(); ${code}`,
    `using changes = kq.vnode(FILE, { events: ["write"] });
    await kq.timer({ delay: 1 }).next();
    const mine = helperThreads();
    const { worker, message, closed } = spawn();
    await message();
    worker.terminate();
    await closed;
    await until(() => helperThreads().length === mine.length);
    fs.appendFileSync(FILE, "x");
    report((await changes.next()).value.flags);`,
  );
  expect(await probed(script)).toEqual(["write"]);
});

// On FreeBSD, the count also finds the kqueue that Bun makes for each Worker.
const countsOnlyOurs = needs("a real kernel other than FreeBSD", realKernel && process.platform !== "freebsd");

countsOnlyOurs("a terminated Worker's descriptors are closed", async () => {
  const script = twoThreads(
    `openEverything(FILE, ends); new kq.KQueue(); kq.watch(FILE); kq.tail(FILE, { backend: "kqueue" });
    await kq.timer({ delay: 1 }).next(); postMessage("now");`,
    `async function cycle() {
      const { worker, message, closed } = spawn();
      await message();
      worker.terminate();
      await closed;
    }
    const before = await warmUp(cycle);
    for (let i = 0; i < 3; i++) await cycle();
    await until(() => descriptors().length <= before.length);
    report(descriptors().filter((fd) => !before.includes(fd)));`,
  );
  expect(await probed(script)).toEqual([]);
});
