import type { Position } from "./checkpoint";
import { type Codec, codecFor } from "./encoding";
import { readRange } from "./fingerprint";
import type { LineRules } from "./lines";
import type { OpenFile } from "./open-file";

export interface Start extends Pick<Position, "offset" | "skip"> {
  /** Where `chunks()` starts instead, since bytes need no line to begin. */
  readonly rawOffset?: number;
}

export type From = "end" | "start" | { lines: number } | { offset: number };

const BLOCK = 64 * 1024;

export function startIn(file: OpenFile, from: From, rules: LineRules, onShortFile: () => void): Start {
  const { size } = file.stat;
  const codec = codecFor(readRange(file.fd, 0, 3), rules.encoding);
  if (from === "start") return { offset: 0, skip: null };
  if (from === "end" || "lines" in from) {
    const count = from === "end" ? 0 : from.lines;
    const start = codec ? startOfLastLines(file, count, codec, rules.maxLineBytes) : { offset: 0, skip: null };
    return count === 0 ? { ...start, rawOffset: size } : start;
  }
  if (from.offset <= size)
    return { offset: from.offset - (from.offset % (codec?.unit ?? 1)), skip: null, rawOffset: from.offset };
  onShortFile();
  return { offset: 0, skip: null };
}

/**
 * Where the last `count` complete lines begin, found by reading backwards. For none, that is the start of an
 * unfinished line, so that it comes whole once it ends.
 */
function startOfLastLines({ fd, stat }: OpenFile, count: number, codec: Codec, maxLineBytes: number): Start {
  const size = stat.size - (stat.size % codec.unit);
  let feeds = count + 1;
  for (let to = size; to > 0; to -= BLOCK) {
    // Such a line would come in pieces anyway, and its start may be gigabytes away.
    if (count === 0 && size - to > maxLineBytes) return { offset: size, skip: "line" };
    const from = Math.max(0, to - BLOCK);
    const block = readRange(fd, from, to);
    for (let at = codec.lastFeed(block, 0, block.length); at >= 0; at = codec.lastFeed(block, 0, at)) {
      if (--feeds === 0) return { offset: from + at + codec.unit, skip: null };
    }
  }
  return { offset: 0, skip: null };
}
