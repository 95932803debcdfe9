import { expect, test } from "bun:test";
import { signals } from "../../src/index";
import { thrownBy } from "../support/events";
import { linesOf, startScript } from "../support/processes";
import { probed } from "../support/subjects";

test("the default action is held off while it is open, and no longer", async () => {
  const child = startScript(`
    const source = kq.signals(["SIGTERM", "SIGHUP"]);
    console.log("open");
    console.log(JSON.stringify((await source.next()).value));
    source.close();
    console.log("closed");
    setInterval(() => {}, 1e6);
  `);
  const lines = linesOf(child.stdout);
  await lines.next();
  child.kill("SIGTERM");
  expect(JSON.parse((await lines.next()).value)).toEqual({ signal: "SIGTERM", count: 1 });
  await lines.next();
  child.kill("SIGTERM");
  await child.exited;
  expect(child.signalCode).toBe("SIGTERM");
});

test("deliveries are counted beside the program's own handler, which stays", async () => {
  const result = await probed(`
    let handled = 0;
    process.on("SIGHUP", () => handled++);
    async function hangUp() {
      const before = handled;
      process.kill(process.pid, "SIGHUP");
      await until(() => handled > before);
    }
    const source = kq.signals(["SIGHUP", "SIGHUP"]);
    for (let i = 0; i < 3; i++) await hangUp();
    const { value } = await source.next();
    source.close();
    await hangUp();
    report({ value, handled });
  `);
  expect(result).toEqual({ value: { signal: "SIGHUP", count: 3 }, handled: 4 });
});

test("any number of sources may watch one signal, without a warning", async () => {
  const counts = await probed(`
    const sources = Array.from({ length: 30 }, () => kq.signals(["SIGHUP"]));
    sources.shift().close();
    process.kill(process.pid, "SIGHUP");
    report(await Promise.all(sources.map(async (source) => { for await (const { count } of source) return count; })));
  `);
  expect(counts).toEqual(Array(29).fill(1));
});

test("a signal that was ignored is ignored again", async () => {
  const script = `
    const names = ["SIGHUP", "SIGPIPE"];
    for (const source of [kq.signals(names), kq.signals(names)]) source.close();
    for (const name of names) process.kill(process.pid, name);
    await Bun.sleep(1);
    report("alive");
  `;
  expect(await probed(script, { prefix: ["sh", "-c", `trap '' HUP; exec "$@"`, "sh"] })).toBe("alive");
});

test("every name that this system has is either reported or refused", async () => {
  const { reported, refused } = await probed(`
    const result = { reported: [], refused: [] };
    for (const [name, number] of Object.entries(require("node:os").constants.signals)) {
      using source = attempt(() => kq.signals([name]));
      if (source) process.kill(process.pid, number);
      if (source) result.reported.push((await source.next()).value.signal);
      else result.refused.push(name);
    }
    report(result);
  `);
  expect(reported).toEqual(expect.arrayContaining(["SIGINT", "SIGCHLD", "SIGABRT", "SIGIOT", "SIGWINCH"]));
  const onlyHere = { linux: ["SIGPWR", "SIGSTKFLT"], freebsd: ["SIGUSR1"], darwin: [] }[process.platform];
  expect(refused.sort()).toEqual(["SIGBUS", "SIGFPE", "SIGILL", "SIGKILL", "SIGSEGV", "SIGSTOP", ...onlyHere].sort());
});

test("bad arguments throw from the call, and catch nothing", () => {
  const before = process.listenerCount("SIGHUP");
  const error = thrownBy(() => signals(["SIGHUP", "SIGKILL"]));
  expect(error).toMatchObject({ code: "EINVAL", message: expect.stringContaining("SIGKILL cannot be caught") });
  for (const name of ["HUP", "toString"]) expect(thrownBy(() => signals([name])).message).toContain(`'${name}'`);
  for (const bad of ["SIGHUP", [], [1]]) expect(thrownBy(() => signals(bad)).code).toBe("ERR_INVALID_ARG_TYPE");
  expect(process.listenerCount("SIGHUP")).toBe(before);
});

test("a source that is opened after removeAllListeners() catches its signal, and so does the earlier one", async () => {
  const counts = await probed(`
    const names = ["SIGTERM", "SIGPIPE"];
    const first = kq.signals(names);
    for (const name of names) process.removeAllListeners(name);
    const sources = [first, kq.signals(names)];
    process.kill(process.pid, "SIGTERM");
    const counts = await Promise.all(sources.map(async (source) => (await source.next()).value.count));
    for (const source of sources) source.close();
    process.kill(process.pid, "SIGPIPE");
    report(counts);
  `);
  expect(counts).toEqual([1, 1]);
});
