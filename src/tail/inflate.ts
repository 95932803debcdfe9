import { nodeFs, nodeOs } from "../sys/builtins";
import { close } from "../sys/descriptors";
import { childPath } from "../sys/names";
import { readRange } from "./fingerprint";
import type { OpenFile } from "./open-file";
import type { Sibling } from "./siblings";

/**
 * Puts a temporary file without a name in the place of a gzipped sibling, so that it can be read like any other
 * and memory stays flat. A sibling that cannot be inflated is left without a file.
 */
export async function inflate(sibling: Sibling, isCancelled: () => boolean): Promise<void> {
  const packed = sibling.file;
  if (!packed) return;
  sibling.file = undefined;
  const fs = nodeFs();
  let fd: number | undefined;
  try {
    if (sibling.name?.compression !== "gz") return;
    const path = childPath(nodeOs().tmpdir(), `bun-kqueue-${crypto.randomUUID()}`);
    fd = fs.openSync(path, "wx+", 0o600);
    fs.unlinkSync(path);
    const { promises } = process.getBuiltinModule("node:stream");
    await promises.pipeline(
      blocksOf(packed, isCancelled),
      process.getBuiltinModule("node:zlib").createGunzip(),
      async (chunks) => {
        for await (const chunk of chunks) fs.writeFileSync(fd as number, chunk as Buffer);
      },
    );
    sibling.file = { fd, path: sibling.path, birth: 0, stat: { ...packed.stat, size: fs.fstatSync(fd).size } };
  } catch {
    if (fd !== undefined) close(fd);
  } finally {
    close(packed.fd);
  }
}

function* blocksOf({ fd }: OpenFile, isCancelled: () => boolean): Iterable<Buffer> {
  const BLOCK = 64 * 1024;
  for (let from = 0, block = readRange(fd, 0, BLOCK); block.length > 0; block = readRange(fd, from, from + BLOCK)) {
    if (isCancelled()) return;
    from += block.length;
    yield block;
  }
}
