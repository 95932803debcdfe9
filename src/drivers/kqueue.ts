import {
  EV_CLEAR,
  EV_EOF,
  EVFILT_VNODE,
  NOTE_ATTRIB,
  NOTE_DELETE,
  NOTE_EXTEND,
  NOTE_LINK,
  NOTE_RENAME,
  NOTE_REVOKE,
  NOTE_WRITE,
} from "../kqueue/constants";
import type { KEvent } from "../kqueue/queue";
import { heldCount, hold, isHeld, release } from "../loop/held-files";
import { reactor } from "../loop/reactor";
import { close, descriptorLimit, openToWatch } from "../sys/descriptors";
import { kindOf } from "../sys/disk/stat";
import { systemError } from "../sys/errors";
import { host } from "../sys/host";
import { type Driver, type Handle, Hint, type Interest, type WatchTarget } from "./driver";

const PLACE = NOTE_RENAME | NOTE_REVOKE;
// Truncation is NOTE_ATTRIB alone.
const SELF = PLACE | NOTE_DELETE | NOTE_ATTRIB;
const FILE = SELF | NOTE_WRITE | NOTE_EXTEND | NOTE_LINK;
const FOLDER: Readonly<Record<Interest, number>> = {
  place: PLACE,
  entry: PLACE | NOTE_DELETE | NOTE_WRITE,
  removal: NOTE_WRITE,
  self: SELF,
  children: SELF | NOTE_WRITE,
};

function hintFor(notes: number, isFolder: boolean): number {
  let hint: number = Hint.LOOK;
  if (notes & NOTE_WRITE) hint |= isFolder ? Hint.LISTING : Hint.WROTE;
  if (notes & (NOTE_ATTRIB | NOTE_LINK)) hint |= Hint.TOUCHED;
  // It comes for any of a file's links, so it does not prove that the file is gone.
  if (notes & NOTE_DELETE) hint |= isFolder ? Hint.NAME : Hint.TOUCHED;
  if (notes & NOTE_RENAME) hint |= Hint.NAME | Hint.LEFT;
  if (notes & NOTE_REVOKE) hint |= Hint.NAME | Hint.DEAD;
  return hint;
}

/** One descriptor for each file and folder. A folder says that its entries changed, and not which. */
export class KqueueDriver implements Driver {
  readonly #reactor = reactor.acquire();
  readonly #limit = descriptorLimit();
  readonly #fail: (error: unknown) => void;

  constructor(fail: (error: unknown) => void) {
    this.#fail = fail;
  }

  watch(target: WatchTarget, interest: Interest): Handle | undefined {
    const file = target.stat();
    const kind = file && kindOf(file);
    // Opening a FIFO or a device has effects, and a socket or a link cannot be opened.
    if (!file || (kind !== "file" && kind !== "directory")) return undefined;
    if (!isHeld(file)) this.#checkBudget(target);
    const held = hold(target.path(), file);
    const fflags = kind === "file" ? FILE : FOLDER[interest];
    const event = (event: KEvent): void => {
      const notes = (event.fflags & fflags) | (event.flags & EV_EOF ? NOTE_REVOKE : 0);
      if (notes !== 0) target.hear(hintFor(notes, kind === "directory"));
    };
    try {
      const registration = { ident: held.fd, filter: EVFILT_VNODE, flags: EV_CLEAR, fflags, file };
      const subscription = this.#reactor.subscribe(registration, { event, fail: this.#fail });
      return {
        reach: "bare",
        close() {
          subscription.cancel();
          release(held);
        },
      };
    } catch (error) {
      release(held);
      throw error;
    }
  }

  drain(): void {
    this.#reactor.drain();
  }

  close(): void {
    reactor.release();
  }

  /** We take at most half of the descriptors, and none of the last quarter. */
  #checkBudget(target: WatchTarget): void {
    if (heldCount() < this.#limit / 2 && lowestFree() < this.#limit * 0.75) return;
    const advice = `The rest of the ${this.#limit} descriptors are left to the application. ${host().descriptorAdvice}`;
    throw systemError("EMFILE", "open", { path: target.path(), advice });
  }
}

/** The kernel hands out the lowest free number, so at least this many are in use. */
function lowestFree(): number {
  const fd = openToWatch("/dev/null");
  close(fd);
  return fd;
}
