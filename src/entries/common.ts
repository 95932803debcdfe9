// What every entry point has.

export type { Source, SourceOptions } from "../loop/source";
export { type MergedEvent, merge } from "../sources/merge";
