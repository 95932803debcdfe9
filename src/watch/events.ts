import type { Kind } from "../sys/disk/stat";

/** A change on disk. */
export type WatchEvent = {
  /** Absolute, and spelled under the path that was given. */
  path: string;
  kind: Kind;
} & (
  | { type: "create" }
  | {
      type: "write";
      /** `replace` is another file under the same name. The rest compare the sizes. */
      cause: "extend" | "truncate" | "overwrite" | "replace";
      size: number;
      previousSize: number;
    }
  /** The mode, owner, times or link count. */
  | { type: "attrib" }
  /** A renamed folder takes its contents along. */
  | { type: "rename"; from: string }
  | { type: "delete" }
);

export const EVENT_TYPES: readonly WatchEvent["type"][] = ["create", "write", "attrib", "rename", "delete"];

/** An event, with what it takes to merge it with later ones. */
export interface Report {
  readonly event: WatchEvent;
  /** The file's size, as last seen. */
  readonly size: number;
  /** A rename to a name that is not watched, so nothing more is heard of the file. */
  readonly leaves?: boolean;
  /** An `attrib` that a write does not account for: the mode, owner or link count changed. */
  readonly distinct?: boolean;
  /** From a stored snapshot. It has been through the type filter, and has no `size` to be merged by. */
  readonly isRestored?: boolean;
}

export function writeEvent(
  path: string,
  kind: Kind,
  previousSize: number,
  size: number,
  replaced: boolean,
): WatchEvent {
  const cause = replaced ? "replace" : size > previousSize ? "extend" : size < previousSize ? "truncate" : "overwrite";
  return { type: "write", path, kind, cause, size, previousSize };
}
