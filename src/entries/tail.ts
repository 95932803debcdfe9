export type { Notice } from "../drivers/notice";
export { pathBytes } from "../sys/disk/names";
export type { Checkpoint } from "../tail/checkpoint";
export { type Tail, type TailOptions, tail } from "../tail/tail";
export type { TailAllCheckpoint } from "../tail-all/checkpoint";
export type { LogRecord } from "../tail-all/feed";
export { type TailAll, type TailAllOptions, tailAll } from "../tail-all/tail-all";
export type { Matcher } from "../watch/filters/ignore";
export * from "./common";
