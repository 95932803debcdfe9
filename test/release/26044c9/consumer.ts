// A program written against release 26044c9. It uses every type, option and member that the release added, and is
// type-checked and run. A line that has to change is a break.

import { appendFileSync, mkdirSync, writeFileSync } from "node:fs";
import { basename } from "node:path";
import { pathToFileURL } from "node:url";
import * as kq from "bun-kqueue";

type Same<A, B> = [A, B] extends [B, A] ? true : false;
const same = <A, B>(_proof: Same<A, B>): void => {};
const report = (name: string, value: unknown): void => console.log(name, JSON.stringify(value));

async function first<T>(source: AsyncIterable<T>): Promise<T> {
  for await (const event of source) return event;
  throw new Error("The source ended.");
}

same<kq.VnodeFlag, "write" | "extend" | "attrib" | "link" | "rename" | "delete" | "revoke" | "close-write">(true);
same<kq.TailAllCheckpoint["version"], 1>(true);

{
  for (const folder of ["one", "two"]) mkdirSync(folder);
  const watcher: kq.Watcher = kq.watch("one", { background: true });
  const ready: Promise<void> = watcher.ready;
  await ready;
  watcher.add(pathToFileURL("two"));
  watcher.remove("one");
  const paths: readonly string[] = watcher.paths;
  const since: Uint8Array = watcher.snapshot();
  watcher.close();
  mkdirSync("two/new");
  const { type, path } = await first(kq.watch(paths, { since }));
  report("since", [paths.map((one) => basename(one)), type, basename(path)]);
}

const onNotice = (_notice: kq.Notice): void => {};
const reading = { flushAfter: 1, multiline: { start: /^\S/, maxLines: 10, wait: 1 }, rotated: ["old/*"], onNotice };

{
  writeFileSync("trace.txt", "error\n at");
  const options: kq.TailOptions = { ...reading, rotated: "old/*", from: "start" };
  report("multiline", await first(kq.tail("trace.txt", options)));
}

{
  writeFileSync("app.log", "1\n2\n3\n");
  writeFileSync("debug.log", "ignored\n");
  const options: kq.TailAllOptions = {
    ...reading,
    ignore: ["debug.*", /~$/],
    encoding: "utf-8",
    maxLineBytes: 100,
    rotateWait: 10,
    backend: "auto",
    pollInterval: 100,
    signal: new AbortController().signal,
  };
  using logs: kq.TailAll = kq.tailAll("*.log", { ...options, from: "start" });
  const { text, path, offset }: kq.LogRecord = await first(logs);
  const stored: kq.TailAllCheckpoint = JSON.parse(JSON.stringify(logs.checkpoint()));
  const place: kq.Checkpoint | undefined = stored.logs[path];
  const done: boolean[] = Object.values(stored.rotated).map((rotated) => rotated.done);
  const fields: string[] = [stored.since, stored.checksum];
  report("tailAll", [text, basename(path), offset, stored.version, place?.offset, done, fields.length]);

  const texts: string[] = [];
  for (const from of [stored, { ...stored, order: [path] }, { lines: 1 }]) {
    const batch: kq.LogRecord[] = await first(kq.tailAll(["*.log"], { ...options, from }).batches());
    texts.push(batch[0]?.text ?? "");
  }
  const end = kq.tailAll("app.log", { from: "end" });
  appendFileSync("app.log", "4\n");
  const chunk: { bytes: Uint8Array; path: string; offset: number } = await first(end.chunks());
  report("from", [texts, [...chunk.bytes], chunk.path === path, chunk.offset]);
}
