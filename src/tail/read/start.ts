import type { Notice } from "../../drivers/notice";
import type { Position } from "../checkpoint";
import { readRange } from "../fingerprint";
import type { OpenFile } from "../open-file";
import { type Codec, codecFor } from "./encoding";
import type { LineRules } from "./lines";

export interface Start extends Pick<Position, "offset" | "skip"> {
  /** Where `chunks()` starts instead, since bytes need no line to begin. */
  readonly rawOffset?: number;
}

export type From = "end" | "start" | { lines: number } | { offset: number };

/** Gives a notice. The message goes on from the log's path. */
export type Say = (code: Notice["code"], message: string) => void;

/** For a file that follows another. After a truncation, a writer without O_APPEND leaves a hole before its lines. */
export const FRESH: Start = { offset: 0, skip: "zeros" };

const BLOCK = 64 * 1024;
/** How far back the start of one line is looked for, at least. The call blocks meanwhile. */
const LONGEST_SEARCH = 16 << 20;

export function startIn(file: OpenFile, from: From, rules: LineRules, say: Say): Start {
  const { size } = file.stat;
  const codec = codecFor(readRange(file.fd, 0, 3), rules.encoding);
  if (from === "start") return { offset: 0, skip: null };
  if (from === "end" || "lines" in from) {
    const count = from === "end" ? 0 : from.lines;
    // An unfinished line that would come in pieces anyway is not worth a long search.
    const longest = count === 0 ? rules.maxLineBytes : Math.max(rules.maxLineBytes, LONGEST_SEARCH);
    const start = codec ? startOfLastLines(file, count, codec, longest) : { offset: 0, skip: null };
    if (count === 0) return { ...start, rawOffset: size };
    if (start.skip)
      say("long-line", `has a line of more than ${longest} bytes near its end, and is read from after that.`);
    return start;
  }
  if (from.offset <= size)
    return { offset: from.offset - (from.offset % (codec?.unit ?? 1)), skip: null, rawOffset: from.offset };
  say("gap", "is shorter than the offset to start from, so it is read from its start.");
  return { offset: 0, skip: null };
}

/**
 * Where the last `count` complete lines begin, found by reading backwards. For none, that is the start of an
 * unfinished line, so that it comes whole once it ends. It stops short at a line of more than `longest` bytes.
 */
function startOfLastLines({ fd, stat }: OpenFile, count: number, codec: Codec, longest: number): Start {
  const size = stat.size - (stat.size % codec.unit);
  let feeds = count + 1;
  let lineEnd = size;
  for (let to = size; to > 0; to -= BLOCK) {
    if (lineEnd - to > longest) return { offset: lineEnd, skip: "line" };
    const from = Math.max(0, to - BLOCK);
    const block = readRange(fd, from, to);
    for (let at = codec.lastFeed(block, 0, block.length); at >= 0; at = codec.lastFeed(block, 0, at)) {
      lineEnd = from + at;
      if (--feeds === 0) return { offset: lineEnd + codec.unit, skip: null };
    }
  }
  return { offset: 0, skip: null };
}
