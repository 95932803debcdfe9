// What every entry point has.

export type { BatchOptions, Source, SourceOptions } from "../loop/source";
export { type MergedEvent, merge } from "../sources/merge";
