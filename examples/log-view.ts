// Shows logs live in the browser.
// Usage: bun examples/log-view.ts <pattern> [port]

import { createHmac, randomBytes, timingSafeEqual } from "node:crypto";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import http from "node:http";
import { relative } from "node:path";
import { type LogRecord, type TailAll, type TailAllCheckpoint, tailAll } from "bun-kqueue";

const pattern = process.argv[2] ?? "*.log";
const page = Bun.file(new URL("log-view.html", import.meta.url));
/** An indented line belongs to the record before it. */
const multiline = { start: /^(?!Caused by:)\S/, wait: 200 };

// Kept in a file, so that the ids that browsers hold are still good after a restart.
const KEY_FILE = ".log-view.key";
if (!existsSync(KEY_FILE)) writeFileSync(KEY_FILE, randomBytes(32), { flag: "wx", mode: 0o600 });
const key = readFileSync(KEY_FILE);
const sign = (payload: string): string => createHmac("sha256", key).update(`${pattern}\0${payload}`).digest("hex");

/** Each event's id is a checkpoint, and a browser that reconnects sends the last one back. */
function toId(checkpoint: TailAllCheckpoint): string {
  const payload = Buffer.from(Bun.deflateSync(JSON.stringify(checkpoint))).toString("base64url");
  return `${payload}.${sign(payload)}`;
}

/** A checkpoint names the files to go on reading, so only one that this server made will do. */
function fromId(id: string): TailAllCheckpoint {
  const [payload = ""] = id.split(".");
  const [given, expected] = [Buffer.from(id), Buffer.from(`${payload}.${sign(payload)}`)];
  if (given.length !== expected.length || !timingSafeEqual(given, expected)) throw new Error("the id is not ours.");
  return JSON.parse(Buffer.from(Bun.inflateSync(Buffer.from(payload, "base64url"))).toString());
}

function events(logs: TailAll): ReadableStream<string> {
  const batches = logs.batches({ max: 20_000, wait: 100 });
  const event = (records: LogRecord[]): string => {
    const data = records.map(({ path, text }) => ({ log: relative(".", path), text }));
    return `id: ${toId(logs.checkpoint())}\ndata: ${JSON.stringify(data)}\n\n`;
  };
  return new ReadableStream({
    start: (stream) => stream.enqueue(`retry: 500\n${event([])}`),
    async pull(stream) {
      const { done, value } = await batches.next();
      if (!done) stream.enqueue(event(value));
    },
    cancel: () => logs.close(),
  });
}

// An id grows with the number of logs, and comes back in a header. Bun.serve heeds this setting too.
Object.assign(http, { maxHeaderSize: 256 * 1024 });

const server = Bun.serve({
  hostname: "127.0.0.1",
  port: Number(process.argv[3] ?? 3000),
  idleTimeout: 0,
  fetch(request) {
    const { hostname, pathname } = new URL(request.url);
    // Another site could point its own name at 127.0.0.1.
    if (hostname !== "127.0.0.1" && hostname !== "localhost") return new Response("Wrong host", { status: 403 });
    if (pathname === "/") return new Response(page);
    if (pathname !== "/lines") return new Response("Not found", { status: 404 });
    try {
      const lastId = request.headers.get("Last-Event-ID");
      const logs = tailAll(pattern, {
        from: lastId ? fromId(lastId) : { lines: 200 },
        multiline,
        ignore: `**/${KEY_FILE}`,
      });
      return new Response(events(logs), {
        headers: { "Content-Type": "text/event-stream", "Cache-Control": "no-store" },
      });
    } catch (error) {
      return new Response(`Cannot follow the logs: ${(error as Error).message}`, { status: 400 });
    }
  },
});
console.log(`Showing ${pattern} at ${server.url}`);
