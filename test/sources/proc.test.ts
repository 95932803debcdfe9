import { expect, test } from "bun:test";
import { proc } from "../../src/index";
import { kept, next, thrownBy } from "../support/events";
import { linesOf, start, startScript } from "../support/processes";
import { runSync } from "../support/run-sync";
import {
  keepsStatus,
  linuxBackend,
  NO_SUCH_PID,
  probed,
  resultOf,
  stranger,
  untilZombie,
  waitingChild,
} from "../support/subjects";
import { kernel, needs, onLinux } from "../support/system";

const eventsOf = (...args) => Array.fromAsync(kept(proc(...args)));

test.each([
  ["exit 0", 0, null],
  ["exit 255", 255, null],
  ["kill -TERM $$", null, "SIGTERM"],
])("a process that is not a child ends with `%s`", async (commands, code, signal) => {
  const { pid, go } = await stranger(commands);
  const events = eventsOf(pid);
  go();
  expect(await events).toEqual([{ type: "exit", pid, code, signal }]);
});

needs("Linux 6.15, macOS or FreeBSD", keepsStatus)("both proc and Bun.spawn get a child's status", async () => {
  for (let code = 0; code < 10; code++) {
    const child = await waitingChild(`exit ${code}`);
    const events = eventsOf(child.pid);
    child.go();
    expect([await child.exited, await events]).toMatchObject([code, [{ code }]]);
  }
});

test("a zombie has exited", async () => {
  const { pid, go } = await stranger("exit 3");
  go();
  await untilZombie(pid);
  expect(await eventsOf(pid)).toEqual([{ type: "exit", pid, code: kernel === "darwin" ? null : 3, signal: null }]);
});

test("sources on one pid are independent", async () => {
  const { pid, go } = await stranger("exit 3");
  const [first, closed, last] = [eventsOf(pid), proc(pid), eventsOf(pid)];
  closed.close();
  go();
  expect([await first, await last]).toMatchObject([[{ code: 3 }], [{ code: 3 }]]);
});

test("a pid that does not exist, or no longer, is ESRCH", async () => {
  const child = start(["true"]);
  await child.exited;
  for (const pid of [child.pid, NO_SUCH_PID]) {
    expect(thrownBy(() => proc(pid))).toMatchObject({
      code: "ESRCH",
      message: expect.stringContaining(`process ${pid}`),
    });
  }
});

test("bad arguments throw from the call", () => {
  for (const pid of [0, -1, 1.5, 2 ** 32]) expect(thrownBy(() => proc(pid)).code).toBe("ERR_OUT_OF_RANGE");
  expect(thrownBy(() => proc("1")).code).toBe("ERR_INVALID_ARG_TYPE");
  expect(thrownBy(() => proc(process.pid, { events: ["die"] })).message).toContain("'die'");
});

needs("Linux or FreeBSD", kernel !== "darwin")("signal events are refused, and other sources go on", async () => {
  const { pid, go } = await stranger("exit 3");
  const events = eventsOf(pid);
  expect(thrownBy(() => proc(pid, { events: ["signal"] })).code).toBe("ENOTSUP");
  go();
  expect(await events).toMatchObject([{ code: 3 }]);
});

function hasConnector() {
  try {
    proc(process.pid, { events: ["fork"] }).close();
    return true;
  } catch (error) {
    if (error.code !== "ENOTSUP") throw error;
    return false;
  }
}

const withConnector = needs("the process connector", hasConnector());

withConnector("a fork, an exec and the exit come in order", async () => {
  const child = await waitingChild("(:); exec true");
  const events = eventsOf(child.pid, { events: ["exit", "exec", "fork"] });
  child.go();
  expect((await events).map(({ type }) => type)).toEqual(["fork", "exec", "exit"]);
});

withConnector("it ends with the process, even if the exit was not asked for", async () => {
  const child = await waitingChild("(:); exec true");
  const events = eventsOf(child.pid, { events: ["exec"] });
  child.go();
  expect(await events).toEqual([{ type: "exec", pid: child.pid }]);
});

withConnector("a new thread is not a fork", async () => {
  const child = startScript(`console.log(); await Bun.stdin.text(); await kq.timer({ delay: 1 }).next();`);
  await linesOf(child.stdout).next();
  const source = kept(proc(child.pid, { events: ["fork", "exit"] }));
  child.stdin.end();
  expect((await next(source)).type).toBe("exit");
});

needs("Linux's process connector", linuxBackend && hasConnector())(
  "the connector goes with the last source that needs it",
  async () => {
    const extra = await probed(`
    using exit = kq.proc(process.pid);
    await kq.timer({ delay: 1 }).next();
    const before = descriptors().length;
    const forks = kq.proc(process.pid, { events: ["fork"] });
    const during = descriptors().length;
    forks.close();
    report([during - before, descriptors().length - before]);
  `);
    expect(extra).toEqual([1, 0]);
  },
);

const mayUnshare = onLinux && Bun.which("unshare") && runSync(["unshare", "--user", "true"]).success;

needs("Linux with user namespaces", linuxBackend && mayUnshare)(
  "without the connector, forks are refused with the reason",
  async () => {
    const error = await resultOf(
      `try { kq.proc(process.pid, { events: ["fork"] }); } catch ({ code, message }) { console.log(JSON.stringify({ code, message })); }`,
      { prefix: ["unshare", "--map-current-user"] },
    );
    expect(error).toEqual({ code: "ENOTSUP", message: expect.stringContaining("process connector") });
  },
);

needs("root on Linux", linuxBackend && process.getuid() === 0)(
  "a status that is hidden from this user is null, never 0",
  async () => {
    const { pid, go } = await stranger("exit 3");
    go();
    await untilZombie(pid);
    const event = await resultOf(`
    const NOBODY = 65534;
    process.setuid(NOBODY);
    console.log(JSON.stringify((await kq.proc(${pid}).next()).value));
  `);
    expect(event).toEqual({ type: "exit", pid, code: null, signal: null });
  },
);
