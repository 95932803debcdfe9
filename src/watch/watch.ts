import { boolean, checkOptions, duration, listOf, oneOf, wrongValue } from "../loop/options";
import { type Feed, NOTHING, Outlet, type Port } from "../loop/outlet";
import { absolutePath } from "../loop/paths";
import type { Source } from "../loop/source";
import { childPath } from "../sys/names";
import { kindOf } from "../sys/stat";
import { Debouncer } from "./debounce";
import { EVENT_TYPES, type WatchEvent } from "./events";
import { checkIgnore, compileIgnore, type Matcher } from "./ignore";
import { notifier } from "./notice";
import { Reconciler, type ReconcilerOptions } from "./reconciler";
import { areNested, checkRoot, distinctRoots } from "./roots";
import { FOLLOW_OPTIONS, type FollowOptions, Sensors } from "./sensors";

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
  for (const one of paths) checkRoot(one, options.allowMissing, "watch");
  const events = Object.freeze(EVENT_TYPES.filter((type) => options.events?.includes(type) ?? true));
  const scope = scopeOf(paths, options);
  return Outlet.open({ path: first, paths, events }, options.signal, (port: Port<WatchEvent>) =>
    openFeed(scope, events, options, port),
  );
}

function scopeOf(paths: readonly string[], options: WatchOptions): ReconcilerOptions {
  const { recursive = false, followSymlinks = false } = options;
  const isIgnored = compileIgnore(options.ignore);
  const roots = new Set(distinctRoots(paths, { recursive, followSymlinks, isIgnored }));
  // A watched path that lies under another speaks for itself.
  const isLeftOut: ReconcilerOptions["isIgnored"] = (root, relativePath, stat) =>
    roots.has(childPath(root, relativePath)) || Boolean(isIgnored?.(relativePath, kindOf(stat)));
  return {
    roots: [...roots],
    recursive,
    followSymlinks,
    isIgnored: isIgnored || areNested(roots) ? isLeftOut : undefined,
  };
}

function openFeed(
  scope: ReconcilerOptions,
  types: readonly WatchEvent["type"][],
  options: WatchOptions,
  port: Port<WatchEvent>,
): Feed<WatchEvent> {
  const sensors = new Sensors(options, notifier(options.onNotice, port.fail), port.fail);
  const reconciler = new Reconciler(scope, sensors, port.wake);
  const debouncer = options.debounce ? new Debouncer(options.debounce, options.maxWait) : undefined;
  let timer: ReturnType<typeof setTimeout> | undefined;
  let initial: readonly WatchEvent[];

  let pulling = false;
  let released = false;

  // An `ignore` function may close the watch in the middle of a pull, which then goes on opening handles.
  const release = (): void => {
    released = true;
    if (pulling) return;
    clearTimeout(timer);
    reconciler.close();
    sensors.close();
  };

  const wanted = (events: readonly WatchEvent[]): readonly WatchEvent[] =>
    types.length === EVENT_TYPES.length ? events : events.filter(({ type }) => types.includes(type));

  const changes = (): readonly WatchEvent[] => {
    const reports = reconciler.pull();
    if (!debouncer) return reports.length === 0 ? NOTHING : reports.map(({ event }) => event);
    const now = performance.now();
    for (const report of reports) debouncer.add(report, now);
    const events = debouncer.take(now);
    const { due } = debouncer;
    clearTimeout(timer);
    if (due !== undefined) timer = setTimeout(port.wake, Math.ceil(due - now)).unref();
    return events;
  };

  try {
    initial = wanted(reconciler.open(options.initial ?? false).map(({ event }) => event));
  } catch (error) {
    release();
    throw error;
  }
  return {
    take() {
      pulling = true;
      try {
        return initial.length > 0 ? initial : wanted(changes());
      } finally {
        initial = NOTHING;
        pulling = false;
        if (released) release();
      }
    },
    release,
  };
}
