export * from "../kqueue/constants";
export type { Change, KEvent } from "../kqueue/queue";
export {
  type Accumulator,
  type AccumulatorEvent,
  type AccumulatorHandle,
  accumulator,
  pushTo,
} from "../sources/accumulator";
export { KQueue, type WaitOptions } from "../sources/kqueue";
export { type ProcEvent, type ProcOptions, type ProcSource, proc } from "../sources/proc";
export { type ReadyEvent, type ReadyOptions, type ReadySource, readable, writable } from "../sources/readiness";
export { type SignalEvent, type SignalSource, signals } from "../sources/signals";
export { type TimerEvent, type TimerOptions, type TimerSource, timer } from "../sources/timer";
export { type VnodeEvent, type VnodeFlag, type VnodeOptions, type VnodeSource, vnode } from "../sources/vnode";
export * from "./common";
