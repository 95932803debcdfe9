import { expect, test } from "bun:test";
import { probed } from "../support/subjects";

const OPEN = `
  const sources = [...openEverything(FILE, pipe()), kq.signals(["SIGUSR2"]), kq.accumulator("or")];
  for (const source of sources) source.next();
`;

test.each([
  ["close()", `${OPEN} for (const source of sources) source.close();`],
  ["unref()", `${OPEN} for (const source of sources) source.unref().ref().ref().unref();`],
  ["unref() on a merge", `${OPEN} kq.merge({ ...sources }).unref();`],
  ["break", "for await (const _ of kq.timer({ interval: 1 })) break;"],
  ["an abort", "await kq.timer({ delay: 1e9, signal: AbortSignal.timeout(1) }).next().catch(() => {});"],
  ["a source has ended, unread", "kq.timer({ delay: 1 });"],
  ["wait() has timed out", "await new kq.KQueue().wait({ timeout: 1 });"],
])("a script exits by itself after %s", async (_, code) => {
  expect(await probed(`${code}\nprocess.on("exit", () => report("exited"));`)).toBe("exited");
});

test.each([
  ["an open source", `kq.accumulator("add")`],
  ["a source that is ref'd again", `kq.accumulator("add").unref().ref()`],
  ["a merge that is ref'd", `kq.merge({ a: kq.accumulator("add").unref() }).ref()`],
  ["a pending wait()", "new kq.KQueue(); held.wait()"],
])("%s keeps a script alive", async (_, code) => {
  const script = `const held = ${code};\nsetTimeout(() => { report("alive"); held.close(); }, 30).unref();`;
  expect(await probed(script)).toBe("alive");
});

test("an unref'd source still reports while something else keeps the script alive", async () => {
  const event = await probed(`
    const alive = setInterval(() => {}, 1e6);
    kq.timer({ delay: 5 }).unref().next().then(({ value }) => { report(value); clearInterval(alive); });
  `);
  expect(event).toEqual({ count: 1 });
});
