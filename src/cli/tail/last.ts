import type { TailSettings } from "./options";

export const BLOCK: number = 64 * 1024;

/** Where the last lines or bytes of some data begin. As in GNU tail, an unfinished last line counts as one. */
export function startOfLast(settings: TailSettings, size: number, read: (from: number, to: number) => Buffer): number {
  const { start, delimiter } = settings;
  if (start.unit === "bytes" || start.count === 0) return Math.max(0, size - start.count);
  let left = start.count;
  for (let to = size - 1; to > 0; to -= BLOCK) {
    const from = Math.max(0, to - BLOCK);
    const block = read(from, to);
    for (let at = block.lastIndexOf(delimiter); at >= 0; at = at > 0 ? block.lastIndexOf(delimiter, at - 1) : -1) {
      if (--left === 0) return from + at + 1;
    }
  }
  return 0;
}
