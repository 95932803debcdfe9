import { EV_CLEAR, EV_EOF, EVFILT_VNODE, NOTE_CLOSE_WRITE, NOTE_REVOKE } from "../../kqueue/constants";
import type { KEvent } from "../../kqueue/queue";
import { type Held, hold, isHeld, release } from "../../loop/held-files";
import type { Listener, Reactor, Subscription } from "../../loop/reactor";
import { restat } from "../../sys/disk/restat";
import { isFresh, kindOf, type Stat } from "../../sys/disk/stat";
import { isDenied, isGone, isSystemError, type SystemError } from "../../sys/errors";
import { host } from "../../sys/host";
import { wallNow } from "../../sys/time";
import { Hint, type Interest, type KernelHandle, type WatchTarget } from "../driver";
import type { PollDriver } from "../poll";
import type { Probe, ProbeListener } from "../probe";
import type { Rounds } from "../rounds";
import { budget, type Holder } from "./descriptor-budget";
import type { FsEvents } from "./fsevents";
import { hintFor, notesFor } from "./notes";
import { SilentWrites } from "./silent-writes";

/** What the handles of one source share. */
export interface KqueueContext {
  readonly reactor: Reactor;
  readonly poller: PollDriver;
  /** The rounds of `SilentWrites`. */
  readonly truncated: Rounds;
  readonly fsEvents: FsEvents | undefined;
  /** Those that have a descriptor. */
  readonly handles: Set<KernelHandle>;
  readonly fail: (error: unknown) => void;
  /** Told when a target has to be polled. The error says which limit was reached. */
  readonly onFull: (target: WatchTarget, error: () => SystemError) => void;
}

/** Watches a file or folder through a descriptor while the budget allows one, and polls it otherwise. */
export class KqueueHandle implements KernelHandle, Holder, Listener, ProbeListener {
  readonly target: WatchTarget;
  readonly interest: Interest;
  changedAt: number;
  wasPolled = false;
  readonly #isFile: boolean;
  readonly #context: KqueueContext;
  /** It has one of these two, both while it is being evicted, and neither once it is closed. */
  #vnode: { readonly held: Held; readonly subscription: Subscription } | undefined;
  #probe: Probe | undefined;
  /** A folder's second handle, which polls its `rows`. */
  #rows: KqueueHandle | undefined;
  #silentWrites: SilentWrites | undefined;
  /** For `SilentWrites`, over the times without a descriptor: a writer's offset outlasts an eviction. */
  #largestSize: number;

  /** @throws if it is gone or may not be read. A step on the way to a path also throws if a limit was reached. */
  constructor(target: WatchTarget, file: Stat, interest: Interest, context: KqueueContext) {
    this.target = target;
    this.interest = interest;
    this.changedAt = lastWritten(file);
    this.#isFile = kindOf(file) === "file";
    this.#largestSize = file.size;
    this.#context = context;
    // A path watch polls the whole path instead, which is one stat for all of its steps.
    const mayBePolled = interest === "self" || interest === "children";
    if (interest === "rows") this.#poll(overBudget);
    else if (isHeld(file) || (this.#isFile ? budget.admitsFound(this.changedAt) : budget.admits(false))) {
      try {
        this.#listen(file);
      } catch (error) {
        if (!mayBePolled || !isSystemError(error) || isGone(error) || isDenied(error)) throw error;
        this.#poll(() => error);
      }
    } else if (mayBePolled) this.#poll(overBudget);
    else throw overBudget();
    if (interest === "children") context.fsEvents?.addFolder(target);
  }

  get reach(): "bare" | "polled" {
    return this.#vnode ? "bare" : "polled";
  }

  get lags(): boolean {
    return !this.#vnode && this.#probe !== undefined;
  }

  noted(): void {
    this.wasPolled = this.#probe !== undefined;
    if (!this.#probe) return;
    this.#largestSize = Math.max(this.#largestSize, this.#stat.size);
    // The watcher can find a change before the poll does, when it lists the folder.
    const changedAt = lastWritten(this.#stat);
    const isPromoted = this.#isFile && changedAt > this.changedAt && this.#promoteChanged();
    if (isPromoted) this.target.hear(Hint.UNSURE);
    else this.#probe.noted();
  }

  close(): void {
    this.#stopPolling();
    this.stopListening();
    this.#rows?.close();
    if (this.interest === "children") this.#context.fsEvents?.deleteFolder(this.target);
  }

  takesRow(file: Stat): boolean {
    // A fresh file has its contents compared too, which takes an entry.
    if (!budget.turnsAway(lastWritten(file)) || isFresh(file.ctime) || isHeld(file)) return false;
    if (this.#rows?.lags) return true;
    if (!this.#context.poller.isOnLocalDisk(this.target)) return false;
    this.#rows = new KqueueHandle(this.target, this.#stat, "rows", this.#context);
    return true;
  }

  hasten(): void {
    if (this.#isFile) this.#probe?.lookNow();
  }

  // As the listener of its probe.

  hear(hint: number): void {
    // The descriptor comes first, so that the look that follows the hint covers a write made while it is opened.
    if (this.#isFile && !(hint & Hint.NAME)) this.#promoteChanged();
    // A look that is under way clears `wasPolled`, though its stat may be older than the descriptor.
    this.target.hear(this.#isFile ? hint | Hint.UNSURE : hint);
  }

  unchanged(): void {
    const isRows = this.interest === "rows";
    if (!this.#probe || !budget.admitsIdle(!this.#isFile && !isRows)) return;
    // A listing offers each of the rows again. For the others, it covers the time between that look and the descriptor.
    if (isRows) this.#stopPolling();
    else if (!this.#promote()) return;
    this.target.hear(Hint.UNSURE | (this.interest === "self" ? 0 : Hint.LISTING));
  }

  // As the listener of its vnode.

  event({ flags, fflags }: KEvent): void {
    const notes = (fflags & notesFor(this.interest, !this.#isFile)) | (flags & EV_EOF ? NOTE_REVOKE : 0);
    const isCloned = this.#silentWrites?.observe(notes);
    if (!(notes & ~NOTE_CLOSE_WRITE) && !isCloned) return;
    this.changedAt = wallNow();
    this.target.hear(hintFor(notes, !this.#isFile) | (isCloned ? Hint.WROTE : 0));
  }

  fail(error: unknown): void {
    this.#context.fail(error);
  }

  // As a holder in the budget.

  startPolling(): void {
    const now = this.#vnode && restat(this.#vnode.held.fd, this.#stat);
    this.#poll(overBudget).takeOver(now);
    // This also notes the contents for the poll to compare with.
    if (this.target.takeHiddenWrite?.()) this.target.hear(Hint.WROTE);
    this.#silentWrites?.flush();
  }

  stopListening(): void {
    this.#largestSize = this.#silentWrites?.largestSize ?? this.#largestSize;
    this.#silentWrites?.close();
    this.#vnode?.subscription.cancel();
    if (this.#vnode) release(this.#vnode.held);
    this.#vnode = this.#silentWrites = undefined;
    this.#context.handles.delete(this);
    budget.deleteHolder(this);
  }

  get #stat(): Stat {
    return this.target.stat() as Stat;
  }

  #listen(file: Stat): void {
    const { reactor, handles, truncated } = this.#context;
    const held = hold(this.target.path(), file);
    const fflags = notesFor(this.interest, !this.#isFile);
    const registration = { ident: held.fd, filter: EVFILT_VNODE, flags: EV_CLEAR, fflags, file: held.stat };
    try {
      this.#vnode = { held, subscription: reactor.subscribe(registration, this) };
    } catch (error) {
      release(held);
      throw error;
    }
    handles.add(this);
    if (!this.#isFile) return;
    budget.addHolder(this);
    if (host().postsEveryWrite) return;
    this.#silentWrites = new SilentWrites(held.fd, this.#largestSize, this.target, truncated);
  }

  #poll(why: () => SystemError): Probe {
    this.#probe = this.#context.poller.watch(this.target, this.interest, true, this);
    this.wasPolled = true;
    budget.countWaiting(1);
    if (this.#isFile || this.interest === "rows") this.#context.fsEvents?.countPolled(1);
    this.#context.onFull(this.target, why);
    return this.#probe;
  }

  #stopPolling(): void {
    if (!this.#probe) return;
    budget.countWaiting(-1);
    if (this.#isFile || this.interest === "rows") this.#context.fsEvents?.countPolled(-1);
    this.#probe.close();
    this.#probe = undefined;
  }

  #promoteChanged(): boolean {
    this.changedAt = wallNow();
    return (isHeld(this.#stat) || budget.admits(true)) && this.#promote();
  }

  /** Goes from the poll to a descriptor, if one can be opened. The kernel knows nothing of the time before. */
  #promote(): boolean {
    try {
      this.#listen(this.#stat);
    } catch (error) {
      if (!isSystemError(error)) this.fail(error);
      else if (!isGone(error) && !isDenied(error)) budget.noteRefusal();
      return false;
    }
    this.#stopPolling();
    return true;
  }
}

const overBudget = (): SystemError => budget.refusal();

/** An mtime may lie in the future. A ctime alone would make all that a package manager has just linked look new. */
function lastWritten({ mtime, ctime }: Stat): number {
  return Math.min(mtime, ctime);
}
