export type { Notice } from "./drivers/notice";
export * from "./kqueue/constants";
export type { Change, KEvent } from "./kqueue/queue";
export type { Source, SourceOptions } from "./loop/source";
export {
  type Accumulator,
  type AccumulatorEvent,
  type AccumulatorHandle,
  accumulator,
  pushTo,
} from "./sources/accumulator";
export { KQueue, type WaitOptions } from "./sources/kqueue";
export { type MergedEvent, merge } from "./sources/merge";
export { type ProcEvent, type ProcOptions, type ProcSource, proc } from "./sources/proc";
export { type ReadyEvent, type ReadyOptions, type ReadySource, readable, writable } from "./sources/readiness";
export { type SignalEvent, type SignalSource, signals } from "./sources/signals";
export { type TimerEvent, type TimerOptions, type TimerSource, timer } from "./sources/timer";
export { type VnodeEvent, type VnodeFlag, type VnodeOptions, type VnodeSource, vnode } from "./sources/vnode";
export { pathBytes } from "./sys/disk/names";
export type { Checkpoint } from "./tail/checkpoint";
export { type Tail, type TailOptions, tail } from "./tail/tail";
export type { TailAllCheckpoint } from "./tail-all/checkpoint";
export type { LogRecord } from "./tail-all/feed";
export { type TailAll, type TailAllOptions, tailAll } from "./tail-all/tail-all";
export type { WatchEvent } from "./watch/events";
export type { Matcher } from "./watch/filters/ignore";
export { type Watcher, type WatchOptions, watch } from "./watch/watch";
