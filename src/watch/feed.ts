import { wrongValue } from "../args/checks";
import { DriverSet } from "../drivers/driver-set";
import { notifier } from "../drivers/notice";
import { after, inMicrotask, type Timeout } from "../loop/clock";
import { hasBacklog } from "../loop/direct-reader";
import { type Feed, type HeldBatch, NOTHING, type Port } from "../loop/feed";
import { keepAlive } from "../loop/keep-alive";
import { isWithin } from "../sys/disk/names";
import { monotonicNow, wallNow } from "../sys/time";
import type { WatchEvent } from "./events";
import { Debouncer } from "./filters/debounce";
import { compileIgnore, type IsIgnored } from "./filters/ignore";
import { TypeFilter } from "./filters/types";
import type { WatchOptions } from "./options";
import { Outbox } from "./outbox";
import { Reconciler } from "./reconcile/reconciler";
import { Resumption, store } from "./reconcile/resume";
import { addRoot, removeRoot } from "./reconcile/root-changes";
import { reportWrites } from "./reconcile/written-files";
import { Roots } from "./roots";
import { awaitUnlessBlocking, beginSlice, complete, Jobs, type Sliced } from "./slices";

export interface FeedOptions extends WatchOptions {
  readonly events: readonly WatchEvent["type"][];
  /** For `tailAll`, which hears its logs itself. Files get no handles, and a write in place may go untold. */
  readonly namesOnly?: boolean | undefined;
}

/** Enough for twice the events that inotify queues by default. */
const MOST_BACKLOG_TURNS = 32;
/** After `end()`. A pass may leave work for the next, but a writer that goes on must not keep them coming. */
const MOST_LAST_PASSES = 8;

/** Has what an `ignore` function threw as its `cause`. Unwrapped, an `ENOENT` of its own would pass for the scan's. */
class IgnoreError extends Error {}

/** One watch, from its drivers to its events: reconcile, debounce, filter. */
export class WatchFeed implements Feed<WatchEvent> {
  readonly ready: Promise<void>;
  readonly #port: Port<WatchEvent>;
  readonly #options: FeedOptions;
  readonly #roots: Roots;
  readonly #outbox: Outbox;
  readonly #reconciler: Reconciler;
  /** No event goes out during a job. Its end drops reported files' hints, which would lose a write after one. */
  readonly #jobs: Jobs;
  readonly #readiness = Promise.withResolvers<void>();
  /** Until the first pass after `since` has ended. */
  #resumption: Resumption | undefined;
  #stage: "loading" | "opening" | "open";
  /** The roots whose removal is waiting for its turn, or is under way. */
  readonly #rootsBeingRemoved = new Set<string>();
  /** A batch is `due` once it was asked for during a job. No pass starts then, or a busy tree would never let it go. */
  #batch: "none" | "held" | "due" = "none";
  /** Set once the last pass after `end()` is done. */
  #hasEnded = false;
  #timer: Timeout | undefined;
  /** Whether one of this feed's methods is on the stack. */
  #isWorking = false;
  /** By the wall clock. */
  #closedAt: number | undefined;

  constructor(paths: readonly string[], options: FeedOptions, port: Port<WatchEvent>) {
    const { since, background, debounce, namesOnly = false, recursive = false, followSymlinks = false } = options;
    const fail = (error: unknown): void => this.#fail(error);
    this.ready = this.#readiness.promise;
    this.ready.catch(() => {});
    this.#port = port;
    this.#options = options;
    const isIgnored = compileIgnore(options.ignore, recursive);
    this.#roots = new Roots(paths, recursive, followSymlinks, isIgnored && guarded(isIgnored));
    this.#resumption = since && new Resumption(since, this.#roots);
    this.#stage = since ? "loading" : "opening";
    if (!since) this.#work(() => this.#roots.pickRoots());
    const debouncer = debounce ? new Debouncer(debounce, options.maxWait) : undefined;
    this.#outbox = new Outbox(this.#roots, new TypeFilter(options.events, this.#roots.paths), debouncer);
    this.#jobs = new Jobs(port.wake, fail);
    const drivers = new DriverSet(options, notifier(options.onNotice, fail), fail);
    drivers.isListing = () => this.#jobs.isBusy;
    const report = this.#outbox.add.bind(this.#outbox);
    this.#reconciler = new Reconciler(this.#roots, drivers, { namesOnly, report, wake: port.wake });
    try {
      // A copy: if `add` lists a root and this listed it again, a change in between would get no event.
      const opening = this.#open([...this.#roots.roots]);
      if (background) this.#jobs.defer(opening);
      else this.#work(() => complete(opening));
    } catch (error) {
      this.release();
      throw error;
    }
  }

  get paths(): ReadonlySet<string> {
    return this.#roots.paths;
  }

  take(most: number): readonly WatchEvent[] {
    const outbox = this.#outbox;
    return this.#work(() => {
      if (!this.#jobs.isBusy && !outbox.hasReady) this.#pull();
      if (this.#batch !== "none") {
        this.#batch = outbox.count > 0 ? "due" : "held";
        this.#coalesceHeld(0);
      }
      if (this.#jobs.isBusy || this.#closedAt !== undefined) return NOTHING;
      this.#batch = "none";
      const events = outbox.take(most);
      if (events.length === 0 && this.#hasEnded) this.#port.finish();
      else if (events.length === 0 && !this.isIdle()) this.#port.wake();
      if (this.#options.debounce && !outbox.hasReady) this.#awaitDue();
      return events;
    });
  }

  hold(wanted: number): HeldBatch {
    const [outbox, jobs] = [this.#outbox, this.#jobs];
    if (this.#batch !== "due" || outbox.count === 0) {
      this.#batch = "held";
      this.#work(() => {
        if (!jobs.isBusy && outbox.count < wanted) this.#pull();
        this.#coalesceHeld(wanted);
        if (jobs.isBusy || this.#closedAt !== undefined) return;
        // Events of other types begin no batch. Kept, a `create` would cancel the `delete` of an hour later.
        if (outbox.count === 0) outbox.take(1);
        if (outbox.count < wanted && this.#hasHints && !this.#hasEnded) this.#port.wake();
        if (this.#options.debounce) this.#awaitDue();
      });
    }
    const state = this.#batch === "due" ? "due" : this.#hasEnded && !jobs.isBusy ? "ended" : "open";
    return { count: outbox.count, arrivals: outbox.arrivals, state };
  }

  end(): void {
    this.#jobs.defer(this.#lastPasses());
  }

  isIdle(): boolean {
    return !this.#outbox.hasReady && !this.#hasHints;
  }

  /** All that the kernel has told of so far, however long it takes. */
  catchUp(): readonly WatchEvent[] {
    if (this.#closedAt !== undefined) return NOTHING;
    this.#jobs.start(this.#pass());
    this.#jobs.finish();
    return this.take(Number.POSITIVE_INFINITY);
  }

  add(path: string): void {
    this.#checkCaller("add");
    const roots = this.#roots;
    if (this.#closedAt !== undefined || roots.paths.has(path)) return;
    const overlaps = (other: string): boolean => isWithin(path, other) || isWithin(other, path);
    if (this.#stage === "loading" || this.#outbox.isCoalescing || this.#rootsBeingRemoved.values().some(overlaps))
      this.#jobs.finish();
    const coverage = this.#work(() => roots.coverageOf(path));
    // A paused pass may have the name among its findings.
    if (coverage === "name" || (coverage === "none" && this.#reconciler.anchors.entryInOuterRoot(path)))
      this.#jobs.finish();
    if (this.#closedAt !== undefined) return;
    this.#work(() => this.#outbox.beforeAdding(path));
    if (coverage !== "all") this.#work(() => addRoot(this.#reconciler, path, coverage, this.#options.initial ?? false));
    roots.setWatched(path, true);
    if (this.#jobs.isBusy) return;
    this.#jobs.start(this.#filter("new"));
    if (this.#outbox.hasReady) this.#port.wake();
  }

  remove(path: string): void {
    this.#checkCaller("remove");
    if (this.#stage === "loading") this.#jobs.finish();
    if (this.#closedAt !== undefined) return;
    this.#roots.setWatched(path, false);
    this.#outbox.onRemoved(path);
    if (!this.#roots.roots.has(path)) return;
    this.#rootsBeingRemoved.add(path);
    this.#jobs.start(this.#remove(path));
  }

  snapshot(): Uint8Array {
    this.#checkCaller("snapshot");
    if (this.#stage !== "open" && this.#closedAt === undefined) this.#jobs.finish();
    const resumption = this.#resumption;
    if (resumption && this.#stage === "loading") return new Uint8Array(resumption.bytes);
    return this.#work(() => store(this.#reconciler, this.#outbox.unsent(), this.#closedAt, resumption));
  }

  release(): void {
    if (this.#closedAt !== undefined) return;
    this.#closedAt = wallNow();
    const { signal } = this.#options;
    if (signal?.aborted) this.#readiness.reject(signal.reason);
    else this.#readiness.resolve();
    // An `ignore` function may close the watch in the middle of a slice, which would go on opening handles.
    if (this.#isWorking || this.#jobs.isRunning) inMicrotask(() => this.#close());
    else this.#close();
  }

  #close(): void {
    this.#timer?.cancel();
    this.#jobs.cancel();
    this.#jobs.start(this.#closeHandles());
  }

  /** With nothing to keep the process alive, the drivers would start the helper thread for their last moments. */
  *#closeHandles(): Sliced {
    keepAlive(true);
    try {
      yield* this.#reconciler.close();
    } finally {
      keepAlive(false);
    }
  }

  #fail(error: unknown): void {
    this.#readiness.reject(unwrapped(error));
    this.#port.fail(unwrapped(error));
  }

  get #hasHints(): boolean {
    const { pending } = this.#reconciler;
    return pending.written.length > 0 || pending.dirty.size > 0;
  }

  #coalesceHeld(wanted: number): void {
    if (!this.#jobs.isBusy && this.#outbox.needsCoalescing(wanted)) this.#jobs.start(this.#outbox.coalesce());
  }

  #pull(): void {
    if (this.#hasEnded) return;
    const { pending, tree } = this.#reconciler;
    if (pending.written.length > 0 && !hasBacklog()) {
      reportWrites(this.#reconciler);
      // The commonest case ends here.
      if (pending.dirty.size === 0 && !this.#options.debounce && !tree.table.needsTrim) return;
    }
    beginSlice();
    if (hasBacklog() && this.#hasHints) this.#jobs.defer(this.#pullAfterBacklog());
    else if (pending.dirty.size > 0 || (pending.written.length === 0 && tree.table.needsTrim))
      this.#jobs.start(this.#pass());
    else if (!this.#outbox.filter("due")) this.#jobs.defer(this.#filter("due"));
  }

  *#open(roots: readonly string[]): Sliced {
    // The call's own turn has loaded libc and opened the drivers, which takes as long as a few slices.
    yield;
    const resumption = this.#resumption;
    if (resumption) {
      yield* resumption.load(this.#reconciler);
      this.#outbox.restore(resumption.unsent);
      this.#stage = "opening";
      yield* this.#reconciler.pass(() => resumption.checkDigests(this.#reconciler));
      this.#resumption = undefined;
    } else {
      const { initial = false } = this.#options;
      const listing = { reportsName: initial, reportsContents: initial, isStrict: true };
      for (const root of roots) yield* this.#reconciler.list(...this.#reconciler.anchors.placeOf(root), listing);
    }
    yield* this.#filter("new");
    this.#stage = "open";
    this.#readiness.resolve();
  }

  *#pass(): Sliced {
    yield* this.#reconciler.pass();
    yield* this.#filter("due");
  }

  *#lastPasses(): Sliced {
    const { drivers } = this.#reconciler;
    // More than one, since a poll that finds a folder moved or its mode changed sees what is new in it only next time.
    for (let passes = 0; passes < MOST_LAST_PASSES; passes++) {
      yield* awaitUnlessBlocking(() => drivers.pollNow());
      drivers.drain();
      if (!this.#hasHints) break;
      yield* this.#reconciler.pass();
    }
    yield* this.#filter("all");
    this.#hasEnded = true;
  }

  /** A pull drains the kernel's queue, so it waits while a long one is taken in slices, though not for ever. */
  *#pullAfterBacklog(): Sliced {
    for (let turns = 0; turns < MOST_BACKLOG_TURNS && hasBacklog(); turns++) yield;
    if (this.#reconciler.pending.written.length > 0) reportWrites(this.#reconciler);
    else yield* this.#pass();
  }

  *#remove(root: string): Sliced {
    yield* removeRoot(this.#reconciler, root);
    this.#rootsBeingRemoved.delete(root);
  }

  *#filter(release: "due" | "new" | "all"): Sliced {
    while (!this.#outbox.filter(release)) yield;
  }

  #awaitDue(): void {
    const { due } = this.#outbox;
    this.#timer?.cancel();
    this.#timer = due === undefined ? undefined : after(due - monotonicNow(), this.#port.wake);
  }

  #work<Result>(work: () => Result): Result {
    this.#isWorking = true;
    try {
      return work();
    } catch (error) {
      throw unwrapped(error);
    } finally {
      this.#isWorking = false;
    }
  }

  #checkCaller(method: string): void {
    if (this.#isWorking || this.#jobs.isRunning)
      throw wrongValue(`watch: ${method}() cannot be called from the watcher's own ignore function.`);
  }
}

function guarded(isIgnored: IsIgnored): IsIgnored {
  return (path, kind, mayBeFolder) => {
    try {
      return isIgnored(path, kind, mayBeFolder);
    } catch (error) {
      throw new IgnoreError("ignore threw", { cause: error });
    }
  };
}

function unwrapped(error: unknown): unknown {
  return error instanceof IgnoreError ? error.cause : error;
}
