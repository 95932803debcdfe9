import type { KeventAbi } from "../sys/bsd/abi";
import type { Kernel } from "../sys/bsd/kevent";
import { close } from "../sys/descriptors";
import { systemError } from "../sys/errors";
import { EBADF } from "../sys/libc";
import type { RawEvent } from "../sys/structs";
import { type Backend, noteSignalRefusal, STICKY_FLAGS } from "./backend";
import {
  EV_ADD,
  EV_DELETE,
  EV_EOF,
  EV_RECEIPT,
  EVFILT_PROC,
  EVFILT_TIMER,
  EVFILT_USER,
  EVFILT_VNODE,
  NOTE_ABSOLUTE,
  NOTE_CLOSE_WRITE,
  NOTE_EXIT,
  NOTE_EXITSTATUS,
  NOTE_NSECONDS,
  NOTE_SECONDS,
  NOTE_SIGNAL,
  NOTE_USECONDS,
} from "./constants";

/** The kqueue of macOS and FreeBSD, with their differences evened out. */
export class NativeBackend implements Backend {
  readonly fd: number;
  readonly #kernel: Kernel;

  constructor(kernel: Kernel) {
    this.#kernel = kernel;
    this.fd = kernel.open();
  }

  apply(change: RawEvent): void {
    const { abi } = this.#kernel;
    const { filter, flags, fflags } = change;
    if (filter === EVFILT_VNODE && fflags & NOTE_CLOSE_WRITE && !abi.hasCloseWrite) {
      const advice =
        "macOS does not report that a file was closed. Wait for its writes to stop, with watch's debounce.";
      throw systemError("ENOTSUP", "kevent", { advice });
    }
    if (filter === EVFILT_USER) this.#applyUser(change);
    else if (filter === EVFILT_TIMER) this.#submit({ ...change, fflags: timerNotes(abi, fflags) });
    else if (filter === EVFILT_PROC && !(flags & EV_DELETE))
      this.#submit({ ...change, fflags: procNotes(abi, fflags) });
    else this.#submit(change);
  }

  collect(max: number, timeoutMs: number): RawEvent[] {
    const { abi } = this.#kernel;
    const events = this.#kernel.collect(this.fd, max, timeoutMs);
    for (const event of events) {
      // Both kernels echo our EV_RECEIPT, and macOS the EV_ADD too.
      event.flags &= STICKY_FLAGS | EV_EOF;
      if (event.filter === abi.evfiltUser) {
        event.filter = EVFILT_USER;
      } else if (event.filter === EVFILT_TIMER) {
        event.fflags = 0;
      } else if (event.filter === EVFILT_PROC && event.fflags & NOTE_EXIT && !abi.proc.exitStatus) {
        // FreeBSD always gives the status, and has no bit to say so.
        event.fflags = (event.fflags | NOTE_EXITSTATUS) >>> 0;
      }
    }
    return events;
  }

  close(): void {
    close(this.fd);
  }

  /** FreeBSD ignores a trigger in the first EV_ADD, and cancels one that comes with EV_CLEAR. So it goes alone. */
  #applyUser(change: RawEvent): void {
    const native = { ...change, filter: this.#kernel.abi.evfiltUser };
    if (change.flags & EV_ADD) this.#submit({ ...native, fflags: 0 });
    if (!(change.flags & EV_ADD) || change.fflags !== 0) {
      this.#submit({ ...native, flags: change.flags & ~(EV_ADD | STICKY_FLAGS) });
    }
  }

  #submit(change: RawEvent): void {
    const code = this.#kernel.submit(this.fd, { ...change, flags: change.flags | EV_RECEIPT });
    // Closing a descriptor ends its registrations. A change to one then gives ENOENT, except on FreeBSD.
    if (code === EBADF && !(change.flags & EV_ADD)) throw systemError("ENOENT", "kevent");
    if (code !== 0) throw systemError(code, "kevent");
  }
}

function timerNotes({ timer }: KeventAbi, notes: number): number {
  return (
    (notes & NOTE_SECONDS ? timer.seconds : 0) |
    (notes & NOTE_USECONDS ? timer.microseconds : 0) |
    (notes & NOTE_NSECONDS ? timer.nanoseconds : 0) |
    (notes & NOTE_ABSOLUTE ? timer.absolute : 0) |
    timer.critical
  );
}

function procNotes({ proc }: KeventAbi, notes: number): number {
  if (notes & NOTE_SIGNAL && !proc.signal) throw noteSignalRefusal();
  return ((notes & ~NOTE_EXITSTATUS) | (notes & proc.exitStatus)) >>> 0;
}
