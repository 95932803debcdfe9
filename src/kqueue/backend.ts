import { type SystemError, systemError } from "../sys/errors";
import type { RawEvent } from "../sys/structs";
import { EV_CLEAR, EV_DISPATCH, EV_ONESHOT, NOTE_NSECONDS, NOTE_SECONDS, NOTE_USECONDS } from "./constants";

/** The flags that a registration keeps from its first EV_ADD, whatever later changes say. */
export const STICKY_FLAGS: number = EV_ONESHOT | EV_CLEAR | EV_DISPATCH;

/** The unit that a timer's fflags give to its `data`. */
export function unitsPerSecond(fflags: number): number {
  return fflags & NOTE_SECONDS ? 1 : fflags & NOTE_USECONDS ? 1e6 : fflags & NOTE_NSECONDS ? 1e9 : 1e3;
}

/** The answer to NOTE_SIGNAL on Linux and FreeBSD. */
export function noteSignalRefusal(): SystemError {
  return systemError("ENOTSUP", "kevent", { advice: "Only macOS reports the signals that another process gets." });
}

/** One kernel queue, in the numbers of `constants.ts`. Receipts, `udata` and retries are `Queue`'s business. */
export interface Backend {
  /** Readable when events are pending. */
  readonly fd: number;
  /**
   * Applies one change, which replaces the registration's token, mask and `data`.
   * @throws the kernel's refusal, as a system error.
   */
  apply(change: RawEvent): void;
  /** Takes up to `max` events. It may return none before the time is up. */
  collect(max: number, timeoutMs: number): RawEvent[];
  close(): void;
}
