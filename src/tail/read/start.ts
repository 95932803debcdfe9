import type { Position } from "../checkpoint";
import { type Contents, readHead, readRange, WINDOW } from "../file/contents";
import { type Codec, codecFor, finalCodecFor } from "./encoding";
import type { LineRules } from "./lines";
import { startOfPadding } from "./padding";

export interface Start extends Pick<Position, "offset" | "skip"> {
  /** Where `chunks()` starts instead, since bytes need no line to begin. */
  readonly rawOffset?: number;
}

/** Where to begin in a log: at its end, its start, its last lines, or a byte. */
export type TailStart = "end" | "start" | { lines: number } | { offset: number };

/** The start of a file. After a truncation, a writer without O_APPEND leaves a hole before its lines. */
export const FRESH: Start = { offset: 0, skip: "zeros" };

const BLOCK = 64 * 1024;
/** How far back the start of one line is looked for, at least. The call blocks meanwhile. */
const LONGEST_SEARCH = 16 << 20;

/** For a file that is not compressed, as it was at that size. */
export function startIn(file: Contents, size: number, from: TailStart, rules: LineRules): Start {
  const { say } = rules;
  const codec = (size < WINDOW ? codecFor : finalCodecFor)(readHead(file), rules.encoding);
  if (from === "start") return FRESH;
  if (from === "end" || "lines" in from) {
    const count = from === "end" ? 0 : from.lines;
    // An unfinished line that would come in pieces anyway is not worth a long search.
    const longest = count === 0 ? rules.maxLineBytes : Math.max(rules.maxLineBytes, LONGEST_SEARCH);
    const start = codec ? startOfLastLines(file, startOfPadding(file, size, codec.unit), count, codec, longest) : FRESH;
    if (count === 0) return { ...start, rawOffset: startOfPadding(file, size, "raw") };
    if (start.skip === "line")
      say("long-line", `has a line of more than ${longest} bytes near its end, and is read from after that.`);
    return start;
  }
  if (from.offset === 0) return FRESH;
  if (from.offset <= size)
    return { offset: from.offset - (from.offset % (codec?.unit ?? 1)), skip: null, rawOffset: from.offset };
  say("gap", "is shorter than the offset to start from, so it is read from its start.");
  return FRESH;
}

/**
 * Where the last `count` complete lines begin, found by reading backwards. For none, that is the start of an
 * unfinished line, so that it comes whole once it ends. It stops short at a line of more than `longest` bytes.
 */
function startOfLastLines(file: Contents, end: number, count: number, codec: Codec, longest: number): Start {
  const size = end - (end % codec.unit);
  let feeds = count + 1;
  let lineEnd = size;
  for (let to = size; to > 0; to -= BLOCK) {
    if (lineEnd - to > longest) return { offset: lineEnd, skip: "line" };
    const from = Math.max(0, to - BLOCK);
    const block = readRange(file, from, to);
    for (let at = codec.lastFeed(block, 0, block.length); at >= 0; at = codec.lastFeed(block, 0, at)) {
      lineEnd = from + at;
      if (--feeds === 0) return { offset: lineEnd + codec.unit, skip: null };
    }
  }
  return FRESH;
}
