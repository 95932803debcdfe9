import { boolean, checkOptions, duration, listOf, oneOf, refuseListener, wrongType, wrongValue } from "../args/checks";
import { absolutePath, checkFollowable } from "../args/paths";
import { FOLLOW_OPTIONS, type FollowOptions } from "../drivers/options";
import { Outlet, type Port } from "../loop/outlet";
import type { Source } from "../loop/source";
import { quote } from "../sys/errors";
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

/** What `watch` returns. */
export interface Watcher<Event extends WatchEvent = WatchEvent> extends Source<Event> {
  /** The watched path, made absolute. Of several, the first. */
  readonly path: string;
  /** All of them, as `add` and `remove` have left them. */
  readonly paths: readonly string[];
  readonly events: readonly WatchEvent["type"][];
  /**
   * Resolves once all is listed and armed, or the watcher is closed. Without `background` it already has.
   * If the start fails or is aborted, it rejects as `next()` does, but never as an unhandled rejection.
   */
  readonly ready: Promise<void>;
  /**
   * Watches one more path, under the same options. It is armed on return. A path that is in `paths` is left as it is.
   * @throws what `watch` would for that path. The watcher then goes on without it.
   */
  add(path: string | URL): void;
  /**
   * Stops watching one of `paths`, and gives no events for that. What another path covers stays watched.
   * @throws a `TypeError` for any other path.
   */
  remove(path: string | URL): void;
  /** What the consumer has been told so far, as bytes to store and pass as `since`. It also works after `close()`. */
  snapshot(): Uint8Array;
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
export function watch(
  path: string | URL | readonly (string | URL)[],
  options: WatchOptions = {},
  listener?: never,
): Watcher {
  refuseListener("watch", "event", options, listener);
  const paths = Object.freeze((Array.isArray(path) ? path : [path]).map((one) => absolutePath(one, "watch: the path")));
  const [first] = paths;
  if (first === undefined) throw wrongValue("watch: the list of paths is empty.");
  checkOptions("watch", options, OPTIONS);
  if (options.maxWait !== undefined && options.debounce === undefined)
    throw wrongValue("watch: maxWait needs debounce.");
  if (options.since && options.initial) throw wrongValue("watch: since cannot be used together with initial.");
  const { allowMissing } = options;
  for (const one of paths) checkFollowable(one, allowMissing, "watch");
  const events = Object.freeze(EVENT_TYPES.filter((type) => options.events?.includes(type) ?? true));
  const scope = scopeOf(paths, options);
  let feed!: WatchFeed;
  const outlet = Outlet.open({ events }, options.signal, (port: Port<WatchEvent>) => {
    feed = new WatchFeed(scope, { ...options, events }, port);
    return feed;
  });
  // Made when it is asked for, or ten thousand `add` calls would each copy the list.
  let shown: readonly string[] | undefined = paths;
  const currentPaths = (): readonly string[] => {
    shown ??= Object.freeze([...feed.paths]);
    return shown;
  };

  function add(given: string | URL): void {
    const added = absolutePath(given, "watch: the path to add");
    if (outlet.closed || feed.paths.has(added)) return;
    checkFollowable(added, allowMissing, "watch");
    feed.add(added);
    shown = undefined;
  }

  function remove(given: string | URL): void {
    const removed = absolutePath(given, "watch: the path to remove");
    if (outlet.closed) return;
    if (!feed.paths.has(removed)) throw wrongValue(`watch: ${quote(removed)} is not one of the watcher's paths.`);
    feed.remove(removed);
    shown = undefined;
  }

  return Object.defineProperties(outlet, {
    path: { get: () => feed.paths.values().next().value ?? first, enumerable: true },
    paths: { get: currentPaths, enumerable: true },
    ready: { value: feed.ready },
    add: { value: add },
    remove: { value: remove },
    snapshot: { value: () => feed.snapshot() },
  }) as typeof outlet & Watcher;
}
