// Serves a folder, and reloads its pages in the browser once for each burst of changes.
// Usage: bun examples/dev-server.ts [folder] [port]

import { join } from "node:path";
import { watch } from "bun-kqueue";

const [folder = ".", port = "3000"] = process.argv.slice(2);
// Armed before the first page is served, so that a save in between is not missed.
using watcher = watch(folder, { recursive: true, ignore: ["**/.*", "**/node_modules"] });
let version = crypto.randomUUID();

/** The page compares versions, so it also catches up on a change while it was loading, and on a restart. */
const reloader = (): string => `<script type="module">
  (function connect() {
    const socket = new WebSocket("ws://" + location.host + "/.reload");
    socket.onmessage = ({ data }) => data === "${version}" || location.reload();
    socket.onclose = () => setTimeout(connect, 500);
  })();
</script>`;

const server = Bun.serve({
  hostname: "127.0.0.1",
  port,
  async fetch(request, server) {
    const { hostname, pathname } = new URL(request.url);
    // Another site could point its own name at 127.0.0.1.
    if (hostname !== "127.0.0.1" && hostname !== "localhost") return new Response("Wrong host", { status: 403 });
    if (pathname === "/.reload" && server.upgrade(request)) return;
    const path = decodeURIComponent(pathname).replace(/\/$/, "/index.html");
    const [file, script] = [Bun.file(join(folder, path)), reloader()];
    const headers = { "Content-Type": "text/html; charset=utf-8", "Cache-Control": "no-store" };
    // A name that starts with a dot may be `..` or `.env`.
    if (path.includes("/.") || !(await file.exists()))
      return new Response(`Not found${script}`, { status: 404, headers });
    const body = path.endsWith(".html") ? (await file.text()) + script : file;
    return new Response(body, { headers: { ...headers, "Content-Type": file.type } });
  },
  error: (error) => new Response("Cannot serve this path", { status: error instanceof URIError ? 400 : 500 }),
  websocket: {
    open(socket) {
      socket.subscribe("version");
      socket.send(version);
    },
    message() {},
  },
});
console.log(`Serving ${folder} at ${server.url}`);

for await (const changes of watcher.batches({ quiet: 50, wait: 1000 })) {
  version = crypto.randomUUID();
  server.publish("version", version);
  console.log(`Reloading: ${changes.length} changed`);
}
