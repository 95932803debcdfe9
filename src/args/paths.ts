import { checkReadable } from "../sys/descriptors";
import { files } from "../sys/disk/files";
import { childPath, splitPath } from "../sys/disk/names";
import { kindOf } from "../sys/disk/stat";
import { hasCode, isGone, quote, systemError } from "../sys/errors";
import { isRecord, wrongType, wrongValue } from "./checks";

/** Checks a path argument, and makes it absolute without resolving its links. */
export function absolutePath(value: unknown, name: string): string {
  const given = isUrl(value) ? fromUrl(value, name) : value;
  if (typeof given !== "string") throw wrongType(name, "a string or a file URL", value);
  if (given === "") throw wrongValue(`${name} is empty.`);
  if (given.includes("\0")) throw wrongValue(`${name} must not contain a NUL (null) byte: ${quote(given)}.`);
  if (given.startsWith("file://")) return absolutePath(new URL(given), name);
  let path = given.startsWith("/") ? "/" : process.cwd();
  for (const part of given.split("/")) {
    if (part === "" || part === ".") continue;
    path = part === ".." && canClimb(path) ? splitPath(path)[0] : childPath(path, part);
  }
  return path;
}

/** By its shape, since a test's DOM replaces the global class, while `pathToFileURL` still returns Bun's own. */
function isUrl(value: unknown): value is URL {
  return isRecord(value) && "protocol" in value && "href" in value && typeof value["href"] === "string";
}

function fromUrl(url: URL, name: string): string {
  if (url.protocol !== "file:") throw wrongValue(`${name} must be a file URL, not ${quote(url.href)}.`);
  return Bun.fileURLToPath(url.href);
}

/** `link/..` is the parent of the link's target, which dropping the last name would not give. */
function canClimb(path: string): boolean {
  const stat = files().stat(path, false);
  return !path.endsWith("/..") && (!stat || kindOf(stat) !== "symlink");
}

/** @throws why a path cannot be followed: `ENOENT`, `ENOTDIR`, `ELOOP`, `EACCES`. */
export function checkFollowable(path: string, allowMissing: boolean | undefined, syscall: string): void {
  try {
    checkReadable(path, syscall);
  } catch (error) {
    if (allowMissing && isGone(error)) return;
    if (!hasCode(error, "ENOENT")) throw error;
    throw systemError("ENOENT", syscall, { path, advice: "To wait for it, pass allowMissing: true." });
  }
}
