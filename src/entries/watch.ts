export type { Notice } from "../drivers/notice";
export { pathBytes } from "../sys/disk/names";
export type { WatchEvent } from "../watch/events";
export type { Matcher } from "../watch/filters/ignore";
export type { WatchOptions } from "../watch/options";
export { type Watcher, watch } from "../watch/watch";
export * from "./common";
