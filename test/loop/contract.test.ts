import { describe, expect, test } from "bun:test";
import { getEventListeners } from "node:events";
import { accumulator, merge, proc, readable, signals, timer, vnode, writable } from "../../src/index";
import { fill, openFile, openPipe, receive, send } from "../support/channels";
import { DONE, kept, next, rejectionOf, staysPending, thrownBy } from "../support/events";
import { sh, start } from "../support/processes";

// Each opens a quiet source, and says how to make it fire.
const SOURCES = {
  vnode(options) {
    const { folder, path } = openFile();
    return [vnode(path, options), () => sh(folder, "echo >> f")];
  },
  readable(options) {
    const { reader, writer } = openPipe();
    return [readable(reader, options), () => send(writer, "x")];
  },
  writable(options) {
    const { reader, writer } = openPipe();
    fill(writer);
    return [writable(writer, options), () => receive(reader)];
  },
  proc(options) {
    const child = start(["sleep", "600"]);
    return [proc(child.pid, options), () => child.kill() ?? child.exited];
  },
  // Its default action is to do nothing, so a late one cannot end the run.
  signals: (options) => [signals(["SIGURG"], options), () => process.kill(process.pid, "SIGURG")],
  timer: (options) => [timer({ interval: 600_000, ...options })],
  accumulator(options) {
    const source = accumulator("add", options);
    return [source, () => source.push(1)];
  },
  merge(options) {
    const [source, fire] = SOURCES.vnode();
    return [merge({ source: kept(source) }, options), fire];
  },
};

describe.each(Object.keys(SOURCES))("%s", (name) => {
  function open(options) {
    const [source, fire] = SOURCES[name](options);
    return { source: kept(source), fire };
  }

  if (name !== "timer") {
    test("reports what happened before the first next()", async () => {
      const { source, fire } = open();
      fire();
      expect((await source.next()).done).toBe(false);
    });

    test("waits until something happens, and gives it as a batch", async () => {
      const { source, fire } = open();
      const batch = next(source.batches()[Symbol.asyncIterator]());
      expect(await staysPending(batch)).toBe(true);
      fire();
      expect(await batch).toHaveLength(1);
    });

    test("holds a batch until end(), and then gives its one event", async () => {
      const { source, fire } = open();
      const all = Array.fromAsync(source.batches({ quiet: 600_000 }));
      await fire();
      if (name !== "proc") expect(await staysPending(all)).toBe(true);
      source.end();
      expect((await all).map((batch) => batch.length)).toEqual([1]);
    });

    test("end() hands out what the kernel has not yet told of", async () => {
      const { source, fire } = open();
      const firing = fire();
      if (name === "proc") await firing;
      source.end();
      expect(await Array.fromAsync(source)).toHaveLength(1);
    });

    test("holds events back while it is paused", async () => {
      const { source, fire } = open();
      const event = source.next();
      source.pause();
      fire();
      expect(await staysPending(event)).toBe(true);
      source.resume();
      expect((await event).done).toBe(false);
    });
  }

  test("end() ends a quiet one, and so does that of a view", async () => {
    for (const viewOf of [(source) => source, (source) => source.batches({ wait: 600_000 })]) {
      const { source } = open();
      const view = viewOf(source);
      const all = Array.fromAsync(view);
      expect(await staysPending(all)).toBe(true);
      view.end();
      view.end();
      expect([await all, source.closed, view.closed]).toEqual([[], true, true]);
    }
  });

  test("settles every pending next() as it ends, by any way", async () => {
    for (const way of ["close", "return", Symbol.dispose, Symbol.asyncDispose]) {
      const { source } = open();
      const requests = [source.next(), source.next()];
      expect(source.closed).toBe(false);
      source[way]();
      expect(source.closed).toBe(true);
      expect(requests.map((request) => Bun.peek(request))).toEqual([DONE, DONE]);
      source.close();
      expect(await source.ref().unref().next()).toEqual(DONE);
    }
  });

  test("rejects with the reason of an abort, once", async () => {
    const controller = new AbortController();
    const { source } = open({ signal: controller.signal });
    const request = source.next();
    const reason = new Error("stop");
    controller.abort(reason);
    expect(source.closed).toBe(true);
    expect(await rejectionOf(request)).toBe(reason);
    expect(await source.next()).toEqual(DONE);
  });

  test("is closed from the start by a signal that is aborted already", async () => {
    const { source } = open({ signal: AbortSignal.abort("stop") });
    expect(source.closed).toBe(true);
    expect(await rejectionOf(source.next())).toBe("stop");
  });

  test("leaves no listener on its signal", () => {
    const { signal } = new AbortController();
    open({ signal }).source.close();
    expect(getEventListeners(signal, "abort")).toEqual([]);
  });

  test("refuses an unknown or ill-typed option from the call", () => {
    expect(thrownBy(() => open({ singal: 1 })).message).toContain("unknown option 'singal'");
    expect(thrownBy(() => open({ signal: {} })).message).toContain("must be an AbortSignal");
  });
});

test("what a source watches is read-only", () => {
  const { path, fd } = openFile();
  const cases = [
    [vnode(path, { events: ["write"] }), { path, events: ["write"] }],
    [readable(fd), { fd }],
    [proc(process.pid), { pid: process.pid, events: ["exit"] }],
    [signals(["SIGURG"]), { signals: ["SIGURG"] }],
    [timer({ interval: 5 }), { delay: 5, interval: 5, leeway: 0 }],
  ];
  for (const [source, fields] of cases) {
    kept(source);
    for (const [key, value] of Object.entries(fields)) {
      expect(source[key]).toEqual(value);
      expect(Reflect.set(source, key, 1)).toBe(false);
      expect(Object.isFrozen(source[key])).toBe(true);
    }
  }
});
