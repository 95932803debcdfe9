// For the command, which needs `node:fs` at once. The library calls `nodeFs()`, so as not to load it at import.

import { nodeFs } from "./builtins";

export { writeAll } from "./descriptors";
export const fs: ReturnType<typeof nodeFs> = nodeFs();
export const { accessSync, closeSync, constants, existsSync, fstatSync, openSync } = fs;
export const { readdirSync, readFileSync, readSync, statSync } = fs;
