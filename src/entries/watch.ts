export type { Notice } from "../drivers/notice";
export { pathBytes } from "../sys/disk/names";
export type { WatchEvent } from "../watch/events";
export type { Matcher } from "../watch/filters/ignore";
export { type Watcher, type WatchOptions, watch } from "../watch/watch";
export * from "./common";
