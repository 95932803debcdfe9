import type { RawEvent } from "../sys/structs";
import { EV_CLEAR, EV_DISPATCH, EV_ONESHOT } from "./constants";

/** The flags that a registration keeps from its first EV_ADD, whatever later changes say. */
export const STICKY_FLAGS: number = EV_ONESHOT | EV_CLEAR | EV_DISPATCH;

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
  /** Instead of `close`: gives the queue's own descriptors up when this thread ends. */
  closeWithThread(): void;
}
