// Copied into a project that has installed the package, where it is run, type-checked and compiled.

import { appendFileSync, mkdirSync, writeFileSync } from "node:fs";
import { tail } from "bun-kqueue";
import { timer } from "bun-kqueue/kqueue";
import { merge, type WatchEvent, watch } from "bun-kqueue/watch";

writeFileSync("app.log", "");
const folder = `watched-${process.pid}`;
mkdirSync(folder);

const seen = new Map<string, WatchEvent["type"] | string | number>();
using sources = merge({ watch: watch(folder), tail: tail("app.log"), timer: timer({ delay: 20 }) });
mkdirSync(`${folder}/new`);
appendFileSync("app.log", "a line\n");

for await (const { key, event } of sources) {
  seen.set(key, key === "watch" ? event.type : key === "timer" ? event.count : event);
  if (seen.size === 3) break;
}
console.log(seen.get("watch"), seen.get("tail"), String(seen.get("timer")));
