import { expect, test } from "bun:test";
import { join } from "node:path";
import { vnode } from "../../src/index";
import { CLOSED, disown, inodeOf, openFile, recycle } from "../support/channels";
import { kept, next, rejectionOf, staysPending, thrownBy } from "../support/events";
import { linesOf, sh, start } from "../support/processes";
import { scratch } from "../support/scratch";
import { kernel, needs } from "../support/system";

const flagsOf = async (source) => (await next(source)).flags;

test("it follows the inode, not the name", async () => {
  const { folder, path } = openFile();
  const source = kept(vnode(path, { events: ["write", "rename", "delete"] }));
  sh(folder, "mv f g");
  expect(await next(source)).toEqual({ fd: source.fd, flags: ["rename"] });
  const event = flagsOf(source);
  sh(folder, "echo other > f");
  expect(await staysPending(event)).toBe(true);
  sh(folder, "echo >> g");
  expect(await event).toEqual(["write"]);
  sh(folder, "rm g");
  expect(await flagsOf(source)).toEqual(["delete"]);
});

test("changes merge into one event while the consumer is busy", async () => {
  const { folder, path } = openFile();
  const source = kept(vnode(Bun.pathToFileURL(path)));
  for (const commands of ["for i in 1 2 3 4 5; do echo >> f; done", "chmod 600 f", "ln f g"]) {
    sh(folder, commands);
    await staysPending(Promise.resolve());
  }
  expect(await flagsOf(source)).toEqual(["write", "extend", "attrib", "link"]);
  expect(await staysPending(source.next())).toBe(true);
});

test("a folder reports its entries changing", async () => {
  const folder = scratch();
  const source = kept(vnode(folder));
  sh(folder, ": > a");
  expect(await flagsOf(source)).toEqual(["write"]);
});

test("sources on one descriptor have their own events, and their own lives", async () => {
  const { folder, fd } = openFile();
  const writes = kept(vnode(fd, { events: ["write"] }));
  sh(folder, "echo >> f");
  const all = kept(vnode(fd));
  sh(folder, "chmod 600 f");
  expect([await flagsOf(writes), await flagsOf(all)]).toEqual([["write"], ["attrib"]]);
  all.close();
  sh(folder, "echo >> f");
  expect(await flagsOf(writes)).toEqual(["write"]);
});

test("a descriptor is closed only with closeFd, and one from a path always", () => {
  const { fd, path } = openFile();
  const inode = inodeOf(fd);
  vnode(fd).close();
  expect(inodeOf(fd)).toBe(inode);
  for (const open of [() => vnode(disown(fd), { closeFd: true }), () => vnode(path)]) {
    const source = open();
    source.close();
    expect(inodeOf(source.fd)).not.toBe(inode);
  }
});

test("a source whose number was reused fails, and harms neither the new descriptor nor its source", async () => {
  const [old, fresh] = [openFile(), openFile()];
  const stale = kept(vnode(old.fd, { closeFd: true }));
  recycle(old.fd, fresh.fd);
  const source = kept(vnode(old.fd, { events: ["write"] }));
  expect((await rejectionOf(stale.next())).code).toBe("EBADF");
  sh(fresh.folder, "echo >> f");
  expect(await flagsOf(source)).toEqual(["write"]);
});

test("a path can be opened while it is saved over again and again", async () => {
  const { folder, path } = openFile();
  const saves = `const fs = require("fs"); console.log(); for (;;) { fs.writeFileSync("t", ""); fs.renameSync("t", "f"); }`;
  const writer = start([process.execPath, "-e", saves], { cwd: folder });
  await linesOf(writer.stdout).next();
  for (let i = 0; i < 500; i++) {
    using source = vnode(path);
    expect(source.path).toBe(path);
  }
  writer.kill();
  await writer.exited;
});

test("bad arguments throw from the call", () => {
  const { folder, path } = openFile();
  sh(folder, "mkfifo fifo");
  const missing = join(folder, "missing");
  expect(thrownBy(() => vnode(missing))).toMatchObject({ code: "ENOENT", errno: -2, syscall: "open", path: missing });
  expect(thrownBy(() => vnode(join(folder, "fifo"))).code).toBe("EINVAL");
  expect(thrownBy(() => vnode(CLOSED)).code).toBe("EBADF");
  expect(thrownBy(() => vnode(-1)).code).toBe("ERR_OUT_OF_RANGE");
  expect(thrownBy(() => vnode()).code).toBe("ERR_INVALID_ARG_TYPE");
  expect(thrownBy(() => vnode(`${path}\0`)).message).toContain("NUL");
  expect(thrownBy(() => vnode(`/${"a/".repeat(10_000)}`)).code).toBe("ENAMETOOLONG");
  expect(thrownBy(() => vnode(path, { events: ["change"] })).message).toContain("'change'");
  expect(thrownBy(() => vnode(path, { events: [] })).message).toContain("not empty");
});

needs("Linux or FreeBSD", kernel !== "darwin")("close-write tells that an upload has ended, if asked", async () => {
  const { path } = openFile();
  const [closes, others] = [kept(vnode(path, { events: ["close-write"] })), kept(vnode(path))];
  const uploader = start(["sh", "-c", 'exec >> "$0"; echo part; read line', path]);
  const closed = flagsOf(closes);
  while (!(await flagsOf(others)).includes("write"));
  expect(await staysPending(closed)).toBe(true);
  uploader.stdin.end();
  expect(await closed).toEqual(["close-write"]);
  expect(await staysPending(others.next())).toBe(true);
  expect(others.events).not.toContain("close-write");
});

needs("macOS", kernel === "darwin")("close-write is refused, and other sources on the file go on", async () => {
  const { folder, path } = openFile();
  const writes = kept(vnode(path, { events: ["write"] }));
  expect(thrownBy(() => vnode(path, { events: ["write", "close-write"] })).code).toBe("ENOTSUP");
  sh(folder, "echo >> f");
  expect(await flagsOf(writes)).toEqual(["write"]);
});
