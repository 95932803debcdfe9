import { nodeFs, nodeOs } from "../../sys/builtins";
import { close, writeAll } from "../../sys/descriptors";
import { childPath } from "../../sys/disk/names";
import { readRange } from "../fingerprint";
import type { OpenFile } from "../open-file";

const BLOCK = 64 * 1024;
const INFLATERS: Readonly<Record<string, "createGunzip" | "createZstdDecompress">> = {
  gz: "createGunzip",
  zst: "createZstdDecompress",
};
const MAGIC = { gz: /^1f8b08/, zst: /^28b52ffd/, bz2: /^425a683.314159/, xz: /^fd377a585a00/ };

export function canInflate(compression: string | undefined): boolean {
  return compression !== undefined && compression in INFLATERS;
}

/** For a file whose name does not tell. */
export function sniffCompression(fd: number): string | undefined {
  const start = readRange(fd, 0, 8).toString("hex");
  return Object.entries(MAGIC).find(([, magic]) => magic.test(start))?.[0];
}

/**
 * Inflates into a temporary file without a name, which can be read like any other while memory stays flat. Undefined
 * if `packed` is damaged or of another kind, or there is no room. It closes `packed`, and an abort closes both at once.
 */
export async function inflate(
  packed: OpenFile,
  compression: string,
  signal: AbortSignal,
): Promise<OpenFile | undefined> {
  const owned = [packed.fd];
  const release = (): void => owned.splice(0).forEach(close);
  let size = 0;
  // After an abort these touch neither descriptor, since the numbers may be in use again.
  function* read(): Iterable<Buffer> {
    for (let from = 0; !signal.aborted && from < packed.stat.size; from += BLOCK) {
      yield readRange(packed.fd, from, from + BLOCK);
    }
  }
  async function write(chunks: AsyncIterable<Buffer>): Promise<void> {
    for await (const chunk of chunks) {
      signal.throwIfAborted();
      writeAll(owned[1] as number, chunk);
      size += chunk.length;
    }
  }
  signal.addEventListener("abort", release);
  try {
    const inflater = INFLATERS[compression];
    if (!inflater || packed.stat.size === 0) return undefined;
    const path = childPath(nodeOs().tmpdir(), `bun-kqueue-${crypto.randomUUID()}`);
    owned.push(nodeFs().openSync(path, "wx+", 0o600));
    nodeFs().unlinkSync(path);
    const { pipeline } = process.getBuiltinModule("node:stream").promises;
    await pipeline(read(), process.getBuiltinModule("node:zlib")[inflater]({ chunkSize: BLOCK }), write);
    signal.throwIfAborted();
    return { ...packed, fd: owned.pop() as number, stat: { ...packed.stat, size }, isInflated: true };
  } catch {
    return undefined;
  } finally {
    signal.removeEventListener("abort", release);
    release();
  }
}
