// Streams app.log to each HTTP client, at the client's pace.
// Usage: bun examples/stream-log.ts

import { tail } from "bun-kqueue";

const server = Bun.serve({
  hostname: "127.0.0.1",
  idleTimeout: 0, // a log may be quiet for long
  fetch() {
    const log = tail("app.log", { from: { lines: 10 } });
    const batches = log.batches();
    const body = new ReadableStream<string>(
      {
        async pull(controller) {
          const { done, value } = await batches.next();
          if (!done) controller.enqueue(`${value.join("\n")}\n`);
        },
        cancel: () => log.close(),
      },
      { highWaterMark: 0 },
    );
    return new Response(body, { headers: { "content-type": "text/plain; charset=utf-8" } });
  },
});
console.log(server.url.href);
