import { type Stat, sameFile } from "../sys/disk/stat";
import type { Handle, WatchTarget } from "./driver";

/** A folder on the way to some paths, with one kernel watch for its moving. */
export class SharedStep implements WatchTarget {
  readonly #path: string;
  readonly #stat: Stat;
  /** By path: the steps that may be joined. */
  readonly #open: Map<string, SharedStep>;
  readonly #members = new Set<Membership>();
  #handle: Handle | undefined;

  constructor(path: string, stat: Stat, open: Map<string, SharedStep>) {
    this.#path = path;
    this.#stat = stat;
    this.#open = open;
  }

  /** The step that watches this folder at this path already, if there is one. */
  static find(path: string, stat: Stat, open: Map<string, SharedStep>): SharedStep | undefined {
    const step = open.get(path);
    return step && sameFile(step.#stat, stat) ? step : undefined;
  }

  /** Takes its kernel watch, and lets others join. */
  start(handle: Handle): void {
    this.#handle = handle;
    this.#open.set(this.#path, this);
  }

  /** The kernel watch is closed when the last member leaves. */
  join(hear: (hint: number) => void): Membership {
    const member = new Membership(this, hear);
    this.#members.add(member);
    return member;
  }

  leave(member: Membership): void {
    if (!this.#members.delete(member) || this.#members.size > 0) return;
    this.#withdraw();
    this.#handle?.close();
  }

  path(): string {
    return this.#path;
  }

  stat(): Stat {
    return this.#stat;
  }

  follows(): boolean {
    return false;
  }

  hear(hint: number): void {
    // The folder may be deleted, and a new one with its inode number would join a watch that hears no more.
    this.#withdraw();
    for (const member of this.#members) member.hear(hint);
  }

  #withdraw(): void {
    if (this.#open.get(this.#path) === this) this.#open.delete(this.#path);
  }
}

export class Membership {
  readonly hear: (hint: number) => void;
  readonly #step: SharedStep;

  constructor(step: SharedStep, hear: (hint: number) => void) {
    this.#step = step;
    this.hear = hear;
  }

  close(): void {
    this.#step.leave(this);
  }
}
