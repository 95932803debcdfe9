// A program written against the release. It uses every type, option and member, and is type-checked and run.
// Add to it when a release adds to the API. A line that has to change is a break.

import { appendFileSync, closeSync, mkdirSync, openSync, renameSync, statSync, writeFileSync } from "node:fs";
import { pathToFileURL } from "node:url";
import * as kq from "bun-kqueue";

type Same<A, B> = [A, B] extends [B, A] ? true : false;
const same = <A, B>(_proof: Same<A, B>): void => {};
const report = (name: string, value: unknown): void => console.log(name, JSON.stringify(value));

async function first<T>(source: AsyncIterable<T>): Promise<T> {
  for await (const event of source) return event;
  throw new Error("The source ended.");
}

// Programs switch over these, so a new member would break them too.
same<kq.WatchEvent["type"], "create" | "write" | "attrib" | "rename" | "delete">(true);
same<kq.WatchEvent["kind"], "file" | "directory" | "symlink" | "other">(true);
same<(kq.WatchEvent & { type: "write" })["cause"], "extend" | "truncate" | "overwrite" | "replace">(true);
same<kq.ProcEvent["type"], "exit" | "fork" | "exec" | "signal">(true);
same<
  kq.Notice["code"],
  "waiting" | "overflow" | "polling" | "unreadable" | "rotated" | "truncated" | "long-line" | "gap"
>(true);
same<kq.Checkpoint["version"], 1>(true);

const common: kq.SourceOptions = { signal: new AbortController().signal };
const backends: kq.WatchOptions["backend"][] = ["auto", "kqueue", "inotify", "poll", undefined];
const onNotice = ({ code, path, message }: kq.Notice): void => void [code, path.length, message.length];
const following = { ...common, allowMissing: true, backend: backends[0], pollInterval: 100, onNotice };

{
  const source: kq.Source<kq.TimerEvent> = kq.timer({ interval: 1 });
  source.pause();
  source.resume();
  source.unref().ref();
  const generator: AsyncGenerator<kq.TimerEvent, void, void> & Disposable & AsyncDisposable = source;
  const { done } = await generator.next();
  const batch: kq.TimerEvent[] = await first(source.batches());
  source.close();
  report("source", [done, batch.length, source.closed]);
}

{
  mkdirSync("tree");
  writeFileSync("tree/a", "");
  const ignore: readonly kq.Matcher[] = ["*.tmp", /~$/, (path, kind) => kind === "other" && path !== ""];
  const options: kq.WatchOptions = { ...following, recursive: true, followSymlinks: true, ignore };
  await using all: kq.Watcher = kq.watch(["tree"], { ...options, initial: true, debounce: 1, maxWait: 100 });
  using writes = kq.watch(pathToFileURL("tree/a"), { events: ["write"], ignore: "*.tmp" });
  using renames = kq.watch("tree", { events: ["rename"] });
  const created = await first(all);
  appendFileSync("tree/a", "12");
  const { type, kind, cause, size, previousSize } = await first(writes);
  renameSync("tree/a", "tree/b");
  const { from, path } = await first(renames);
  report("watch", [created.type, created.path === all.path, all.paths.length, all.events]);
  report("write", [type, kind, cause, size, previousSize]);
  report("rename", [from.slice(-6), statSync(kq.pathBytes(path)).size]);
}

{
  writeFileSync("app.log", "1\n2\n3\n");
  const options: kq.TailOptions = { ...following, encoding: "utf-8", maxLineBytes: 100, rotateWait: 10 };
  using log: kq.Tail = kq.tail("app.log", { ...options, from: "start" });
  const lines: string[] = [await first(log)];
  const stored: kq.Checkpoint = JSON.parse(JSON.stringify(log.checkpoint()));
  for (const from of [stored, { lines: 1 }, { offset: 2 }]) lines.push(await first(kq.tail(log.path, { from })));
  const end = kq.tail(pathToFileURL("app.log"), { from: "end" });
  appendFileSync("app.log", "4\n");
  const bytes: Uint8Array = await first(end.chunks());
  report("tail", [lines, [...bytes], stored.version, stored.offset]);
}

{
  const events: kq.VnodeFlag[] = ["write", "extend", "attrib", "link", "rename", "delete", "revoke"];
  const options: kq.VnodeOptions = { ...common, events, closeFd: true };
  using byFd: kq.VnodeSource = kq.vnode(openSync("app.log", "r"), options);
  using byPath = kq.vnode("app.log", { events: ["write"] });
  using byDefault = kq.vnode(pathToFileURL("app.log"));
  appendFileSync("app.log", "5\n");
  const { fd, flags }: kq.VnodeEvent = await first(byPath);
  report("vnode", [fd === byPath.fd, flags, byFd.path, byFd.events, byDefault.events]);
}

{
  const options: kq.ReadyOptions = { ...common, closeFd: false };
  const file = openSync("app.log", "r+");
  const source: kq.ReadySource = kq.readable(file, options);
  const { fd, bytes, eof }: kq.ReadyEvent = await first(source);
  report("ready", [fd === source.fd, bytes, eof, (await first(kq.writable(file, options))).eof]);
  closeSync(file);
}

{
  const child = Bun.spawn(["cat"], { stdin: "pipe" });
  const options: kq.ProcOptions<"exit"> = { ...common, events: ["exit"] };
  const source: kq.ProcSource = kq.proc(child.pid, options);
  child.stdin.end();
  const event: kq.ProcEvent = await first(source);
  const status: (number | NodeJS.Signals | null)[] = event.type === "exit" ? [event.code, event.signal] : [];
  report("proc", [event.type, event.pid === source.pid, source.events, status.length]);
}

{
  const source: kq.SignalSource<"SIGHUP"> = kq.signals(["SIGHUP"], common);
  process.kill(process.pid, "SIGHUP");
  const event: kq.SignalEvent<"SIGHUP"> = await first(source);
  report("signals", [event.signal, event.count, source.signals]);
}

{
  const options: kq.TimerOptions = { ...common, delay: 60_000, interval: 5, leeway: 1 };
  const tick: kq.TimerSource = kq.timer(options);
  const sum: kq.Accumulator = kq.accumulator("add", common);
  const handle: kq.AccumulatorHandle = sum.handle;
  const sources = { tick, sum, bits: kq.accumulator("or") };
  sum.push(2);
  const pushed: boolean = kq.pushTo(handle, 3);
  const merged: kq.MergedEvent<typeof sources> = await first(kq.merge(sources, common));
  const event: kq.AccumulatorEvent | undefined = merged.key === "sum" ? merged.event : undefined;
  report("merge", [event?.value, pushed, sum.mode, handle.mode, tick.delay, tick.interval, tick.leeway, tick.closed]);
}

{
  using queue = new kq.KQueue();
  const user: kq.Change = { ident: 1, filter: kq.EVFILT_USER, flags: kq.EV_ADD, fflags: 0, data: 0, udata: "mine" };
  const trigger: readonly kq.Change[] = [{ ident: 1, filter: kq.EVFILT_USER, fflags: kq.NOTE_TRIGGER }];
  const options: kq.WaitOptions = { ...common, maxEvents: 1, timeout: 60_000 };
  queue.set(user);
  const events: kq.KEvent[] = [...queue.kevent(trigger, 1), ...(await queue.wait(options)), await first(queue)];
  const fd: number = queue.fd;
  const polled = queue.kevent([], 1, 0);
  queue.close();
  report("KQueue", [events.length, polled, fd > 2, queue.closed]);
}
