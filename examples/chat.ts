// A chat server on one KQueue. Join it with `nc 127.0.0.1 7000`.
// Usage: bun examples/chat.ts [port]

import { closeSync, readSync, writeSync } from "node:fs";
import { EVFILT_READ, KQueue } from "bun-kqueue";
import { accept, listen } from "./sockets";

interface Client {
  readonly fd: number;
  readonly name: string;
  readonly decoder: TextDecoder;
  unfinished: string;
}

const LONGEST_LINE = 4096;
const clients = new Set<Client>();
const buffer = Buffer.alloc(LONGEST_LINE);
let joined = 0;

function broadcast(text: string, except?: Client): void {
  // Without control characters, which would drive the others' terminals.
  const bytes = Buffer.from(`${text.replace(/\p{Cc}/gu, "")}\n`);
  const stalled = [...clients].filter(
    (client) => client !== except && attempt(writeSync, client, bytes) < bytes.length,
  );
  stalled.forEach(leave);
}

/** How many bytes were read or written. A broken connection gives none. */
function attempt(call: (fd: number, bytes: Buffer) => number, { fd }: Client, bytes: Buffer): number {
  try {
    return call(fd, bytes);
  } catch {
    return 0;
  }
}

function join(fd: number): void {
  if (fd < 0) return;
  const client = { fd, name: `guest${++joined}`, decoder: new TextDecoder(), unfinished: "" };
  kq.set({ ident: fd, filter: EVFILT_READ, udata: client });
  clients.add(client);
  broadcast(`* ${client.name} joined`);
}

function leave(client: Client): void {
  if (!clients.delete(client)) return;
  closeSync(client.fd); // which also ends its registration
  broadcast(`* ${client.name} left`);
}

function hear(client: Client): void {
  const count = attempt(readSync, client, buffer);
  const lines = (client.unfinished + client.decoder.decode(buffer.subarray(0, count), { stream: true })).split("\n");
  client.unfinished = lines.pop() ?? "";
  for (const line of lines) broadcast(`${client.name}: ${line}`, client);
  if (count === 0 || client.unfinished.length > LONGEST_LINE) leave(client);
}

using kq = new KQueue();
const server = listen(Number(process.argv[2] ?? 7000));
kq.set({ ident: server.fd, filter: EVFILT_READ });
console.log(`Listening on 127.0.0.1:${server.port}`);

for await (const { ident, udata } of kq) {
  if (ident === server.fd) join(accept(server.fd));
  else hear(udata as Client);
}
