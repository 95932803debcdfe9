import type { Inotify } from "../../sys/linux/inotify";
import type { RawEvent } from "../../sys/structs";
import type { Lineage } from "./lineage";
import type { Poller } from "./poller";

/** What a filter has to report. `flags` are added to the registration's own. */
export interface Reading {
  flags?: number;
  fflags?: number;
  data?: number;
}

/** One registration, as its filter sees it. The backend keeps the flags, the token and the order of delivery. */
export interface Knote {
  /** Takes a change to the registration, the first one included. */
  update(change: RawEvent): void;
  /**
   * The event, if there is one. A level-triggered filter that still holds afterwards sees to it that it is
   * activated again.
   */
  harvest(): Reading | undefined;
  /** False once the descriptor has been closed, which ends a registration. */
  isOpen?(): boolean;
  /** Told when the registration is enabled or disabled. It starts disabled. */
  setEnabled?(enabled: boolean): void;
  detach(): void;
}

/** What the backend lends to a registration. */
export interface Context {
  readonly ident: number;
  /** The sticky flags of the first change. */
  readonly flags: number;
  /** Says that `harvest` may have something. */
  activate(): void;
  /** The queue's epoll. */
  readonly poller: Poller;
  /** A second epoll, nested in the first: an epoll has one entry per descriptor, and kqueue one per filter. */
  writePoller(): Poller;
  inotify(): Inotify;
  readonly lineage: Lineage;
}

export type Filter = (context: Context) => Knote;
