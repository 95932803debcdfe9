import { dlopen } from "bun:ffi";
import { errno, libcName } from "../../src/sys/libc";

const isMac = process.platform === "darwin";
/** RENAME_SWAP on macOS, and RENAME_EXCHANGE on Linux. */
const EXCHANGE = 2;
const AT_FDCWD = isMac ? -2 : -100;
const NAME = isMac ? "renameatx_np" : "renameat2";

function load() {
  try {
    return dlopen(libcName(), { [NAME]: { args: ["i32", "ptr", "i32", "ptr", "u32"], returns: "i32" } }).symbols[NAME];
  } catch {
    return undefined;
  }
}

const rename = load();

/** FreeBSD and musl have no such call. */
export const canSwap = rename !== undefined;

/** Makes two files change places in one step. */
export function swap(first, second) {
  const result = rename(AT_FDCWD, Buffer.from(`${first}\0`), AT_FDCWD, Buffer.from(`${second}\0`), EXCHANGE);
  if (result < 0) throw new Error(`${NAME} failed with errno ${errno()}`);
}
