import { refuseListener, wrongValue } from "../args/checks";
import { absolutePath, checkFollowable } from "../args/paths";
import { Outlet, type Port } from "../loop/outlet";
import type { Source } from "../loop/source";
import { quote } from "../sys/errors";
import { EVENT_TYPES, type WatchEvent } from "./events";
import { WatchFeed } from "./feed";
import { checkWatchOptions, type WatchOptions } from "./options";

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
  checkWatchOptions(options);
  const { allowMissing } = options;
  for (const one of paths) checkFollowable(one, allowMissing, "watch");
  const events = Object.freeze(EVENT_TYPES.filter((type) => options.events?.includes(type) ?? true));
  let feed!: WatchFeed;
  const outlet = Outlet.open({ events }, options.signal, (port: Port<WatchEvent>) => {
    feed = new WatchFeed(paths, { ...options, events }, port);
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
