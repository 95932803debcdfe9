import { boolean, checkOptions, duration, listOf, oneOf, wrongType, wrongValue } from "../args/checks";
import { FOLLOW_OPTIONS, type FollowOptions } from "../drivers/options";
import { EVENT_TYPES, type WatchEvent } from "./events";
import { checkIgnore, type Matcher } from "./filters/ignore";

/** Options for `watch`. */
export interface WatchOptions<Type extends WatchEvent["type"] = WatchEvent["type"]> extends FollowOptions {
  /** The types to report, which also narrows the yielded type. Default: all. */
  events?: readonly Type[] | undefined;
  /** Begin with a `create` for everything that is there, the watched path included. Default false. */
  initial?: boolean | undefined;
  /** Return at once, and list in slices until `ready`. Default false: all is listed and armed on return. */
  background?: boolean | undefined;
  /** What `snapshot()` returned for the same paths. The watch begins with the net changes since then. */
  since?: Uint8Array | undefined;
  /** Watch a folder's whole tree, and not only its children. Default false. */
  recursive?: boolean | undefined;
  /** What to leave out. An ignored folder is neither entered nor watched. */
  ignore?: Matcher | readonly Matcher[] | undefined;
  /** Follow the links inside a folder. Default false. The watched path itself is always followed. */
  followSymlinks?: boolean | undefined;
  /** Hold a path's events until it has been quiet for this many milliseconds, then report the net change. */
  debounce?: number | undefined;
  /** With `debounce`: the longest that a busy path is held, in milliseconds. Default: no limit. */
  maxWait?: number | undefined;
}

const OPTIONS = {
  events: listOf(oneOf(EVENT_TYPES)),
  initial: boolean,
  background: boolean,
  since: (value: unknown, name: string): void => {
    if (!(value instanceof Uint8Array)) throw wrongType(name, "the Uint8Array that snapshot() returned", value);
  },
  recursive: boolean,
  ignore: checkIgnore,
  followSymlinks: boolean,
  debounce: duration,
  maxWait: duration,
  ...FOLLOW_OPTIONS,
};

export function checkWatchOptions(options: WatchOptions): void {
  checkOptions("watch", options, OPTIONS);
  if (options.maxWait !== undefined && options.debounce === undefined)
    throw wrongValue("watch: maxWait needs debounce.");
  if (options.since && options.initial) throw wrongValue("watch: since cannot be used together with initial.");
}
