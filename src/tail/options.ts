import { type Check, duration, integer, isRecord, wrongType, wrongValue } from "../args/checks";
import { absolutePath } from "../args/paths";
import { FOLLOW_OPTIONS, type FollowOptions } from "../drivers/options";
import type { Stat } from "../sys/disk/stat";
import { quote } from "../sys/errors";
import { checkEncoding } from "./read/encoding";
import type { LineRules } from "./read/lines";
import { checkMultiline, type Multiline, recordRules } from "./read/records";

/** The options that `tail` and `tailAll` share. */
export interface LogOptions extends Omit<FollowOptions, "allowMissing"> {
  /** A `TextDecoder` label. Default: by each file's byte-order mark, else UTF-8. */
  encoding?: string | undefined;
  /** A longer line comes in pieces, with a `long-line` notice. Default 1 MiB. */
  maxLineBytes?: number | undefined;
  /** Milliseconds that a rotated file must stay quiet before it is let go. Default 5000. */
  rotateWait?: number | undefined;
  /** Milliseconds that a file must stay quiet before its unfinished last line is handed out. Default: never. */
  flushAfter?: number | undefined;
  /** Joins the lines of a stack trace, or of any other entry that spans several, with `"\n"`. */
  multiline?: Multiline | undefined;
  /** Globs for rotated files that are kept elsewhere, as with logrotate's `olddir`. Relative to the log's folder. */
  rotated?: string | readonly string[] | undefined;
  /**
   * Keeps the place in this file, and goes on from it. `from` then applies only to a log that has no place there.
   * A line counts once the loop has come back for the next, so a crash or a `break` repeats lines and loses none.
   */
  checkpointFile?: string | URL | undefined;
}

const checkGlobs: Check = (value, name) => {
  for (const glob of [value].flat()) {
    if (typeof glob !== "string") throw wrongType(name, "a glob or an array of them", value);
    if (glob === "" || glob.includes("\0")) throw wrongValue(`${name} must be a glob, not ${quote(glob)}.`);
  }
};

/** `other` names what else the option takes, for the message. */
export function checkStart(value: unknown, name: string, other?: string): void {
  if (value === "end" || value === "start") return;
  const [key, ...more] = isRecord(value) ? Object.keys(value) : [];
  if (!isRecord(value) || more.length > 0 || (key !== "lines" && key !== "offset")) {
    const given = typeof value === "string" ? quote(value) : Bun.inspect(value, { depth: 0, compact: true });
    const rest = other ? `, { offset } or ${other}` : " or { offset }";
    throw wrongValue(`${name} must be 'end', 'start', { lines }${rest}, not ${given}.`);
  }
  integer(0)(value[key], `${name}.${key}`);
}

const { allowMissing: _, ...FOLLOWING } = FOLLOW_OPTIONS;

export const LOG_OPTIONS: Readonly<Record<keyof LogOptions, Check>> = {
  encoding: checkEncoding,
  // The longest character has four bytes, and a piece has to fit a string.
  maxLineBytes: integer(4, 2 ** 28),
  rotateWait: duration,
  flushAfter: duration,
  multiline: checkMultiline,
  rotated: checkGlobs,
  checkpointFile: absolutePath,
  ...FOLLOWING,
};

/** Whether a file is the reader's own, such as its checkpoint file, and so no log's under any name. */
export type IsExcluded = (file: { path: string; stat: Stat }) => boolean;

/** Those options with their defaults. */
export interface LogSettings {
  readonly rules: Omit<LineRules, "say">;
  readonly rotateWait: number;
  readonly rotated: readonly string[];
}

export function logSettings(options: LogOptions): LogSettings {
  const { encoding, maxLineBytes = 1 << 20, flushAfter, multiline, rotateWait = 5000, rotated = [] } = options;
  const flushesAtEnd = flushAfter !== undefined;
  const rules = { encoding, maxLineBytes, flushAfter, flushesAtEnd, multiline: multiline && recordRules(multiline) };
  return { rules, rotateWait, rotated: [rotated].flat() };
}
