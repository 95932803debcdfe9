import { nodeFs, nodeOs } from "../../sys/builtins";
import { close } from "../../sys/descriptors";
import { childPath } from "../../sys/disk/names";
import { readRange } from "../fingerprint";
import type { OpenFile } from "../open-file";
import type { Sibling } from "./siblings";

const BLOCK = 64 * 1024;

/**
 * Puts a temporary file without a name in the place of a gzipped sibling, so that it can be read like any other
 * and memory stays flat. A sibling that cannot be inflated is left without a file. An abort closes both at once.
 */
export async function inflate(sibling: Sibling, signal: AbortSignal): Promise<void> {
  const packed = sibling.file;
  if (!packed) return;
  sibling.file = undefined;
  const owned = [packed.fd];
  const release = (): void => owned.splice(0).forEach(close);
  signal.addEventListener("abort", release);
  try {
    if (sibling.name?.compression !== "gz") return;
    const fd = openTemporary();
    owned.push(fd);
    const size = await gunzip(packed, fd, signal);
    signal.throwIfAborted();
    owned.pop();
    sibling.file = { ...packed, fd, stat: { ...packed.stat, size }, isInflated: true };
  } catch {
    // It is damaged, or there is no room for it. Whoever needs it gives a `gap`.
  } finally {
    signal.removeEventListener("abort", release);
    release();
  }
}

function openTemporary(): number {
  const path = childPath(nodeOs().tmpdir(), `bun-kqueue-${crypto.randomUUID()}`);
  const fd = nodeFs().openSync(path, "wx+", 0o600);
  nodeFs().unlinkSync(path);
  return fd;
}

/** Returns the size. After an abort it touches neither descriptor, since their numbers may be in use again. */
async function gunzip(packed: OpenFile, into: number, signal: AbortSignal): Promise<number> {
  let size = 0;
  function* read(): Iterable<Buffer> {
    for (let from = 0; !signal.aborted && from < packed.stat.size; from += BLOCK) {
      yield readRange(packed.fd, from, from + BLOCK);
    }
  }
  async function write(chunks: AsyncIterable<Buffer>): Promise<void> {
    for await (const chunk of chunks) {
      signal.throwIfAborted();
      nodeFs().writeFileSync(into, chunk);
      size += chunk.length;
    }
  }
  const { pipeline } = process.getBuiltinModule("node:stream").promises;
  await pipeline(read(), process.getBuiltinModule("node:zlib").createGunzip({ chunkSize: BLOCK }), write);
  return size;
}
