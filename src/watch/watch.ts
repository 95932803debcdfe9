import { boolean, checkOptions, duration, listOf, oneOf, wrongValue } from "../args/checks";
import { absolutePath, checkFollowable } from "../args/paths";
import { FOLLOW_OPTIONS, type FollowOptions } from "../drivers/options";
import { Outlet, type Port } from "../loop/outlet";
import type { Source } from "../loop/source";
import { EVENT_TYPES, type WatchEvent } from "./events";
import { WatchFeed } from "./feed";
import { checkIgnore, type Matcher } from "./filters/ignore";
import { scopeOf } from "./roots";

/** Options for `watch`. */
export interface WatchOptions<Type extends WatchEvent["type"] = WatchEvent["type"]> extends FollowOptions {
  /** The types to report, which also narrows the yielded type. Default: all. */
  events?: readonly Type[] | undefined;
  /** Begin with a `create` for everything that is there, the watched path included. Default false. */
  initial?: boolean | undefined;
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

/** What `watch` returns. */
export interface Watcher<Event extends WatchEvent = WatchEvent> extends Source<Event> {
  /** The watched path, made absolute. Of several, the first. */
  readonly path: string;
  readonly paths: readonly string[];
  readonly events: readonly WatchEvent["type"][];
}

const OPTIONS = {
  events: listOf(oneOf(EVENT_TYPES)),
  initial: boolean,
  recursive: boolean,
  ignore: checkIgnore,
  followSymlinks: boolean,
  debounce: duration,
  maxWait: duration,
  ...FOLLOW_OPTIONS,
};

/**
 * Watches files and folders by name: through atomic saves, deletion and re-creation, a moved ancestor and a swapped
 * link. Replaying the events over the starting listing gives the disk's listing, and every changed file has an event
 * after its last change.
 *
 * @throws `ENOENT` for a missing path without `allowMissing`, `EACCES` for one that may not be read, and a
 * `TypeError` or `RangeError` for a bad argument.
 * @example
 * ```ts
 * import { watch } from "bun-kqueue";
 *
 * for await (const event of watch("src", { recursive: true, ignore: "*.tmp", debounce: 50 })) {
 *   console.log(event.type, event.path);
 * }
 * ```
 */
export function watch<Type extends WatchEvent["type"] = WatchEvent["type"]>(
  path: string | URL | readonly (string | URL)[],
  options?: WatchOptions<Type>,
): Watcher<WatchEvent & { type: Type }>;
export function watch(path: string | URL | readonly (string | URL)[], options: WatchOptions = {}): Watcher {
  const paths = Object.freeze((Array.isArray(path) ? path : [path]).map((one) => absolutePath(one, "watch: the path")));
  const [first] = paths;
  if (first === undefined) throw wrongValue("watch: the list of paths is empty.");
  checkOptions("watch", options, OPTIONS);
  if (options.maxWait !== undefined && options.debounce === undefined)
    throw wrongValue("watch: maxWait needs debounce.");
  for (const one of paths) checkFollowable(one, options.allowMissing, "watch");
  const events = Object.freeze(EVENT_TYPES.filter((type) => options.events?.includes(type) ?? true));
  const scope = scopeOf(paths, options);
  const open = (port: Port<WatchEvent>): WatchFeed => new WatchFeed(scope, { ...options, events }, port);
  return Outlet.open({ path: first, paths, events }, options.signal, open);
}
