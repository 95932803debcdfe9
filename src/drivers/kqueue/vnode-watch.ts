import {
  EV_CLEAR,
  EV_EOF,
  EVFILT_VNODE,
  NOTE_ATTRIB,
  NOTE_CLOSE_WRITE,
  NOTE_DELETE,
  NOTE_EXTEND,
  NOTE_LINK,
  NOTE_RENAME,
  NOTE_REVOKE,
  NOTE_WRITE,
} from "../../kqueue/constants";
import type { KEvent } from "../../kqueue/queue";
import { type Held, hold, release } from "../../loop/held-files";
import type { Listener, Reactor, Subscription } from "../../loop/reactor";
import { files } from "../../sys/disk/files";
import { kindOf, type Stat } from "../../sys/disk/stat";
import { host } from "../../sys/host";
import { Hint, type Interest } from "../driver";

// On macOS, the second of two folders that are swapped gets NOTE_DELETE alone.
const PLACE = NOTE_RENAME | NOTE_DELETE | NOTE_REVOKE;
// Truncation is NOTE_ATTRIB alone.
const SELF = PLACE | NOTE_ATTRIB;
const FILE = SELF | NOTE_WRITE | NOTE_EXTEND | NOTE_LINK;
const FOLDER: Readonly<Record<Interest, number>> = {
  place: PLACE,
  entry: PLACE | NOTE_WRITE,
  removal: NOTE_WRITE,
  self: SELF,
  children: SELF | NOTE_WRITE,
};

export function hintFor(notes: number, isFolder: boolean): number {
  let hint: number = Hint.LOOK;
  if (notes & NOTE_WRITE) hint |= isFolder ? Hint.LISTING : Hint.WROTE;
  if (notes & (NOTE_ATTRIB | NOTE_LINK)) hint |= Hint.TOUCHED;
  // It comes for any of a file's links, so it does not prove that the file is gone.
  if (notes & NOTE_DELETE) hint |= isFolder ? Hint.NAME : Hint.TOUCHED;
  if (notes & NOTE_RENAME) hint |= Hint.NAME | Hint.LEFT;
  if (notes & NOTE_REVOKE) hint |= Hint.NAME | Hint.DEAD;
  return hint;
}

export interface VnodeListener {
  hearKernel(notes: number): void;
  fail(error: unknown): void;
}

/** A descriptor of a file or folder, and its EVFILT_VNODE notes. */
export class VnodeWatch implements Listener {
  readonly #held: Held;
  readonly #fflags: number;
  readonly #listener: VnodeListener;
  readonly #subscription: Subscription;

  /** @throws the refusal of open() or kevent(). */
  constructor(reactor: Reactor, path: string, file: Stat, interest: Interest, listener: VnodeListener) {
    this.#held = hold(path, file);
    const closes = host().postsEveryWrite ? 0 : NOTE_CLOSE_WRITE;
    this.#fflags = kindOf(file) === "file" ? FILE | closes : FOLDER[interest];
    this.#listener = listener;
    try {
      const { fd, stat } = this.#held;
      const registration = { ident: fd, filter: EVFILT_VNODE, flags: EV_CLEAR, fflags: this.#fflags, file: stat };
      this.#subscription = reactor.subscribe(registration, this);
    } catch (error) {
      release(this.#held);
      throw error;
    }
  }

  get fd(): number {
    return this.#held.fd;
  }

  /** The file as it is now. Undefined if its filesystem is gone, which NOTE_REVOKE says. */
  stat(): Stat | undefined {
    try {
      return files().fstat(this.#held.fd);
    } catch {
      return undefined;
    }
  }

  event({ flags, fflags }: KEvent): void {
    const notes = (fflags & this.#fflags) | (flags & EV_EOF ? NOTE_REVOKE : 0);
    if (notes !== 0) this.#listener.hearKernel(notes);
  }

  fail(error: unknown): void {
    this.#listener.fail(error);
  }

  close(): void {
    this.#subscription.cancel();
    release(this.#held);
  }
}
