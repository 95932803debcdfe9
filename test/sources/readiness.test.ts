import { expect, test } from "bun:test";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { readable, writable } from "../../src/index";
import {
  CLOSED,
  disown,
  fill,
  inodeOf,
  openFile,
  openPath,
  openPipe,
  receive,
  recycle,
  send,
  shut,
  socketPair,
} from "../support/channels";
import { kept, next, rejectionOf, staysPending, thrownBy } from "../support/events";
import { sh, start, startScript } from "../support/processes";
import { scratch } from "../support/scratch";
import { resultOf } from "../support/subjects";
import { linuxOnly } from "../support/system";
import { until } from "../support/until";

test("a loop reads all that another process writes, and then sees the end", async () => {
  const { reader, writer } = openPipe();
  start(["head", "-c", "1000000", "/dev/zero"], { stdout: writer });
  shut(writer);
  let total = 0;
  for await (const { fd, bytes, eof } of readable(reader)) {
    if (eof && bytes === 0) break;
    expect(bytes).toBeGreaterThan(0);
    total += receive(fd, bytes).length;
  }
  expect(total).toBe(1_000_000);
});

test("each pull gets the state of that moment", async () => {
  const { reader, writer } = openPipe();
  const source = kept(readable(reader));
  send(writer, "abc");
  expect(await next(source)).toEqual({ fd: reader, bytes: 3, eof: false });
  send(writer, "d");
  expect((await next(source)).bytes).toBe(4);
  receive(reader);
  expect(await staysPending(source.next())).toBe(true);
});

test("writable waits for room, and says when the reader has gone", async () => {
  const { reader, writer } = openPipe();
  fill(writer);
  const source = kept(writable(writer));
  const event = next(source);
  expect(await staysPending(event)).toBe(true);
  receive(reader);
  expect((await event).bytes).toBeGreaterThan(0);
  shut(reader);
  expect([(await next(source)).eof, (await next(source)).eof]).toEqual([true, true]);
});

test("a regular file is readable when it has grown, and has no bytes when it has shrunk", async () => {
  const { folder, fd } = openFile();
  const source = kept(readable(fd));
  const event = next(source);
  sh(folder, "printf abc >> f");
  expect((await event).bytes).toBe(3);
  receive(fd);
  sh(folder, ": > f");
  expect(await next(source)).toEqual({ fd, bytes: 0, eof: false });
});

test("sources on one descriptor are independent", async () => {
  const [near, far] = socketPair();
  const [first, second] = [kept(readable(near)), kept(readable(near))];
  const events = Promise.all([next(first), next(second)]);
  await staysPending(events);
  readable(near).close();
  expect((await next(kept(writable(near)))).eof).toBe(false);
  send(far, "abc");
  expect(await events).toMatchObject([{ bytes: 3 }, { bytes: 3 }]);
  first.close();
  receive(near);
  const later = next(second);
  send(far, "d");
  expect((await later).bytes).toBe(1);
});

test("bytes that one source has read are not reported to another", async () => {
  const { reader, writer } = openPipe();
  const [first, second] = [kept(readable(reader)), kept(readable(reader))];
  send(writer, "abc");
  await first.next();
  receive(reader);
  expect(await staysPending(second.next())).toBe(true);
});

test("a pull after the descriptor was closed fails, and says why", async () => {
  const { reader } = openPipe();
  const source = kept(readable(reader));
  shut(reader);
  expect(await rejectionOf(source.next())).toMatchObject({
    code: "EBADF",
    message: expect.stringContaining("closed while it was watched"),
  });
});

test("a source hears nothing of the next descriptor with its number", async () => {
  const [old, fresh] = [openPipe(), openPipe()];
  const stale = rejectionOf(kept(readable(old.reader)).next());
  recycle(old.reader, fresh.reader);
  const source = kept(readable(old.reader));
  send(fresh.writer, "abc");
  expect([(await stale).code, (await next(source)).bytes]).toEqual(["EBADF", 3]);
});

test("nor of the next queue, which fstat cannot tell from the last", async () => {
  // In a process of its own, where nothing else takes or frees a number.
  const result = await resultOf(`
    using holder = kq.timer({ interval: 1 });
    await holder.next();
    const old = new kq.KQueue();
    const { fd } = old;
    const stale = kq.readable(fd).next().catch(({ code }) => code);
    old.close();
    using fresh = new kq.KQueue();
    fresh.set({ ident: 1, filter: kq.EVFILT_USER, fflags: kq.NOTE_TRIGGER });
    using source = kq.readable(fd);
    console.log(JSON.stringify({ reused: fresh.fd === fd, bytes: (await source.next()).value.bytes, stale: await stale }));
  `);
  expect(result).toEqual({ reused: true, bytes: 1, stale: "EBADF" });
});

test("the descriptor is closed only with closeFd", () => {
  const { reader } = openPipe();
  const inode = inodeOf(reader);
  readable(reader).close();
  expect(inodeOf(reader)).toBe(inode);
  readable(disown(reader), { closeFd: true }).close();
  expect(inodeOf(reader)).not.toBe(inode);
});

test.each([readable, writable])("bad descriptors throw from the call", (open) => {
  expect(thrownBy(() => open(CLOSED))).toMatchObject({ code: "EBADF", message: expect.stringContaining("not open") });
  for (const bad of [-1, 0.5, Number.NaN, 2 ** 32]) expect(thrownBy(() => open(bad)).code).toBe("ERR_OUT_OF_RANGE");
  for (const bad of ["0", null, undefined]) expect(thrownBy(() => open(bad)).code).toBe("ERR_INVALID_ARG_TYPE");
});

test("a pipe whose reader left before the call is at its end", async () => {
  const { reader, writer } = openPipe();
  shut(reader);
  using source = writable(writer);
  expect([(await source.next()).value.eof, (await source.next()).value.eof]).toEqual([true, true]);
});

test("/dev/null is at its end for reading, and like /dev/zero always ready", async () => {
  const stateOf = async (open, path) => {
    const source = kept(open(openPath(path, "r+")));
    await source.next();
    const { bytes, eof } = await next(source);
    return [bytes > 0, eof];
  };
  expect(await stateOf(readable, "/dev/null")).toEqual([false, true]);
  expect((await stateOf(writable, "/dev/null"))[1]).toBe(false);
  expect((await stateOf(readable, "/dev/zero"))[1]).toBe(false);
});

linuxOnly("a terminal has eof at Ctrl-D, and can be read on after it", async () => {
  const terminal = kept(new Bun.Terminal({}));
  const script = `
    const seen = [];
    for await (const { bytes, eof } of kq.readable(0)) {
      fs.readSync(0, Buffer.alloc(64));
      if (seen.push([bytes, eof]) === 2) break;
      fs.writeFileSync("first", "");
    }
    fs.writeFileSync("seen", JSON.stringify(seen));
  `;
  const cwd = scratch();
  const child = startScript(script, { terminal, cwd });
  terminal.write("\x04");
  await until(() => existsSync(join(cwd, "first")));
  terminal.write("abc\n");
  await child.exited;
  expect(await Bun.file(join(cwd, "seen")).json()).toEqual([
    [0, true],
    [4, false],
  ]);
});
