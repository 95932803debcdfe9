// For the command, which needs `node:fs` at once. The library calls `nodeFs()`, so as not to load it at import.

import { nodeFs } from "./builtins";

export { writeAll } from "./descriptors";
// Bun's `node:path` turns the bytes of a name that is not UTF-8 into U+FFFD.
export { ancestorsOf, childPath, decodeName, fsPath, isWithin, pathFrom, splitPath } from "./disk/names";
export { withoutLinks } from "./disk/portable-files";
export const fs: ReturnType<typeof nodeFs> = nodeFs();
export const { accessSync, closeSync, constants, existsSync, fstatSync, openSync } = fs;
export const { readdirSync, readFileSync, readSync, statSync } = fs;
