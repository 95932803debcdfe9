// For absolute paths that may not be UTF-8. Bun's `node:path` turns their stray bytes into U+FFFD.

import { childPath, decodeName, fsPath } from "../../sys/disk/names";
import { fs } from "../../sys/fs";
import { unlessRefused } from "../failure";

/** The path from a folder on, or all of it if it lies elsewhere. */
export function pathFrom(folder: string, path: string): string {
  const prefix = childPath(folder, "");
  return path.startsWith(prefix) ? path.slice(prefix.length) : path;
}

/** A folder's path without links, or as it is spelled if the folder has gone. */
export function realFolder(folder: string): string {
  const real = unlessRefused(() => fs.realpathSync(fsPath(folder), "buffer"));
  return real ? decodeName(real, 0, real.length) : folder;
}
