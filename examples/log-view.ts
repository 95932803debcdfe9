// Shows a log live in the browser.
// Usage: bun examples/log-view.ts <file> [port]

import { realpathSync } from "node:fs";
import { type Checkpoint, type Tail, tail } from "bun-kqueue";

const path = process.argv[2] ?? "app.log";
const page = Bun.file(new URL("log-view.html", import.meta.url));
/** The files that the log's path has led to. */
const known = new Set([realpathSync(path)]);

/** Each event's id is a checkpoint, and a browser that reconnects sends the last one back. */
function open(lastId: string | null): Tail {
  if (!lastId) return tail(path, { from: { lines: 200 }, allowMissing: true });
  const from: Checkpoint = JSON.parse(decodeURIComponent(lastId));
  // A checkpoint says where to look for rotated files, so one from a client must not point anywhere else.
  if (![from, ...from.earlier, ...from.finished].every((place) => known.has(place.path)))
    throw new Error("It is another log's.");
  return tail(path, { from, allowMissing: true });
}

function events(log: Tail): ReadableStream<string> {
  const batches = log.batches()[Symbol.asyncIterator]();
  const event = (lines: string[]): string => {
    const checkpoint = log.checkpoint();
    known.add(checkpoint.path);
    return `id: ${encodeURIComponent(JSON.stringify(checkpoint))}\ndata: ${JSON.stringify(lines)}\n\n`;
  };
  return new ReadableStream({
    start: (stream) => stream.enqueue(`retry: 500\n${event([])}`),
    async pull(stream) {
      const { done, value } = await batches.next();
      if (!done) stream.enqueue(event(value));
    },
    cancel: () => log.close(),
  });
}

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
      const body = events(open(request.headers.get("Last-Event-ID")));
      return new Response(body, { headers: { "Content-Type": "text/event-stream", "Cache-Control": "no-store" } });
    } catch (error) {
      return new Response(`Cannot follow the log: ${(error as Error).message}`, { status: 400 });
    }
  },
});
console.log(`Showing ${path} at ${server.url}`);
