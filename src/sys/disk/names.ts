// A file name is bytes. Each byte that is not part of valid UTF-8 becomes the lone surrogate U+DC00 + byte,
// so that two names never collapse into one string and every string leads back to its file.

import type { NameBytes } from "./stat";

const ESCAPED_BYTE = /([\udc80-\udcff])/u;

export function decodeName(bytes: Buffer, start: number, end: number): string {
  const name = bytes.toString("utf8", start, end);
  if (!name.includes("\ufffd")) return name;
  const { isUtf8 } = process.getBuiltinModule("node:buffer");
  let escaped = "";
  for (let at = start; at < end; ) {
    const lead = bytes[at] as number;
    const next = at + (lead >= 0xf0 ? 4 : lead >= 0xe0 ? 3 : lead >= 0xc0 ? 2 : 1);
    const valid = next <= end && isUtf8(bytes.subarray(at, next));
    escaped += valid ? bytes.toString("utf8", at, next) : String.fromCharCode(0xdc00 + lead);
    at = valid ? next : at + 1;
  }
  return escaped;
}

/**
 * The bytes of a path that `watch` reported, for `node:fs`. Needed only for names that are not UTF-8:
 * there, each stray byte appears in the string as a lone surrogate from U+DC80 to U+DCFF.
 *
 * @example
 * ```ts
 * import { statSync } from "node:fs";
 * import { pathBytes, watch } from "bun-kqueue";
 *
 * for await (const { path } of watch(".", { events: ["create"] })) console.log(statSync(pathBytes(path)).size);
 * ```
 */
export function pathBytes(path: string): Buffer {
  const parts = path.split(ESCAPED_BYTE);
  return Buffer.concat(parts.map((part, i) => (i % 2 ? Buffer.of(part.charCodeAt(0) - 0xdc00) : Buffer.from(part))));
}

const encoded = { bytes: Buffer.alloc(256), start: 0, end: 0 };

/** The reverse of `decodeName`. Valid until the next call. */
export function encodeName(name: string): NameBytes {
  const { bytes } = encoded;
  let end = 0;
  while (end < name.length && end < bytes.length && name.charCodeAt(end) < 0x80) bytes[end] = name.charCodeAt(end++);
  encoded.end = end;
  if (end === name.length) return encoded;
  const whole = name.isWellFormed() ? Buffer.from(name) : pathBytes(name);
  return { bytes: whole, start: 0, end: whole.length };
}

/** A path as `node:fs` takes it. */
export function fsPath(path: string): string | Buffer {
  return path.isWellFormed() ? path : pathBytes(path);
}

// Longer than PATH_MAX anywhere, so the kernel refuses a path that was cut to fit.
const scratch = Buffer.alloc(8192);

let inScratch = "";

/** A path as C takes it. Valid until the next call. */
export function cPath(path: string): Buffer {
  if (path === inScratch) return scratch;
  inScratch = path;
  const room = scratch.length - 1;
  scratch[path.isWellFormed() ? scratch.write(path, 0, room) : pathBytes(path).copy(scratch, 0, 0, room)] = 0;
  return scratch;
}

export function childPath(folder: string, name: string): string {
  return folder === "/" ? `/${name}` : `${folder}/${name}`;
}

/** Whether a path is spelled as the folder, or as something under it. */
export function isWithin(path: string, folder: string): boolean {
  return path === folder || path.startsWith(childPath(folder, ""));
}

/** The path from a folder on, or all of it if it lies elsewhere. */
export function pathFrom(folder: string, path: string): string {
  const prefix = childPath(folder, "");
  return path.startsWith(prefix) ? path.slice(prefix.length) : path;
}

/** The folders that an absolute path is spelled under, the nearest first. */
export function ancestorsOf(path: string): string[] {
  const ancestors: string[] = [];
  for (let slash = path.lastIndexOf("/"); slash > 0; slash = path.lastIndexOf("/", slash - 1)) {
    ancestors.push(path.slice(0, slash));
  }
  if (path !== "/") ancestors.push("/");
  return ancestors;
}

/** The folder and the last name of an absolute path. The name of `/` is empty. */
export function splitPath(path: string): [folder: string, name: string] {
  const slash = path.lastIndexOf("/");
  return [path.slice(0, slash) || "/", path.slice(slash + 1)];
}
