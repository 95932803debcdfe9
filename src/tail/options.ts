import { type Check, duration, integer, wrongType, wrongValue } from "../args/checks";
import { FOLLOW_OPTIONS, type FollowOptions } from "../drivers/options";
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
}

const checkGlobs: Check = (value, name) => {
  for (const glob of [value].flat()) {
    if (typeof glob !== "string") throw wrongType(name, "a glob or an array of them", value);
    if (glob === "" || glob.includes("\0")) throw wrongValue(`${name} must be a glob, not ${quote(glob)}.`);
  }
};

const { allowMissing: _, ...FOLLOWING } = FOLLOW_OPTIONS;

export const LOG_OPTIONS: Readonly<Record<keyof LogOptions, Check>> = {
  encoding: checkEncoding,
  // The longest character has four bytes, and a piece has to fit a string.
  maxLineBytes: integer(4, 2 ** 28),
  rotateWait: duration,
  flushAfter: duration,
  multiline: checkMultiline,
  rotated: checkGlobs,
  ...FOLLOWING,
};

/** Those options with their defaults. */
export interface LogSettings {
  readonly rules: Omit<LineRules, "say">;
  readonly rotateWait: number;
  readonly rotated: readonly string[];
}

export function logSettings(options: LogOptions): LogSettings {
  const { encoding, maxLineBytes = 1 << 20, flushAfter, multiline, rotateWait = 5000, rotated = [] } = options;
  const rules = { encoding, maxLineBytes, flushAfter, multiline: multiline && recordRules(multiline) };
  return { rules, rotateWait, rotated: [rotated].flat() };
}
